// Package ueransim reads UERANSIM's UE file.
package ueransim

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
)

// MaxSize bounds the file of one UE.
const MaxSize = 1 << 20

var paths = subscriber.Labels{
	subscriber.IMSI: "supi", subscriber.MCC: "mcc", subscriber.MNC: "mnc",
	subscriber.K: "key", subscriber.OP: "op", subscriber.OPType: "opType", subscriber.AMF: "amf",
	subscriber.RoutingIndicator: "routingIndicator", subscriber.SUCIScheme: "protectionScheme",
	subscriber.SUCIKey: "homeNetworkPublicKey", subscriber.SUCIKeyID: "homeNetworkPublicKeyId",
}

// labels adds the fields that no one path gives.
var labels = func() subscriber.Labels {
	l := paths
	l[subscriber.OPc], l[subscriber.ACC], l[subscriber.AccessIdentities] = "op", "uacAcc", "uacAic"
	return l
}()

var (
	supiKey   = regexp.MustCompile(`(?m)^[ \t{]*["']?supi["']?[ \t]*:`)
	blockText = regexp.MustCompile(`(?m):[ \t]+\|[-+\d]*[ \t]*$`)
)

// Is says whether text is a UE file, and not one that holds such a file as a text.
func Is(text string) bool {
	start := text[:min(len(text), 64<<10)]
	supi := supiKey.FindStringIndex(start)
	return supi != nil && strings.Contains(text, "opType") && !blockText.MatchString(start[:supi[0]])
}

// Read takes one UE, or several: as YAML documents, or as files that are simply joined.
func Read(text string, _ subscriber.Options) (*subscriber.List, error) {
	l := &subscriber.List{}
	var previous part
	for p := range parts(strings.ReplaceAll(strings.ReplaceAll(text, "\ufeff", ""), "\u00a0", " ")) {
		if len(p.text) > MaxSize {
			return nil, fmt.Errorf("line %d: the UE file is larger than the limit of %d MiB", p.line, MaxSize>>20)
		}
		n, err := relaxed.FromYAML(p.text)
		if err != nil {
			return nil, fmt.Errorf("the UE file is not valid: counted from line %d, %w", p.line, err)
		}
		before := len(l.Records)
		for ue := range n.Having("supi") {
			if err := l.Add(record(l, ue)); err != nil {
				return nil, err
			}
		}
		switch {
		case len(l.Records) == before && n.Kind != relaxed.Null:
			return nil, fmt.Errorf("line %d: a key is repeated, or a UE has no supi", p.line)
		case p.joined && p.first != previous.first && aboutTheCard(previous.last) && n.Get(previous.last) == nil:
			l.Notef("line %d: the %s above is taken for the UE before; put a line of --- between the UEs to be sure", p.line, previous.last)
		}
		previous = p
	}
	return l, nil
}

func aboutTheCard(key string) bool { return key != "" && slices.Contains(labels[:], key) }

func record(l *subscriber.List, ue *relaxed.Node) *subscriber.Record {
	r := &subscriber.Record{Place: fmt.Sprintf("UE %d", len(l.Records)+1)}
	ue.Fill(r, &paths)
	r.Labels = &labels
	r.Values[subscriber.IMSI] = subscriber.BareIMSI(r.Values[subscriber.IMSI])
	r.CheckTypedIMSI()
	r.ApplyOPType()
	if r.SetSUCI() {
		l.Drop("homeNetworkPublicKey, which the null scheme does not use")
	}
	// EF.ACC has a bit for each class (TS 31.102 §4.2.15).
	if classes := ue.Get("uacAcc"); classes.Elements() != nil {
		bits := flags(r, subscriber.ACC, classes, "class11", "class12", "class13", "class14", "class15") << 11
		normal, err := strconv.ParseUint(classes.Get("normalClass").Text(), 10, 8)
		if err != nil || normal > 9 {
			r.Fail(subscriber.ACC, "normalClass is not a class; write 0 to 9")
		}
		r.Values[subscriber.ACC] = fmt.Sprintf("%04x", bits|1<<normal)
	}
	// EF.UAC_AIC starts with a bit for each of the two (TS 31.102 §4.4.11.7).
	if bits := flags(r, subscriber.AccessIdentities, ue.Get("uacAic"), "mps", "mcs"); bits != 0 {
		r.Values[subscriber.AccessIdentities] = fmt.Sprintf("%02x000000", bits)
	}
	return r
}

// flags has a bit for each name that is true in a block.
func flags(r *subscriber.Record, f subscriber.Field, block *relaxed.Node, names ...string) (bits uint16) {
	if block.Elements() != nil && block.Kind != relaxed.Object {
		r.Fail(f, "the UE file is not valid, since this is no block of keys")
	}
	for i, name := range names {
		switch strings.ToLower(block.Get(name).Text()) {
		case "true", "yes", "on", "y":
			bits |= 1 << i
		case "false", "no", "off", "n", "":
		default:
			r.Fail(f, "%s is neither true nor false", name)
		}
	}
	return bits
}

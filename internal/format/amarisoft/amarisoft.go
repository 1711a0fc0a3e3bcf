// Package amarisoft reads the ue_db of Amarisoft's MME and IMS server, and the ue_list of its UE simulator, in a file
// of its own or in the whole configuration.
package amarisoft

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
)

const database = "ue_db"

// schema is for entries that are cut out of their list.
var schema = relaxed.Schema{Identity: []string{"imsi"}, Signs: []string{"sim_algo"}}

var paths = subscriber.Labels{
	subscriber.IMSI: "imsi", subscriber.MSISDN: "msisdn",
	subscriber.Algorithm: "sim_algo", subscriber.K: "K", subscriber.OP: "op", subscriber.OPc: "opc",
	subscriber.AMF: "amf", subscriber.SQN: "sqn", subscriber.IMPI: "impi", subscriber.Domain: "domain",
	subscriber.RESLength: "res_len", subscriber.Iterations: "keccak_iter",
}

// listOf returns the key of the list of subscribers, or "". Other programs have a ue_list too, with other defaults.
func listOf(text string) string {
	for _, list := range []string{database, "ue_list"} {
		if !relaxed.HasKey(text, list) || list != database && !relaxed.HasKey(text, schema.Signs...) {
			continue
		}
		for d, err := range relaxed.Elements(text, list) {
			if err != nil || d.Kind == relaxed.Object {
				return list
			}
		}
	}
	return ""
}

// Is says whether text is such a configuration, also one that has its subscribers in another file.
func Is(text string) bool {
	return listOf(text) != "" || schema.Holds(text) || strings.Contains(text, `include "`+database)
}

// Read reads each entry.
func Read(text string, _ subscriber.Options) (*subscriber.List, error) {
	l := &subscriber.List{}
	documents := relaxed.Documents(text)
	if list := listOf(text); list != "" {
		documents = relaxed.Elements(text, list)
	} else if !schema.Holds(text) {
		return nil, errors.New("the configuration has no ue_db with keys; import the file that it includes, such as ue_db-ims.cfg")
	}
	if strings.Contains(text, `include "`) {
		l.Notef(subscriber.IncludesNote)
	}
	return l, schema.Each(documents, func(n *relaxed.Node, r *subscriber.Record) error {
		n.Fill(r, &paths)
		r.CheckTypedIMSI()
		r.MarkInternational()
		setAlgorithm(l, r, n)
		setIdentities(l, r, n)
		if n.Has("pwd") {
			l.Drop("pwd, the password for SIP Digest")
		}
		return addCounted(l, r, n)
	})
}

// addCounted adds the subscribers that an entry's count makes.
func addCounted(l *subscriber.List, r *subscriber.Record, n *relaxed.Node) error {
	cards, k := 1, subscriber.TidyHex(r.Values[subscriber.K])
	if count := cmp.Or(n.Get("count"), n.Get("ue_count")); count != nil {
		if cards = r.CheckRange(count.Key, count.Text()); cards > 1 {
			r.Notef("%s makes %d cards, in which the IMSI and K both count up", count.Key, cards)
		}
	}
	added := 0
	for card := range r.Range(cards) {
		if added > 0 {
			card.Values[subscriber.K] = subscriber.CountUp(k, 16, added)
		}
		if err := l.Add(card); err != nil {
			return err
		}
		added++
	}
	return nil
}

func setAlgorithm(l *subscriber.List, r *subscriber.Record, n *relaxed.Node) {
	v := &r.Values
	if amf := n.Get("amf"); amf != nil && amf.Kind == relaxed.Word {
		number, err := strconv.ParseUint(amf.Value, 0, 16)
		if v[subscriber.AMF] = fmt.Sprintf("%04x", number); err != nil {
			r.Fail(subscriber.AMF, "it is no number of 16 bits; write it as 0x9001")
		}
	}
	switch v[subscriber.Algorithm] = cmp.Or(v[subscriber.Algorithm], "xor"); strings.ToLower(v[subscriber.Algorithm]) {
	case "xor":
		if n.Has("op", "opc") {
			l.Drop("op and opc where sim_algo is xor, which is Amarisoft's default")
		}
	case "tuak":
		v[subscriber.OP], v[subscriber.OPc] = n.Get("top").Text(), n.Get("topc").Text()
	case "milenage":
		for _, name := range []string{"r", "c"} {
			constants := n.Get(name).Elements()
			if constants != nil && len(constants) != 5 {
				r.Fail(subscriber.None, "%s has %d values; Milenage has 5", name, len(constants))
				continue
			}
			for i := range constants {
				v[subscriber.Constants] += fmt.Sprintf(" %s%d:%s", name, i+1, strings.ReplaceAll(constants[i].Text(), " ", ""))
			}
		}
	}
}

// setIdentities completes the IMPUs, which the server takes without a scheme and without a host.
func setIdentities(l *subscriber.List, r *subscriber.Record, n *relaxed.Node) {
	v := &r.Values
	if strings.ContainsAny(v[subscriber.IMPI], "%$") {
		v[subscriber.IMPI] = ""
		l.Drop("each impi that is a template")
	}
	_, host, _ := strings.Cut(v[subscriber.IMPI], "@")
	host = cmp.Or(v[subscriber.Domain], host)
	var uris []string
	for _, item := range n.Get("impu").Elements() {
		uri := cmp.Or(item.Get("impu"), &item).Text()
		if !strings.Contains(uri, ":") {
			uri = "sip:" + uri
		}
		switch lacksHost := strings.HasPrefix(uri, "sip") && !strings.Contains(uri, "@"); {
		case strings.ContainsAny(uri, "%${") || lacksHost && host == "":
			l.Drop("each impu that is a template, or has no host and no domain")
		case lacksHost:
			uris = append(uris, uri+"@"+host)
		default:
			uris = append(uris, uri)
		}
	}
	v[subscriber.IMPU] = strings.Join(uris, " ")
}

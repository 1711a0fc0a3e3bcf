package importer

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// A ue is what UERANSIM's UE file says about the card. YAML decodes into a string as the text that was typed.
type ue struct {
	SUPI, MCC, MNC, Key, OP, AMF string
	OPType                       string `yaml:"opType"`
	RoutingIndicator             string `yaml:"routingIndicator"`
	Scheme                       string `yaml:"protectionScheme"`
	PublicKey                    string `yaml:"homeNetworkPublicKey"`
	PublicKeyID                  string `yaml:"homeNetworkPublicKeyId"`
	// AccessClasses has normalClass, 0 to 9, and a flag for each of class11 to class15.
	AccessClasses map[string]string `yaml:"uacAcc"`
}

var ueLabels = labels{
	imsi: "supi", mcc: "mcc", mnc: "mnc", key: "key", op: "op", opc: "op", opType: "opType", amf: "amf", acc: "uacAcc",
	routingIndicator: "routingIndicator", suciScheme: "protectionScheme", suciKey: "homeNetworkPublicKey",
}

var ueKey = regexp.MustCompile(`(?m)^[ \t{]*["']?(supi|opType)["']?[ \t]*:`)

func isUERANSIM(text string) bool { return ueKey.MatchString(text[:min(len(text), 64<<10)]) }

// readUERANSIM takes one UE, or several as YAML documents.
func readUERANSIM(text string) (source, error) {
	if len(text) > maxUESize {
		return nil, fmt.Errorf("the UE file is larger than the limit of %d MiB", maxUESize>>20)
	}
	l := &list{format: UERANSIM}
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var u *ue
		switch err := decoder.Decode(&u); {
		case errors.Is(err, io.EOF):
			return l, nil
		case err != nil:
			return nil, fmt.Errorf("the UE file is not valid: %s", quotedValue.ReplaceAllString(err.Error(), ""))
		case u != nil:
			l.entries = append(l.entries, u.entry(len(l.entries)+1))
		}
	}
}

// quotedValue matches the piece of the input, perhaps of a key, that the YAML library puts into an error.
var quotedValue = regexp.MustCompile("(?s) `.*`| '\\w+'")

func (u *ue) entry(number int) *entry {
	e := &entry{place: fmt.Sprintf("UE %d", number), labels: &ueLabels}
	v := &e.values
	for f, value := range map[field]string{
		imsi: u.SUPI, mcc: u.MCC, mnc: u.MNC, key: u.Key, op: u.OP, opType: u.OPType, amf: u.AMF,
		routingIndicator: u.RoutingIndicator,
	} {
		v[f] = strings.TrimSpace(value)
	}
	v[imsi] = strings.TrimPrefix(strings.ToLower(v[imsi]), "imsi-")
	e.checkTypedIMSI()
	e.applyOPType()

	// TS 33.501 annex C.1. Under the null scheme the UE does not use the key that its file has.
	switch scheme := strings.TrimSpace(u.Scheme); scheme {
	case "", "0":
	case "1", "2":
		v[suciScheme] = map[string]string{"1": "A", "2": "B"}[scheme]
		v[suciKeyID], v[suciKey] = strings.TrimSpace(u.PublicKeyID), strings.TrimSpace(u.PublicKey)
	default:
		e.fail(suciScheme, "the scheme is unknown; write 0 (null), 1 (profile A) or 2 (profile B)")
	}
	if u.AccessClasses != nil {
		u.setAccessClasses(e)
	}
	return e
}

// setAccessClasses codes EF.ACC, which has a bit for each class (TS 31.102 §4.2.15).
func (u *ue) setAccessClasses(e *entry) {
	normal, err := strconv.ParseUint(strings.TrimSpace(u.AccessClasses["normalClass"]), 10, 8)
	if err != nil || normal > 9 {
		e.fail(acc, "normalClass is not a class; write 0 to 9")
		return
	}
	bits := 1 << normal
	for class := 11; class <= 15; class++ {
		switch strings.ToLower(strings.TrimSpace(u.AccessClasses["class"+strconv.Itoa(class)])) {
		case "true", "yes", "on", "y":
			bits |= 1 << class
		}
	}
	e.values[acc] = fmt.Sprintf("%04x", bits)
}

// Package ueransim reads UERANSIM's UE file.
package ueransim

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/internal/format/subscriber"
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

var ueLabels = subscriber.Labels{
	subscriber.IMSI: "supi", subscriber.MCC: "mcc", subscriber.MNC: "mnc", subscriber.K: "key", subscriber.OP: "op", subscriber.OPc: "op", subscriber.OPType: "opType", subscriber.AMF: "amf", subscriber.ACC: "uacAcc",
	subscriber.RoutingIndicator: "routingIndicator", subscriber.SUCIScheme: "protectionScheme", subscriber.SUCIKey: "homeNetworkPublicKey",
}

// MaxSize bounds a UE file.
const MaxSize = 1 << 20

var ueKey = regexp.MustCompile(`(?m)^[ \t{]*["']?(supi|opType)["']?[ \t]*:`)

// Is says whether text is a UE file.
func Is(text string) bool { return ueKey.MatchString(text[:min(len(text), 64<<10)]) }

// Read takes one UE, or several as YAML documents.
func Read(text string, _ subscriber.Options) (*subscriber.List, error) {
	if len(text) > MaxSize {
		return nil, fmt.Errorf("the UE file is larger than the limit of %d MiB", MaxSize>>20)
	}
	l := &subscriber.List{}
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var u *ue
		switch err := decoder.Decode(&u); {
		case errors.Is(err, io.EOF):
			return l, nil
		case err != nil:
			return nil, fmt.Errorf("the UE file is not valid: %s", quotedValue.ReplaceAllString(err.Error(), ""))
		case u != nil:
			l.Records = append(l.Records, u.record(len(l.Records)+1))
		}
	}
}

// quotedValue matches the piece of the input, perhaps of a key, that the YAML library puts into an error.
var quotedValue = regexp.MustCompile("(?s) `.*`| '\\w+'")

func (u *ue) record(number int) *subscriber.Record {
	e := &subscriber.Record{Place: fmt.Sprintf("UE %d", number), Labels: &ueLabels}
	v := &e.Values
	for f, value := range map[subscriber.Field]string{
		subscriber.IMSI: u.SUPI, subscriber.MCC: u.MCC, subscriber.MNC: u.MNC, subscriber.K: u.Key, subscriber.OP: u.OP, subscriber.OPType: u.OPType, subscriber.AMF: u.AMF,
		subscriber.RoutingIndicator: u.RoutingIndicator,
	} {
		v[f] = strings.TrimSpace(value)
	}
	v[subscriber.IMSI] = strings.TrimPrefix(strings.ToLower(v[subscriber.IMSI]), "imsi-")
	e.CheckTypedIMSI()
	e.ApplyOPType()

	// TS 33.501 annex C.1. Under the null scheme the UE does not use the key that its file has.
	switch scheme := strings.TrimSpace(u.Scheme); scheme {
	case "", "0":
	case "1", "2":
		v[subscriber.SUCIScheme] = map[string]string{"1": "A", "2": "B"}[scheme]
		v[subscriber.SUCIKeyID], v[subscriber.SUCIKey] = strings.TrimSpace(u.PublicKeyID), strings.TrimSpace(u.PublicKey)
	default:
		e.Fail(subscriber.SUCIScheme, "the scheme is unknown; write 0 (null), 1 (profile A) or 2 (profile B)")
	}
	if u.AccessClasses != nil {
		u.setAccessClasses(e)
	}
	return e
}

// setAccessClasses codes EF.ACC, which has a bit for each class (TS 31.102 §4.2.15).
func (u *ue) setAccessClasses(e *subscriber.Record) {
	normal, err := strconv.ParseUint(strings.TrimSpace(u.AccessClasses["normalClass"]), 10, 8)
	if err != nil || normal > 9 {
		e.Fail(subscriber.ACC, "normalClass is not a class; write 0 to 9")
		return
	}
	bits := 1 << normal
	for class := 11; class <= 15; class++ {
		switch strings.ToLower(strings.TrimSpace(u.AccessClasses["class"+strconv.Itoa(class)])) {
		case "true", "yes", "on", "y":
			bits |= 1 << class
		}
	}
	e.Values[subscriber.ACC] = fmt.Sprintf("%04x", bits)
}

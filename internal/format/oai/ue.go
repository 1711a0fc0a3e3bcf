package oai

import (
	"fmt"
	"regexp"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
)

var uePaths = subscriber.Labels{
	subscriber.IMSI: "imsi", subscriber.K: "key", subscriber.OPc: "opc", subscriber.AMF: "amf", subscriber.SQN: "sqn",
	subscriber.RoutingIndicator: "routing_indicator", subscriber.SUCIScheme: "protection_scheme",
	subscriber.SUCIKey: "home_network_public_key", subscriber.SUCIKeyID: "home_network_public_key_id",
}

var ueSchema = relaxed.Schema{Identity: []string{"imsi", "opc"}, Signs: []string{"imsi", "opc"}}

// maxUESize bounds a UE file.
const maxUESize = 1 << 20

var (
	uiccGroup = regexp.MustCompile(`(?m)^[ \t]*uicc\d+\s*[:=]`)
	yamlGroup = regexp.MustCompile(`(?m)^[ \t]*uicc\d+:[ \t]*(#.*)?\n\s*[\w#]`)
)

// IsUE says whether text configures the soft UICC of nr-uesoftmodem.
func IsUE(text string) bool { return uiccGroup.MatchString(text[:min(len(text), 64<<10)]) }

// ReadUE reads each group such as uicc0, in libconfig's syntax or in YAML.
func ReadUE(text string, _ subscriber.Options) (*subscriber.List, error) {
	documents := relaxed.Documents(text)
	if len(text) <= maxUESize && yamlGroup.MatchString(text) {
		n, err := relaxed.FromYAML(text)
		if err != nil {
			return nil, fmt.Errorf("the UE file is not valid: %w", err)
		}
		documents = func(yield func(relaxed.Document, error) bool) { yield(relaxed.Document{Node: *n, Line: 1}, nil) }
	}
	l := &subscriber.List{}
	return l, ueSchema.Each(documents, func(n *relaxed.Node, r *subscriber.Record) error {
		n.Fill(r, &uePaths)
		r.CheckTypedIMSI()
		v := &r.Values
		if v[subscriber.SUCIKeyID] == "" {
			v[subscriber.SUCIKeyID] = "1" // as in the UE
		}
		if r.SetSUCI() {
			l.Drop("home_network_public_key, which the null scheme does not use")
		}
		switch size := n.Get("nmc_size").Text(); { // so spelled
		case size == "" || len(v[subscriber.IMSI]) < 6:
		case size == "2" || size == "3":
			v[subscriber.MNC] = v[subscriber.IMSI][3 : 3+size[0]-'0']
		default:
			r.Fail(subscriber.None, "nmc_size is neither 2 nor 3")
		}
		return l.Add(r)
	})
}

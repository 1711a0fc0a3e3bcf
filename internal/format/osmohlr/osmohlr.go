// Package osmohlr reads and writes the commands that OsmoHLR's VTY takes. It also reads what "subscriber ... show" prints.
package osmohlr

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/commands"
	"github.com/vsim-project/vsim/internal/format/syntax/keyvalue"
)

var labels = subscriber.Labels{
	subscriber.IMSI: "imsi", subscriber.MSISDN: "msisdn", subscriber.Algorithm: "aud3g",
	subscriber.K: "k", subscriber.OP: "op", subscriber.OPc: "opc", subscriber.IndBits: "ind-bitlen",
}

// command returns the words after "subscriber": the kind of an identity, the identity, and what to do.
func command(words []string) []string {
	at := slices.IndexFunc(words, func(word string) bool { return word == "subscriber" || strings.HasSuffix(word, "#subscriber") })
	if at < 0 || len(words) < at+4 || words[0][0] == '!' || !slices.Contains([]string{"imsi", "msisdn", "id", "imei"}, words[at+1]) {
		return nil
	}
	return words[at+1:]
}

// Is says whether text has such commands, or their answers.
func Is(text string) bool {
	if strings.Contains(text, "3G auth: ") {
		return true
	}
	if !strings.Contains(text, "create") && !strings.Contains(text, "aud3g") && !strings.Contains(text, "aud2g") || !strings.Contains(text, "subscriber") {
		return false
	}
	for c := range commands.Lines(text[:min(len(text), 8<<20)]) {
		if words := command(c.Words); words != nil && (words[2] == "create" || words[2] == "update") {
			return true
		}
	}
	return false
}

// An hlr follows what the commands do to the database.
type hlr struct {
	subscriber.Ledger
	imsis  map[string]string // by the other identities, such as "msisdn 423"
	gsm    map[string]bool   // by IMSI, who has keys for GSM alone
	card   string            // from the comment of `vsim export`, for the next subscriber
	id     string            // that show has printed last
	shown  *subscriber.Record
	number int // of the line
}

// Read reads a script or a transcript.
func Read(text string, _ subscriber.Options) (*subscriber.List, error) {
	h := hlr{imsis: map[string]string{}, gsm: map[string]bool{}}
	for c := range commands.Lines(text) {
		h.number = c.Line
		var err error
		if card, ok := strings.CutPrefix(c.Words[0], "!"+subscriber.CardMark); ok {
			h.card = card
		} else if words := command(c.Words); words != nil {
			err = h.run(words[0], words[1], words[2:])
		} else if key, value, ok := keyvalue.Cut(strings.Join(c.Words, " ")); ok {
			err = h.answer(key, value)
		}
		if err != nil {
			return nil, err
		}
	}
	l := h.Close()
	for _, r := range l.Records {
		switch v := &r.Values; {
		case v[subscriber.K] == "" && h.gsm[v[subscriber.IMSI]]:
			r.Fail(subscriber.None, "the subscriber has only aud2g, whose COMP128 and XOR-2G vsim does not have; give it aud3g")
		case h.gsm[v[subscriber.IMSI]]:
			l.Drop("aud2g, since the card answers GSM with the keys of aud3g")
		}
		// A short one is an extension.
		if len(r.Values[subscriber.MSISDN]) >= 7 {
			r.MarkInternational()
		}
	}
	return l, nil
}

// subscriber finds or adds one, since a script may go on from a database that has it.
func (h *hlr) subscriber(imsi string) (*subscriber.Record, error) {
	if r := h.Find(imsi); r != nil {
		return r, nil
	}
	r := &subscriber.Record{Place: fmt.Sprintf("the subscriber of line %d", h.number), Labels: &labels}
	r.Values[subscriber.IMSI], r.Values[subscriber.WholeCard], h.card = imsi, h.card, ""
	return r, h.Add(r)
}

func (h *hlr) run(kind, identity string, words []string) error {
	imsi := identity
	if h.shown = nil; kind != "imsi" {
		imsi = h.imsis[kind+" "+identity]
	}
	switch {
	case !slices.Contains([]string{"create", "update", "delete"}, words[0]) || words[len(words)-1] == "?":
		return nil
	case commands.IsComputed(identity):
		return fmt.Errorf("line %d: the identity comes from running the script, which vsim does not do; write it out", h.number)
	case imsi == "":
		return fmt.Errorf("line %d: the file does not tell which IMSI has this %s; name the subscriber by imsi", h.number, kind)
	case words[0] == "delete":
		h.Remove(imsi)
		delete(h.gsm, imsi)
		return nil
	}
	r, err := h.subscriber(imsi)
	if words[0] == "create" || len(words) < 3 {
		return err
	}
	switch what, value := words[1], words[2]; what {
	case "msisdn":
		h.setMSISDN(r, value)
	case "imei":
		h.imsis["imei "+value] = imsi
	case "aud2g":
		h.gsm[imsi] = value != "none"
	case "aud3g":
		setAlgorithm(r, value)
		for pair := range slices.Chunk(words[3:], 2) {
			if len(pair) < 2 || !set(r, pair[0], pair[1]) {
				r.Fail(subscriber.None, "aud3g in line %d is not: ALGORITHM k K (op|opc) VALUE [ind-bitlen N]", h.number)
				break
			}
		}
	}
	return err
}

func (h *hlr) setMSISDN(r *subscriber.Record, number string) {
	if r.Values[subscriber.MSISDN] = ""; number != "none" {
		r.Values[subscriber.MSISDN], h.imsis["msisdn "+number] = number, r.Values[subscriber.IMSI]
	}
}

// setAlgorithm replaces all of aud3g.
func setAlgorithm(r *subscriber.Record, name string) {
	v := &r.Values
	v[subscriber.K], v[subscriber.OP], v[subscriber.OPc], v[subscriber.IndBits] = "", "", "", ""
	if v[subscriber.Algorithm] = strings.TrimSuffix(strings.ToLower(name), "-3g"); name == "none" {
		v[subscriber.Algorithm] = ""
	}
}

func set(r *subscriber.Record, key, value string) bool {
	f := subscriber.Field(max(0, slices.Index(labels[:], strings.ToLower(key))))
	known := slices.Contains([]subscriber.Field{subscriber.K, subscriber.OP, subscriber.OPc, subscriber.IndBits}, f)
	if known {
		r.Values[f] = value
	}
	return known
}

// answer takes a line of what show prints.
func (h *hlr) answer(key, value string) (err error) {
	value, _, _ = strings.Cut(value, " ")
	switch {
	case key == "ID":
		h.id = value
	case key == "IMSI" && h.id != "":
		h.imsis["id "+h.id], h.id = value, ""
		h.shown, err = h.subscriber(value)
	case h.shown == nil:
	case key == "MSISDN":
		h.setMSISDN(h.shown, value)
	case key == "2G auth":
		h.gsm[h.shown.Values[subscriber.IMSI]] = true
	case key == "3G auth":
		setAlgorithm(h.shown, value)
	default:
		set(h.shown, key, value)
	}
	return err
}

// Header starts a script, since only the privileged mode changes subscribers.
const Header = "enable\n"

// Write returns the commands that add a subscriber. Their values are digits and hex alone.
func Write(r *subscriber.Record) ([]byte, error) {
	v := &r.Values
	who := "subscriber imsi " + v[subscriber.IMSI]
	text := fmt.Appendf(r.Comment("!"), "%s create\n", who)
	if v[subscriber.MSISDN] != "" {
		text = fmt.Appendf(text, "%s update msisdn %s\n", who, v[subscriber.MSISDN])
	}
	// Newer releases call XOR "xor-3g", and take "xor" as short for it.
	text = fmt.Appendf(text, "%s update aud3g %s k %s", who, v[subscriber.Algorithm], v[subscriber.K])
	if v[subscriber.OP] != "" {
		text = fmt.Appendf(text, " op %s", v[subscriber.OP])
	} else if v[subscriber.OPc] != "" {
		text = fmt.Appendf(text, " opc %s", v[subscriber.OPc])
	}
	return fmt.Appendf(text, " ind-bitlen %s\n", cmp.Or(v[subscriber.IndBits], "5")), nil
}

// Note names the release that a subscriber needs, or returns "".
func Note(r *subscriber.Record) string {
	if r.Values[subscriber.Algorithm] == "tuak" {
		return "OsmoHLR has TUAK since 1.7.0; an older one rejects those aud3g lines, and leaves the subscribers without keys"
	}
	return ""
}

package follow

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/aka/suci"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// pin is VERIFY PIN and its kin.
func pin(c *call) reader {
	key := card.KeyOf(c.Command).String()
	if len(c.Data) == 0 {
		c.event.Value = naa.Named("key", key, "asks for the state of "+key)
		return nil
	}
	if kind, _ := c.event.Status.Kind(); kind == apdu.StatusTriesLeft {
		c.event.Outcome = Refused
	}
	var codes []string
	for code := range slices.Chunk(c.Data, len(card.Code{})) {
		if digits := string(naa.Unpadded(code)); c.Secrets && strings.Trim(digits, "0123456789") == "" {
			codes = append(codes, digits)
		} else {
			codes = append(codes, c.secret(code))
		}
	}
	c.event.Value = presented{key, codes}
	return nil
}

// presented is the value of a PIN command. Codes has the old one or the PUK first.
type presented struct {
	Key   string   `json:"key"`
	Codes []string `json:"codes"`
}

func (p presented) String() string { return p.Key + " " + strings.Join(p.Codes, ", ") }

// challenge is the value of AUTHENTICATE.
type challenge struct {
	Context string    `json:"context"`
	RAND    naa.Bytes `json:"rand,omitempty"`
	AUTN    naa.Bytes `json:"autn,omitempty"`
	AUTS    naa.Bytes `json:"auts,omitempty"`
	// SQN is in AUTN, and CardSQN in AUTS. Only the card or its keys tell them.
	SQN     *aka.SQN   `json:"sqn,omitempty"`
	CardSQN *aka.SQN   `json:"card_sqn,omitempty"`
	NAF     *naa.NAFID `json:"naf_id,omitempty"`
	// Results is set only where secrets are shown.
	Results []result `json:"results,omitempty"`
	// Check is what the card file's keys say of the exchange.
	Check string `json:"check,omitempty"`
}

type result struct {
	Name  string    `json:"name"`
	Value naa.Bytes `json:"value"`
}

// brief leaves out the bytes.
func (ch challenge) brief() string {
	text := ch.Context
	if ch.SQN != nil {
		text += fmt.Sprintf(", SQN %d", *ch.SQN)
	}
	if ch.CardSQN != nil {
		text += fmt.Sprintf(", the card's SQN %d", *ch.CardSQN)
	}
	if ch.NAF != nil {
		text += " for " + ch.NAF.String()
	}
	return text
}

func (ch challenge) String() string {
	text := ch.brief()
	for _, field := range append([]result{{"RAND", ch.RAND}, {"AUTN", ch.AUTN}, {"AUTS", ch.AUTS}}, ch.Results...) {
		if len(field.Value) > 0 {
			text += ", " + field.Name + " " + hex.EncodeToString(field.Value)
		}
	}
	return join("; ", text, ch.Check)
}

// The contexts' names, where the code needs them.
const contextGSM, contextAKA, contextBootstrap = "GSM", "AKA", "GBA bootstrapping"

// parseChallenge reads the command's data (TS 31.102 §7.1.2, TS 31.103 §7.1.2). It also returns the names of the results.
func (c *call) parseChallenge() (ch challenge, results []string) {
	data := c.Data
	switch context := naa.Context(c.P2); {
	case c.gsm():
		ch.Context, data, results = contextGSM, naa.AppendLV(nil, data), []string{"SRES", "Kc"}
	case context == naa.ContextGSM:
		ch.Context, results = contextGSM, []string{"SRES", "Kc"}
	case context == naa.ContextAKA:
		ch.Context, results = contextAKA, []string{"RES", "CK", "IK", "Kc"}
	case context == naa.ContextGBA && len(data) > 0 && data[0] == naa.ModeBootstrap:
		ch.Context, data, results = contextBootstrap, data[1:], []string{"RES"}
	case context == naa.ContextGBA && len(data) > 0 && data[0] == naa.ModeDerive:
		if values, _ := naa.SplitLV(data[1:], 1); values != nil {
			ch.NAF = new(naa.DecodeNAFID(values[0]))
		}
		ch.Context = "GBA NAF derivation"
		return ch, []string{"Ks_ext_NAF"}
	case context == naa.ContextDigest:
		return challenge{Context: "HTTP Digest"}, nil
	case context == naa.ContextLocalKey:
		return challenge{Context: "local key"}, nil
	default:
		return challenge{Context: fmt.Sprintf("context %02X", c.P2)}, nil
	}
	if values, rest := naa.SplitLV(data, 1); values != nil && len(values[0]) == len(aka.RAND{}) {
		ch.RAND = values[0]
		if values, _ = naa.SplitLV(rest, 1); values != nil && ch.Context != contextGSM {
			ch.AUTN = values[0]
		}
	}
	return ch, results
}

func authenticate(c *call) reader {
	dir := c.about(c.dir)
	ch, names := c.parseChallenge()
	var algorithm aka.Algorithm
	if c.Keys != nil && ch.AUTN != nil {
		algorithm = c.Keys.Algorithms[dir.application]
	}
	var expected aka.Key
	if algorithm != nil {
		if v, err := naa.CheckAUTN(algorithm, aka.RAND(ch.RAND), ch.AUTN, ch.Context == contextBootstrap, c.Keys.GBAHash); err == nil {
			ch.SQN, ch.Check, expected = &v.SQN, "the MAC is right for the card file's keys", v.Keys.RES
		} else {
			ch.Check = "with the card file's keys: " + err.Error()
		}
	}
	c.event.Outcome = c.challengeOutcome(&ch)
	if c.event.Value = ch; c.Instruction == apdu.Authenticate {
		c.event.effect = challenged
	}
	return func(e *Event, data []byte) {
		if ch.AUTN != nil && data[0] == naa.TagResync {
			e.Outcome, e.Value = SyncFailure, ch.withAUTS(algorithm, data[1:])
			return
		}
		answered, values := ch, c.splitResults(ch.Context, data)
		if expected != nil && values != nil && !bytes.Equal(values[0], expected) && !isBlanked(values[0]) {
			answered.Check += ", but the card's RES is not"
		}
		for i := 0; c.Secrets && i < min(len(values), len(names)); i++ {
			answered.Results = append(answered.Results, result{names[i], values[i]})
		}
		if e.Value = answered; e.Outcome == "" && (values != nil || ch.AUTN == nil) {
			e.Outcome = Accepted
		}
	}
}

// isBlanked tells the bytes that a redacted capture has in the place of a secret.
func isBlanked(data []byte) bool { return len(bytes.Trim(data, "*")) == 0 }

// challengeOutcome tells the outcome as far as the card or the status word do, and adds the card's SQNs.
func (c *call) challengeOutcome(ch *challenge) Outcome {
	const autsResponse, longestAUTSResponse = 16, 40
	if w := c.exchange.Witness; w != nil && ch.AUTN != nil {
		switch w.Authentication {
		case card.AuthenticationAccepted:
			ch.SQN = &w.SQN
			return Accepted
		case card.AuthenticationResync:
			ch.SQN, ch.CardSQN = &w.SQN, &w.HighestSQN
			return SyncFailure
		}
	}
	switch _, length := c.event.Status.Kind(); {
	case c.event.Status == apdu.StatusIncorrectMAC:
		return MACFailure
	case !hasMore(c.event.Status):
	case ch.Context == contextGSM, ch.Context == contextAKA && length > longestAUTSResponse:
		return Accepted
	case ch.Context == contextAKA && length == autsResponse:
		return SyncFailure
	}
	return ""
}

func (ch challenge) withAUTS(algorithm aka.Algorithm, data []byte) challenge {
	values, _ := naa.SplitLV(data, 1)
	if values == nil {
		return ch
	}
	if ch.AUTS = values[0]; algorithm != nil {
		if sqn, err := aka.VerifyAUTS(algorithm, aka.RAND(ch.RAND), ch.AUTS); err == nil {
			ch.CardSQN = &sqn
		} else {
			ch.Check += "; the MAC of AUTS is wrong for them"
		}
	}
	return ch
}

// splitResults returns the values of a response that accepts, or nil.
func (c *call) splitResults(context string, data []byte) (values [][]byte) {
	const sresSize = 4
	switch {
	case c.gsm() && len(data) > sresSize:
		return [][]byte{data[:sresSize], data[sresSize:]}
	case context == contextGSM:
	case data[0] == naa.TagSuccess:
		data = data[1:]
	default:
		return nil
	}
	for value, rest := naa.SplitLV(data, 1); value != nil; value, rest = naa.SplitLV(rest, 1) {
		values = append(values, value[0])
	}
	return values
}

// concealed is a SUCI that was made of an IMSI (TS 24.501 §9.11.3.4).
type concealed struct {
	PLMN             string      `json:"plmn"`
	RoutingIndicator string      `json:"routing_indicator"`
	Scheme           suci.Scheme `json:"scheme"`
	KeyID            byte        `json:"key_id"`
	Output           string      `json:"output"`
}

// String has the form of TS 29.503.
func (s concealed) String() string {
	return fmt.Sprintf("suci-0-%s-%s-%d-%d-%s", s.PLMN, s.RoutingIndicator, s.Scheme, s.KeyID, s.Output)
}

func getIdentity(c *call) reader {
	const output, formatMask = 8, 0x70
	c.about(c.dir)
	return func(e *Event, data []byte) {
		_, identity, _, err := tlv.Next(data)
		switch {
		case err != nil || len(identity) < output:
			e.Value = naa.Raw{Data: data}
		case identity[0]&formatMask != 0:
			e.Value = naa.Named("nai", string(identity[1:]), string(identity[1:]))
		default:
			s := concealed{naa.DecodePLMN(identity[1:]), naa.DecodeBCD(identity[4:6]), suci.Scheme(identity[6] & 0x0F), identity[7], hex.EncodeToString(identity[output:])}
			if s.Scheme == suci.Null {
				s.Output = naa.DecodeBCD(identity[output:])
			}
			e.Value = s
		}
	}
}

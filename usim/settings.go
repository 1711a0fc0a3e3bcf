package usim

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// The decoders of files that a phone reads while it starts, and that only a card file's own entries fill.

var (
	decodePresentation     = naa.ChoiceOf("presentation", "no_preference", "highest_priority", "all")    // EF.EHPLMNPI
	decodeAccessIdentities = naa.FlagsOf("access_identities", "multimedia_priority", "mission_critical") // EF.UAC_AIC
)

// decodeAPNs reads EF.ACL (§4.2.48). An empty name stands for the one that the network chooses.
func decodeAPNs(data []byte) naa.Value {
	var names []string
	for _, coded := range tlv.All(data[1:]) {
		var labels []string
		for label, rest := naa.SplitLV(coded, 1); label != nil; label, rest = naa.SplitLV(rest, 1) {
			labels = append(labels, string(label[0]))
		}
		names = append(names, cmp.Or(strings.Join(labels, "."), "(the network's)"))
	}
	return naa.List("apns", names[:min(len(names), int(data[0]))], ", ")
}

// nasParameters are those of EF.NASCONFIG (§4.2.94), by their tags from 80 on.
var nasParameters = []string{
	"signalling_priority", "nmo_i_behaviour", "attach_with_imsi", "minimum_periodic_search_timer", "extended_access_barring",
	"timer_t3245_behaviour", "override_low_priority", "override_extended_access_barring", "fast_first_higher_priority_search",
	"eutra_disabling_for_cause_15", "sm_retry_wait_time", "sm_retry_at_rat_change", "default_dcn_id", "exception_data_reporting",
}

func decodeNASConfig(data []byte) naa.Value {
	var parts []string
	parameters := map[string]naa.Bytes{}
	for tag, value := range tlv.All(data) {
		name := fmt.Sprintf("tag_%x", tag)
		if tag >= naa.TagValue && int(tag-naa.TagValue) < len(nasParameters) {
			name = nasParameters[tag-naa.TagValue]
		}
		parameters[name], parts = value, append(parts, fmt.Sprintf("%s %x", name, value))
	}
	return naa.Named("parameters", parameters, strings.Join(parts, ", "))
}

// decodeNAI reads EF.SUPI_NAI (§4.4.11.10), whose tags from 80 to 82 all hold a text.
func decodeNAI(data []byte) naa.Value {
	_, nai, _, _ := tlv.Next(data)
	return naa.Named("nai", string(nai), string(nai))
}

// routePolicy is a network's part of EF.URSP (§4.4.11.12). The rules are coded as in TS 24.526 §5.2.
type routePolicy struct {
	PLMN  string    `json:"plmn"`
	Rules naa.Bytes `json:"rules"`
}

func (p routePolicy) String() string { return fmt.Sprintf("%s: rules %x", p.PLMN, p.Rules) }

func decodeRoutePolicies(data []byte) naa.Value {
	var policies []routePolicy
	for list, _ := tlv.Find(data, naa.TagValue); len(list) > plmnLength; {
		// The rules have a BER length and no tag.
		_, rules, rest, err := tlv.Next(slices.Concat([]byte{byte(naa.TagValue)}, list[plmnLength:]))
		if err != nil {
			return nil
		}
		policies, list = append(policies, routePolicy{naa.DecodePLMN(list), rules}), rest
	}
	if policies == nil {
		return nil
	}
	return naa.List("policies", policies, "\n")
}

// decodeBroadcasts reads EF.CBMI or EF.CBMID (§4.2.14, §4.2.20).
func decodeBroadcasts(data []byte) naa.Value {
	return entries("identifiers", data, 2, naa.Uint[[]byte])
}

// span is an entry of EF.CBMIR (§4.2.22).
type span struct {
	First uint64 `json:"first"`
	Last  uint64 `json:"last"`
}

func (s span) String() string { return fmt.Sprintf("%d to %d", s.First, s.Last) }

func decodeBroadcastRanges(data []byte) naa.Value {
	return entries("ranges", data, 4, func(b []byte) span { return span{naa.Uint(b[:2]), naa.Uint(b[2:])} })
}

// mailboxKinds is the order of EF.MBI and EF.MWIS (§4.2.62, §4.2.63).
var mailboxKinds = []string{"voice", "fax", "email", "other", "video"}

// byMailbox reads a number for each kind of mailbox that is wanted.
func byMailbox(name string, numbers []byte, wanted func(kind int) bool) naa.Value {
	var parts []string
	found := map[string]byte{}
	for i, kind := range mailboxKinds[:min(len(numbers), len(mailboxKinds))] {
		if wanted(i) {
			found[kind], parts = numbers[i], append(parts, fmt.Sprint(kind, " ", numbers[i]))
		}
	}
	return naa.Named(name, found, cmp.Or(strings.Join(parts, ", "), "none"))
}

func decodeMailboxes(record []byte) naa.Value {
	return byMailbox("number_records", record, func(kind int) bool { return record[kind] != 0 })
}

func decodeWaiting(record []byte) naa.Value {
	return byMailbox("waiting", record[1:], func(kind int) bool { return record[0]>>kind&1 != 0 })
}

// forwarding is a record of EF.CFIS (§4.2.64).
type forwarding struct {
	Profile byte     `json:"profile"`
	Active  []string `json:"active"`
	Number  string   `json:"number,omitempty"`
}

func (f forwarding) String() string {
	return strings.TrimSpace(fmt.Sprintf("profile %d forwards %s %s", f.Profile, cmp.Or(strings.Join(f.Active, ", "), "nothing"), f.Number))
}

func decodeForwarding(record []byte) naa.Value {
	if len(record) < 2+numberLength {
		return nil
	}
	return forwarding{record[0], naa.Flags(record[1], "voice", "fax", "data", "sms", "bearer"), naa.DecodeNumber(record[2:][:numberLength-2])}
}

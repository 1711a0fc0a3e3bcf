package follow

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/ota"
)

// The tags of TS 102 223 §9.3, without the bit that asks for comprehension.
const (
	tagDetails, tagResult, tagAlpha, tagTPDU, tagFileList, tagEvents tlv.Tag = 0x01, 0x03, 0x05, 0x0B, 0x12, 0x19
	tagText                                                          tlv.Tag = 0x0D
)

// find returns the value of the first COMPREHENSION-TLV with a tag, or nil.
func find(objects []byte, tag tlv.Tag) []byte {
	const threeBytes, longLength = 0x7F, 0x81
	for len(objects) >= 2 && objects[0] != threeBytes {
		own, rest := tlv.Tag(objects[0]&0x7F), objects[1:]
		if rest[0] == longLength {
			rest = rest[1:]
		}
		values, rest := naa.SplitLV(rest, 1)
		if values == nil {
			break
		} else if own == tag {
			return values[0]
		}
		objects = rest
	}
	return nil
}

// nameOf returns the name of a code, or else the code behind a word for its kind.
func nameOf[T ~byte | ~uint32](names map[T]string, kind string, code T) string {
	if name := names[code]; name != "" {
		return name
	}
	return fmt.Sprintf("%s %02X", kind, code)
}

// proactiveNames is TS 102 223 §9.4.
var proactiveNames = map[byte]string{
	0x01: "REFRESH", 0x02: "MORE TIME", 0x03: "POLL INTERVAL", 0x04: "POLLING OFF", 0x05: "SET UP EVENT LIST",
	0x10: "SET UP CALL", 0x11: "SEND SS", 0x12: "SEND USSD", 0x13: "SEND SHORT MESSAGE", 0x14: "SEND DTMF", 0x15: "LAUNCH BROWSER",
	0x16: "GEOGRAPHICAL LOCATION REQUEST", 0x20: "PLAY TONE", 0x21: "DISPLAY TEXT", 0x22: "GET INKEY", 0x23: "GET INPUT",
	0x24: "SELECT ITEM", 0x25: "SET UP MENU", 0x26: "PROVIDE LOCAL INFORMATION", 0x27: "TIMER MANAGEMENT", 0x28: "SET UP IDLE MODE TEXT",
	0x30: "PERFORM CARD APDU", 0x31: "POWER ON CARD", 0x32: "POWER OFF CARD", 0x33: "GET READER STATUS", 0x34: "RUN AT COMMAND",
	0x35: "LANGUAGE NOTIFICATION", 0x40: "OPEN CHANNEL", 0x41: "CLOSE CHANNEL", 0x42: "RECEIVE DATA", 0x43: "SEND DATA",
	0x44: "GET CHANNEL STATUS", 0x45: "SERVICE SEARCH", 0x46: "GET SERVICE INFORMATION", 0x47: "DECLARE SERVICE",
	0x50: "SET FRAMES", 0x51: "GET FRAMES STATUS", 0x60: "RETRIEVE MULTIMEDIA MESSAGE", 0x61: "SUBMIT MULTIMEDIA MESSAGE",
	0x62: "DISPLAY MULTIMEDIA MESSAGE", 0x70: "ACTIVATE", 0x71: "CONTACTLESS STATE CHANGED", 0x72: "COMMAND CONTAINER",
	0x73: "ENCAPSULATED SESSION CONTROL",
}

// refreshNames has the qualifiers of REFRESH (§8.6).
var refreshNames = map[byte]string{
	0x00: "initialisation and full file change", 0x01: "file change", 0x02: "initialisation and file change", 0x03: "initialisation",
	0x04: "UICC reset", 0x05: "application reset", 0x06: "session reset", 0x07: "steering of roaming", 0x09: "eUICC profile state change",
}

// resultNames is §8.12.
var resultNames = map[byte]string{
	0x00: "performed", 0x01: "performed with partial comprehension", 0x02: "performed with missing information",
	0x03: "performed with additional files read", 0x04: "performed without the icon", 0x05: "performed but modified by call control",
	0x06: "performed with limited service", 0x07: "performed with modification", 0x08: "performed but the application was not active",
	0x09: "performed without the tone", 0x10: "ended by the user", 0x11: "the user went back", 0x12: "no response from the user",
	0x13: "the user asks for help", 0x20: "the terminal is unable for now", 0x21: "the network is unable for now",
	0x22: "the user did not accept", 0x23: "the user cleared the call", 0x24: "contradicts the timer's state",
	0x30: "beyond the terminal's capabilities", 0x31: "type not understood", 0x32: "data not understood", 0x33: "number not known",
	0x34: "SS error", 0x35: "SMS RP-ERROR", 0x36: "values are missing", 0x37: "USSD error", 0x39: "barred by call control", 0x3A: "channel error",
}

// envelopeNames is §9.1, and TS 31.111 §9.1.
var envelopeNames = map[tlv.Tag]string{
	0xD1: "SMS-PP DOWNLOAD", 0xD2: "CELL BROADCAST DOWNLOAD", 0xD3: "MENU SELECTION", 0xD4: "CALL CONTROL", 0xD5: "MO SHORT MESSAGE CONTROL",
	0xD6: "EVENT DOWNLOAD", 0xD7: "TIMER EXPIRATION", 0xD9: "USSD DOWNLOAD", 0xDA: "MMS TRANSFER STATUS", 0xDB: "MMS NOTIFICATION DOWNLOAD",
	0xDC: "TERMINAL APPLICATION", 0xDD: "GEOGRAPHICAL LOCATION REPORTING", 0xDE: "ENVELOPE CONTAINER",
}

// eventNames is §8.25.
var eventNames = map[byte]string{
	0x00: "MT call", 0x01: "call connected", 0x02: "call disconnected", 0x03: "location status", 0x04: "user activity",
	0x05: "idle screen available", 0x06: "card reader status", 0x07: "language selection", 0x08: "browser termination",
	0x09: "data available", 0x0A: "channel status", 0x0B: "access technology change", 0x0C: "display parameters changed",
	0x0D: "local connection", 0x0E: "network search mode change", 0x0F: "browsing status", 0x10: "frames information change",
	0x11: "WLAN access status", 0x12: "network rejection", 0x13: "HCI connectivity", 0x14: "access technologies change",
	0x15: "CSG cell selection", 0x16: "contactless state request", 0x17: "IMS registration", 0x18: "incoming IMS data",
	0x19: "profile container", 0x1B: "secured profile container", 0x1C: "poll interval negotiation", 0x1D: "data connection status change",
}

// toolkit is the value of a proactive command, a terminal response or an envelope.
type toolkit struct {
	Name string `json:"name"`
	// Facts has what else is told of it. What a user typed is never among them.
	Facts []string `json:"facts,omitempty"`
}

func (t toolkit) String() string { return join(": ", t.Name, strings.Join(t.Facts, "; ")) }

func (t *toolkit) add(fact string) {
	if fact != "" {
		t.Facts = append(slices.Clip(t.Facts), fact)
	}
}

func (t *toolkit) addEvents(objects []byte) {
	for _, event := range find(objects, tagEvents) {
		t.add(nameOf(eventNames, "event", event))
	}
}

// parseDetails names the proactive command that some data objects are, or that they answer.
func parseDetails(objects []byte) (t toolkit, ok bool) {
	const refresh = 0x01
	details := find(objects, tagDetails)
	if len(details) < 3 {
		return t, false
	}
	if t.Name = nameOf(proactiveNames, "proactive command", details[1]); details[1] == refresh {
		t.add(nameOf(refreshNames, "mode", details[2]))
	}
	return t, true
}

func fetchProactive(c *call) reader {
	const tagProactive = 0xD0
	return func(e *Event, data []byte) {
		objects, _ := tlv.Find(data, tagProactive)
		t, ok := parseDetails(objects)
		if !ok {
			e.Value = c.opaque(data)
			return
		}
		t.add(naa.DecodeAlpha(find(objects, tagAlpha)))
		t.add(decodeText(find(objects, tagText)))
		t.addEvents(objects)
		if list := find(objects, tagFileList); len(list) > 1 {
			t.add(c.listedFiles(list[1:]))
		}
		c.addReceipt(e, t, find(objects, tagTPDU))
	}
}

// decodeText reads a text string (§8.15) of eight or sixteen bits a character.
func decodeText(value []byte) string {
	const eightBits, ucs2 = 0x04, 0x08
	switch {
	case len(value) < 2:
	case value[0] == ucs2:
		return naa.DecodeAlpha(slices.Concat([]byte{0x80}, value[1:]))
	case value[0]&eightBits != 0:
		return naa.DecodeAlpha(value[1:])
	}
	return ""
}

// listedFiles names the files of a REFRESH, whose paths each start with the MF.
func (c *call) listedFiles(paths []byte) string {
	var names []string
	n := c.mf
	for step := range slices.Chunk(slices.Concat(paths, []byte{0x3F, 0x00}), 2) {
		switch id := card.FileID(naa.Uint(step)); {
		case id == naa.CurrentADF:
			n = c.activeADF(c.cursor)
		case id != card.MF:
			n = c.child(n, id)
		case n != c.mf:
			names, n = append(names, strings.TrimPrefix(n.path, "MF/")), c.mf
		}
	}
	return strings.Join(names, ", ")
}

// addReceipt gives the event its value, with the OTA receipt that data may hold.
func (c *call) addReceipt(e *Event, t toolkit, data []byte) {
	receipt, refused := c.ota.Receipt(data)
	if t.add(receipt); refused {
		e.Outcome = Refused
	}
	e.Value = t
}

func terminalResponse(c *call) reader {
	const firstFailure = 0x20
	t, ok := parseDetails(c.Data)
	if !ok {
		c.event.Value = c.opaque(c.Data)
		return nil
	}
	if result := find(c.Data, tagResult); len(result) > 0 {
		if t.add(nameOf(resultNames, "result", result[0])); result[0] >= firstFailure {
			c.event.Outcome = Refused
		}
	}
	c.event.Value = t
	return nil
}

func envelope(c *call) reader {
	tag, objects, _, err := tlv.Next(c.Data)
	if err != nil {
		c.event.Value = c.opaque(c.Data)
		return nil
	}
	t := toolkit{Name: nameOf(envelopeNames, "envelope", tag)}
	t.addEvents(objects)
	if tag == naa.EnvelopeSMSDownload && !c.event.Remote {
		if seen, ok := c.ota.Deliver(find(objects, tagTPDU)); ok {
			if t.add(seen.Text); c.exchange.Witness == nil {
				c.event.Inner = c.followScript(seen)
			}
		}
	}
	c.event.Value = t
	return func(e *Event, data []byte) { c.addReceipt(e, t, data) }
}

// followScript takes the commands of an OTA packet as if each worked. They have a selection of their own, and what they
// seem to show of the card's files is not kept.
func (c *call) followScript(seen ota.Seen) (events []Event) {
	remote := &follower{Options: c.Options, tree: newTree()}
	session := &channel{cursor: remote.lost()}
	if i := slices.IndexFunc(ota.DefaultTargets, func(t ota.Target) bool { return t.TAR == seen.TAR }); i >= 0 {
		session.cursor = cursor{dir: remote.mf}
		if aid := ota.DefaultTargets[i].AID; aid != nil {
			session.dir = remote.application(aid)
			session.adf = session.dir
		}
	}
	for _, raw := range seen.Commands {
		command, _ := apdu.Parse(raw)
		inner := &call{follower: remote, channel: session, Command: command, event: Event{Remote: true, Command: command.Name()}}
		inner.run(nil)
		events = append(events, inner.event)
	}
	return events
}

package follow

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/es10"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// An applet is an application without files.
type applet struct {
	// name stands for it in a path. For one that vsim's own card has, it is [card.Applet.Name].
	name string
	// aids are starts of its AIDs.
	aids []string
	// functions has what STORE DATA does, by the tag that its data starts with, and what GET DATA reads, by P1 and P2.
	functions map[tlv.Tag]function
	// refuses tells a response that has an error code, although its status word says success. It may be nil.
	refuses func([]byte) bool
}

// A function is one of an applet's commands.
type function struct {
	name string
	// request words the value of STORE DATA's object, and response the response data. Either may be nil.
	// Neither may tell a secret.
	request, response func([]byte) string
}

// applets has those whose commands get names.
var applets = []*applet{
	{
		name: "security_domain", aids: []string{globalplatform.DefaultAID[:kindLength], "\xA0\x00\x00\x01\x51\x00\x00"},
		functions: map[tlv.Tag]function{
			0x42: {"issuer number", naa.Hex, inHex}, 0x45: {"card number", naa.Hex, inHex}, 0x66: {name: "card data"},
			0x67: {name: "card capabilities"}, 0xC1: {"sequence counter", nil, inHex}, 0xCF: {name: "diversification data"},
			0xE0: {"key information", nil, keyVersions}, 0x2F00: {name: "applications"}, 0x9F7F: {name: "production life cycle"},
			0xFF21: {name: "card resources"},
		},
	},
	{
		name: "ara_m", aids: []string{aram.AID},
		functions: map[tlv.Tag]function{
			0xFF40: {"all rules", nil, accessRules}, 0xFF50: {name: "one rule"}, 0xFF60: {name: "more rules"},
			0xDF20: {"refresh tag", nil, inHex}, 0xDF21: {name: "configuration"},
			0xF0: {"store a rule", accessRule, nil}, 0xF1: {name: "delete rules"}, 0xF2: {name: "renew the refresh tag"},
			0xA1: {name: "lock"}, 0xA2: {name: "unlock"},
		},
	},
	{name: es10.AppletName, aids: []string{es10.AID}, functions: euiccFunctions(), refuses: es10.Refuses},
}

func euiccFunctions() map[tlv.Tag]function {
	functions := map[tlv.Tag]function{}
	for tag, f := range es10.Functions {
		functions[tag] = function{
			name:     f.Name,
			request:  func(value []byte) string { return es10.Subject(es10.Object{Tag: tag, Value: value}) },
			response: func(answer []byte) string { text, _ := f.Outcome(answer); return text },
		}
	}
	return functions
}

func appletOf(aid []byte) *applet {
	for _, a := range applets {
		if slices.ContainsFunc(a.aids, func(start string) bool { return strings.HasPrefix(string(aid), start) }) {
			return a
		}
	}
	return nil
}

func appletNamed(name string) *applet {
	if i := slices.IndexFunc(applets, func(a *applet) bool { return a.name == name }); i >= 0 {
		return applets[i]
	}
	return nil
}

// inHex words the value of a data object.
func inHex(object []byte) string {
	if _, value, _, err := tlv.Next(object); err == nil {
		object = value
	}
	return hex.EncodeToString(object)
}

func keyVersions(object []byte) string {
	_, keys, _, _ := tlv.Next(object)
	var versions []string
	for _, key := range tlv.All(keys) {
		if len(key) >= 2 {
			versions = append(versions, keystore.Version(key[1]).String())
		}
	}
	return join(" ", "versions", strings.Join(slices.Compact(versions), ", "))
}

func accessRule(rule []byte) string {
	if aram.Rule(rule).Check() != nil {
		return naa.Hex(rule)
	}
	return aram.Rule(rule).String()
}

// accessRules words those that are whole in the first piece.
func accessRules(object []byte) string {
	// The tag FF40 starts like padding.
	_, length, list, err := tlv.ReadHeader(slices.Concat([]byte{byte(naa.TagValue)}, object[min(2, len(object)):]))
	if err == nil && length == 0 {
		return "none"
	}
	var rules []string
	for tag, value := range tlv.All(list) {
		rules = append(rules, accessRule(tlv.Append(nil, tag, value)))
	}
	return strings.Join(rules, "; ")
}

// forApplet tells whether the command is GlobalPlatform's, or else one for the applet that has the channel.
func (c *call) forApplet() bool {
	switch {
	case c.gsm():
		return false
	case c.Class.Secured(), managers[c.Instruction] != nil && (handlers[c.Instruction] == nil || c.Name() != c.Instruction.String()):
		return true
	}
	switch c.Instruction {
	case apdu.SuspendUICC, apdu.TerminalCapability, apdu.TerminalProfile, apdu.Envelope, apdu.Fetch, apdu.TerminalResponse:
		return false
	}
	return c.selected != nil && (c.Class&0x80 != 0 || handlers[c.Instruction] == nil)
}

// A manager words a command of GlobalPlatform from its data in the clear, and returns what words its response, or nil.
type manager func(c *call, data []byte) (string, func([]byte) string)

var managers = [256]manager{
	apdu.InitializeUpdate: initializeUpdate, apdu.ExternalAuthenticate: externalAuthenticate,
	apdu.GetData: getData, apdu.StoreData: storeData, apdu.GetStatus: getStatus,
	apdu.PutKey: putKey, apdu.DeleteFile: deleteObject, apdu.Install: install, apdu.Load: load,
}

// manage takes the secure messaging off a command, and words it.
func manage(c *call) reader {
	c.about(cmp.Or(c.selected, c.dir))
	describe, data, secure := managers[c.Instruction], c.Data, c.secure
	if !c.Class.Secured() {
		secure = nil
	} else if secure == nil {
		c.event.Detail, data = "in a secure channel", nil
	} else if opened, err := secure.Command(c.Command); err != nil {
		c.event.Detail, data = err.Error(), nil
	} else {
		data = opened
	}
	if describe == nil {
		return nil
	}
	text, response := describe(c, data)
	target := cmp.Or(c.applet(), &applet{})
	if w := c.exchange.Witness; w != nil && w.Reason != "" && target.refuses != nil && c.Instruction == apdu.StoreData {
		return nil // the card has named the function and its result
	}
	if c.event.Value = words(text); response == nil || c.Class.Secured() && secure == nil {
		return nil
	}
	return func(e *Event, data []byte) {
		if secure != nil {
			data = secure.Response(data)
		}
		if len(data) > 0 {
			e.Value = words(join(": ", text, response(data)))
		}
		if target.refuses != nil && target.refuses(data) {
			e.Outcome = Refused
		}
	}
}

func initializeUpdate(c *call, hostChallenge []byte) (string, func([]byte) string) {
	c.secure, c.personalised = nil, nil
	return "", func(response []byte) string {
		if c.secure = globalplatform.Observe(c.ota.Keys, hostChallenge, response); c.secure == nil {
			return ""
		}
		return c.secure.Text
	}
}

func externalAuthenticate(c *call, _ []byte) (string, func([]byte) string) {
	if c.event.Status != apdu.StatusOK {
		c.event.Outcome = Refused // also for the warning 6300
	}
	return join(": ", fmt.Sprintf("level %02X", c.P1), strings.Join(naa.Flags(c.P1&0x03|c.P1>>2&0x0C, "C-MAC", "C-DECRYPTION", "R-MAC", "R-ENCRYPTION"), ", ")), nil
}

// function returns the function with a tag, or one without a name. The applet may be nil.
func (a *applet) function(tag tlv.Tag) function {
	if a == nil {
		return function{}
	}
	return a.functions[tag]
}

func (c *call) applet() *applet {
	if c.selected == nil {
		return nil
	}
	return c.selected.applet
}

func getData(c *call, _ []byte) (string, func([]byte) string) {
	f := c.applet().function(tlv.Tag(c.P1)<<8 | tlv.Tag(c.P2))
	return cmp.Or(f.name, fmt.Sprintf("tag %02X%02X", c.P1, c.P2)), f.response
}

// storeData names the function at each block, and words its request at the last.
func storeData(c *call, data []byte) (string, func([]byte) string) {
	const last, encrypted = 0x80, 0x60
	block := "block " + strconv.Itoa(int(c.P2))
	if c.P2 == 0 {
		c.pieces = pieces{instruction: c.Instruction}
	}
	if c.pieces.instruction != c.Instruction || len(data) == 0 || c.P1&encrypted == encrypted {
		c.pieces = pieces{}
		return block, nil
	}
	if len(c.pieces.data) < maxData {
		c.pieces.data = append(c.pieces.data, data...)
	}
	tag, _, _ := tlv.ReadTag(c.pieces.data)
	f := cmp.Or(c.personalised, c.applet()).function(tag)
	if c.P1&last == 0 {
		return join(", ", f.name, block), f.response
	}
	_, value, _, err := tlv.Next(c.pieces.data)
	if c.pieces = (pieces{}); err != nil || f.request == nil {
		return cmp.Or(f.name, block), f.response // what is no known function may be a key
	}
	return join(": ", f.name, f.request(value)), f.response
}

func getStatus(c *call, _ []byte) (string, func([]byte) string) {
	const tagAID = 0x4F
	subsets := map[byte]string{0x80: "the security domain", 0x40: "applications", 0x20: "load files", 0x10: "load files and modules"}
	return nameOf(subsets, "subset", c.P1), func(entries []byte) string {
		var aids []string
		for _, entry := range tlv.All(entries) {
			if aid, ok := tlv.Find(entry, tagAID); ok {
				aids = append(aids, fmt.Sprintf("%X", aid))
			}
		}
		return strings.Join(aids, ", ")
	}
}

func putKey(c *call, data []byte) (text string, _ func([]byte) string) {
	if len(data) > 0 {
		text = "key version " + keystore.Version(data[0]).String()
	}
	if old := keystore.Version(c.P1 & 0x7F); old != 0 {
		return join(" ", text, "replaces", old.String()), nil
	}
	return text, nil
}

func deleteObject(_ *call, data []byte) (string, func([]byte) string) {
	var parts []string
	for tag, value := range tlv.All(data) {
		if name := map[tlv.Tag]string{0x4F: "application", 0xD0: "key", 0xD2: "key version"}[tag]; name != "" {
			parts = append(parts, fmt.Sprintf("%s %X", name, value))
		}
	}
	return strings.Join(parts, ", "), nil
}

// install is INSTALL (§11.5). For personalisation, it chooses the applet that gets the STORE DATA after it.
func install(c *call, data []byte) (string, func([]byte) string) {
	const forLoad, forPersonalisation = 0x02, 0x20
	purposes := naa.Flags(c.P1>>1, "load", "install", "make selectable", "extradition", "personalisation", "registry update")
	var aid []byte
	if values, _ := naa.SplitLV(data, 3); values != nil && c.P1&forLoad != 0 {
		aid = values[0]
	} else if values != nil {
		aid = values[2]
	}
	if c.personalised = nil; c.P1 == forPersonalisation && !c.failed() {
		c.personalised = cmp.Or(appletOf(aid), &applet{})
	}
	return join(" ", "for", strings.Join(purposes, " and "), fmt.Sprintf("%X", aid)), nil
}

func load(c *call, _ []byte) (string, func([]byte) string) {
	return "block " + strconv.Itoa(int(c.P2)), nil
}

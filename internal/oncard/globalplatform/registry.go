package globalplatform

import (
	"bytes"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/storedata"
)

// The data objects of a registry entry (table 11-36).
const (
	tagEntry      tlv.Tag = 0xE3
	tagAID        tlv.Tag = 0x4F
	tagLifeCycle  tlv.Tag = 0x9F70
	tagPrivileges tlv.Tag = 0xC5
	tagDomain     tlv.Tag = 0xCC
)

// applications returns the AIDs of the ADFs and of the applets.
func (c *Config) applications(x *card.Call) [][]byte {
	aids := x.AIDs()
	for _, applet := range c.Targets {
		aids = append(aids, applet.AID())
	}
	return aids
}

// getStatus is GET STATUS (§11.4). All entries come in one response.
func (s *session) getStatus(x *card.Call, command apdu.Command) ([]byte, apdu.Status) {
	const (
		domain, applications, loadFiles, modules = 0x80, 0x40, 0x20, 0x10
		tagged                                   = 0x02
		secured, selectable                      = "\x0F", "\x07"
		// A security domain with CVM management, a trusted path, authorised management, and the global rights.
		domainPrivileges, noPrivileges = "\x82\xDC\x00", "\x00\x00\x00"
	)
	prefix, ok := tlv.Find(command.Data, tagAID)
	// A physical eUICC, unlike a sysmoISIM, does not look at what follows the AID.
	if !ok || tlv.Check(command.Data) != nil && s.take == nil {
		return nil, x.Refuse(apdu.StatusWrongData, "the data is not whole objects with a search AID (tag 4F)")
	}
	aids, lifeCycle, privileges := [][]byte{s.AID}, secured, domainPrivileges
	switch {
	case command.P2&^tagged != 0:
		return nil, x.Refuse(apdu.StatusIncorrectParameters, "the first answer has all entries")
	case command.P1 == domain:
		prefix = nil
	case command.P1 == applications:
		aids, lifeCycle, privileges = s.applications(x), selectable, noPrivileges
	case command.P1 == loadFiles, command.P1 == modules:
		aids = nil
	default:
		return nil, apdu.StatusIncorrectParameters
	}
	var reply []byte
	for _, aid := range aids {
		switch {
		case !bytes.HasPrefix(aid, prefix):
		case command.P2 != tagged: // the format of older versions
			reply = append(naa.AppendLV(reply, aid), lifeCycle[0], privileges[0])
		default:
			entry := tlv.Append(tlv.Append(tlv.Append(nil, tagAID, aid), tagLifeCycle, lifeCycle), tagPrivileges, privileges)
			if command.P1 == applications {
				entry = tlv.Append(entry, tagDomain, s.AID)
			}
			reply = tlv.Append(reply, tagEntry, entry)
		}
	}
	if reply == nil {
		return nil, x.Refuse(apdu.StatusDataNotFound, "no entry matches")
	}
	return reply, apdu.StatusOK
}

// install is INSTALL [for personalization] (§11.5.2.3.6).
func (s *session) install(x *card.Call, command apdu.Command) ([]byte, apdu.Status) {
	const forPersonalisation, fields, placeOfAID = 0x20, 6, 2
	if command.P1 != forPersonalisation {
		return refuseApplet(s, x, command)
	}
	values, rest := naa.SplitLV(command.Data, fields)
	if values == nil || len(rest) > 0 {
		return nil, x.Refuse(apdu.StatusWrongData, "the data is not six fields, each behind its length")
	}
	for _, applet := range s.Targets {
		if bytes.Equal(applet.AID(), values[placeOfAID]) {
			s.target, s.incoming = applet, storedata.Collector{}
			return []byte{0}, apdu.StatusOK
		}
	}
	return nil, refuse(x, apdu.StatusDataNotFound, "only an ARA-M can be personalised, and the card has none of that AID")
}

func refuseApplet(_ *session, x *card.Call, _ apdu.Command) ([]byte, apdu.Status) {
	return nil, refuse(x, apdu.StatusFunctionUnsupported, "vsim runs no Java Card code, so it cannot load or install an applet")
}

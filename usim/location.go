package usim

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// location is the layout of a location file: a temporary identity, a PLMN, an area code, and at the end a status.
type location struct{ identity, area, reserved int }

// The layouts of §4.2.17, §4.2.23, §4.2.91 and §4.4.11.2. A routing area is a location area and one more byte.
var (
	circuitLocation = location{identity: 4, area: 2, reserved: 1}
	packetLocation  = location{identity: 7, area: 3}
	epsLocation     = location{identity: 12, area: 2}
	fiveGLocation   = location{identity: 13, area: 3}
)

const notUpdated = 1

// unattached is the file of a card that has never attached (annex E).
func (l location) unattached(home naa.PLMN) []byte {
	area := make([]byte, l.area)
	if l == packetLocation {
		area[2] = 0xFF
	}
	return slices.Concat(naa.Pad(nil, l.identity), home.Bytes(), area, naa.Pad(nil, l.reserved), []byte{notUpdated})
}

// place is what a location file says.
type place struct {
	PLMN string `json:"plmn,omitempty"`
	// Area is the code of a location area or a tracking area. For a routing area its own byte follows.
	Area   naa.Bytes `json:"area"`
	Status string    `json:"status"`
	// Identity is the whole field, and TMSI the TMSI, P-TMSI, M-TMSI or 5G-TMSI in it.
	Identity naa.Bytes `json:"identity"`
	TMSI     naa.Bytes `json:"tmsi"`
	MME      *mme      `json:"mme,omitempty"`
	AMF      *amf      `json:"amf,omitempty"`
}

// mme is the rest of a GUTI (TS 24.301 §9.9.3.12).
type mme struct {
	PLMN  string `json:"plmn"`
	Group uint16 `json:"group"`
	Code  byte   `json:"code"`
}

// amf is the rest of a 5G-GUTI (TS 24.501 §9.11.3.4).
type amf struct {
	PLMN    string `json:"plmn"`
	Region  byte   `json:"region"`
	Set     uint16 `json:"set"`
	Pointer byte   `json:"pointer"`
}

const updated = "updated"

func (p place) String() string {
	text := strings.TrimSpace(fmt.Sprintf("%s area %x, %s", p.PLMN, p.Area, p.Status))
	if p.Status == updated {
		text += fmt.Sprintf(", identity %x", p.Identity)
	}
	return text
}

func (l location) decode(data []byte) naa.Value {
	const tmsiSize, gutiSize = 4, 10
	if len(data) != l.identity+plmnLength+l.area+l.reserved+1 {
		return nil
	}
	identity, where := data[:l.identity], data[l.identity:]
	p := place{
		PLMN: naa.DecodePLMN(where), Area: where[plmnLength:][:l.area], Identity: identity, TMSI: identity[:tmsiSize],
		Status: [...]string{updated, notUpdated: "not updated", "not allowed"}[min(2, data[len(data)-1]&0x07)],
	}
	if l.identity < gutiSize {
		return p
	}
	guti := identity[l.identity-gutiSize:] // behind its length and its type
	p.TMSI = guti[gutiSize-tmsiSize:]
	switch plmn := naa.DecodePLMN(guti); {
	case plmn == "":
	case l == epsLocation:
		p.MME = &mme{plmn, binary.BigEndian.Uint16(guti[3:]), guti[5]}
	default:
		p.AMF = &amf{plmn, guti[3], binary.BigEndian.Uint16(guti[4:]) >> 6, guti[5] & 0x3F}
	}
	return p
}

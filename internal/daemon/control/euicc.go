package control

import (
	"fmt"

	"github.com/vsim-project/vsim/internal/oncard/euicc"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// EUICC describes what an eUICC holds.
type EUICC struct {
	EID            string    `json:"eid"`
	CI             string    `json:"ci"` // the identifier of the key that it trusts
	DefaultAddress string    `json:"default_smdp,omitempty"`
	Profiles       []Profile `json:"profiles"`
	// SwitchDue is set while terminals still see another profile than the enabled one.
	SwitchDue     bool `json:"switch_due"`
	Notifications int  `json:"notifications"`
}

// A Profile is one of an eUICC's.
type Profile struct {
	ICCID      string `json:"iccid"`
	IMSI       string `json:"imsi,omitempty"`
	Provider   string `json:"provider"`
	Name       string `json:"name"`
	Nickname   string `json:"nickname,omitempty"`
	Class      string `json:"class"`
	Enabled    bool   `json:"enabled"`
	Downloaded bool   `json:"downloaded"`
}

// DescribeEUICC describes one as it is now.
func DescribeEUICC(e *euicc.EUICC) *EUICC {
	now := e.Contents()
	d := &EUICC{
		EID: e.Credentials.EID, CI: fmt.Sprintf("%x", e.Credentials.CI.SubjectKeyId), DefaultAddress: now.DefaultAddress,
		Profiles: []Profile{}, SwitchDue: e.Seen() != now.Enabled, Notifications: len(now.Notifications),
	}
	for _, p := range now.Profiles {
		imsi, _ := naa.Identity(e.Cards()[p.ICCID])
		d.Profiles = append(d.Profiles, Profile{p.ICCID, imsi, p.Provider, p.Name, p.Nickname, p.Class.String(), p.ICCID == now.Enabled, p.Downloaded})
	}
	return d
}

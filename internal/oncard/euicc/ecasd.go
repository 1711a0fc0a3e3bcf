package euicc

import (
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/es10"
)

// Applets returns the ISD-R, and the ECASD.
func (e *EUICC) Applets() []card.Applet { return []card.Applet{e, ecasd{}} }

// ecasd is the domain that holds a physical eUICC's keys (§2.4.2). SGP.22 gives it no command, but tools look for it.
type ecasd struct{}

func (ecasd) Name() string                  { return "ecasd" }
func (ecasd) AID() []byte                   { return ISDP(0x02).AID() }
func (ecasd) Start(*card.Call)              {}
func (ecasd) Handle(*card.Call) apdu.Status { return apdu.StatusUnknownInstruction }

func (d ecasd) Select(x *card.Call) card.Handler {
	x.Reply(es10.Encode(0x6F, es10.Encode(0x84, d.AID()))...)
	return d
}

// Package globalplatform is the issuer security domain of the GlobalPlatform Card Specification 2.3, with the secure
// channels SCP02 (its appendix E) and SCP03 (amendment D). It manages keys, and cannot load applets.
package globalplatform

import (
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/appletstate"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/ota"
	"github.com/vsim-project/vsim/internal/oncard/storedata"
)

// DefaultAID is that of sysmocom's cards, and the only one that pySim tries.
const DefaultAID = "\xA0\x00\x00\x00\x03\x00\x00\x00"

// Personalisable is an applet that takes STORE DATA through the domain.
type Personalisable interface {
	AID() []byte
	Personalise(x *card.Call, data []byte) apdu.Status
}

// Numbers is what the issuer may store about the card. Where one is nil, it comes from the ICCID.
type Numbers struct {
	Issuer []byte `json:"issuer,omitempty"`
	Card   []byte `json:"card,omitempty"`
}

// Config describes a domain.
type Config struct {
	AID     []byte
	Keys    keystore.Store
	Numbers Numbers
	Targets []Personalisable
	// TARs has the applications for remote file management, which take the domain's keys.
	TARs []ota.Target
}

// Domain is the security domain under one AID.
type Domain struct {
	*Config
	selectedBy []byte
}

// Applets returns the domain under its own AID, and under DefaultAID too.
func (c *Config) Applets() []card.Applet {
	applets := []card.Applet{&Domain{c, c.AID}}
	if string(c.AID) != DefaultAID {
		applets = append(applets, &Domain{c, []byte(DefaultAID)})
	}
	return applets
}

// Under returns the domain under an AID, for an applet that is a security domain and more.
func (c *Config) Under(aid string) *Domain { return &Domain{c, []byte(aid)} }

func (d *Domain) config() *Config { return d.Config }

// StoredNumbers returns where the domain keeps its numbers.
func (c *Config) StoredNumbers() appletstate.Cell[Numbers] {
	return appletstate.Cell[Numbers]{Name: "security_domain", First: c.Numbers}
}

// Name implements [card.Applet].
func (*Domain) Name() string { return "security_domain" }

// AID implements [card.Applet].
func (d *Domain) AID() []byte { return d.selectedBy }

// Start implements [card.Applet].
func (d *Domain) Start(x *card.Call) {
	d.Keys.Start(x)
	d.StoredNumbers().Start(x)
}

// Select implements [card.Applet] (§11.9.3.1).
func (d *Domain) Select(x *card.Call) card.Handler { return d.Serve(x, nil, nil) }

// Taker answers a block of STORE DATA, from which any secure messaging has been taken off.
type Taker func(*card.Call, apdu.Command) ([]byte, apdu.Status)

// Serve is Select with more objects in the FCI. take, if set, gets STORE DATA, which then needs no secure channel.
func (d *Domain) Serve(x *card.Call, more []byte, take Taker) card.Handler {
	const tagFCI, tagName, tagProprietary, tagLongestData = 0x6F, 0x84, 0xA5, 0x9F65
	fci := tlv.Append(tlv.Append(nil, tagName, d.selectedBy), tagProprietary, tlv.Append(nil, tagLongestData, "\xFF"))
	x.Reply(tlv.Append(nil, tagFCI, append(fci, more...))...)
	return &session{Config: d.Config, take: take}
}

// State is what a domain holds now.
type State struct {
	AID     []byte
	Keys    keystore.Sets
	Numbers Numbers
	TARs    []ota.Target
}

// Of returns the state of a card's domain.
func Of(c *card.Card) (state State, err error) {
	_ = Each(c, func(domain *Config, x *card.Call) { // it fails only in writing
		state.AID, state.TARs = domain.AID, domain.TARs
		if state.Keys, err = domain.Keys.Load(x); err == nil {
			state.Numbers, err = domain.StoredNumbers().Load(x)
		}
	})
	return state, err
}

// Each calls visit with the configuration of a card's domain, in a transaction.
func Each(c *card.Card, visit func(*Config, *card.Call)) error {
	visited := false // it may have two AIDs
	return c.EachApplet(func(applet card.Applet, x *card.Call) {
		if d, ok := applet.(interface{ config() *Config }); ok && !visited {
			visited = true
			visit(d.config(), x)
		}
	})
}

// session is the domain on one logical channel.
type session struct {
	*Config
	channel  *channel       // nil before INITIALIZE UPDATE
	target   Personalisable // of STORE DATA, or nil for the domain itself
	incoming storedata.Collector
	take     Taker // or nil
}

// end closes the secure channel.
func (s *session) end() { *s = session{Config: s.Config, take: s.take} }

// operation runs a command whose secure messaging has been taken off, and returns the response data.
type operation struct {
	needsChannel bool
	run          func(*session, *card.Call, apdu.Command) ([]byte, apdu.Status)
}

var operations = map[apdu.Instruction]operation{
	apdu.InitializeUpdate: {false, (*session).initializeUpdate},
	apdu.GetData:          {false, (*session).getData},
	apdu.GetStatus:        {true, (*session).getStatus},
	apdu.PutKey:           {true, (*session).putKey},
	apdu.DeleteFile:       {true, (*session).deleteKeys},
	apdu.StoreData:        {true, (*session).storeData},
	apdu.Install:          {true, (*session).install},
	apdu.Load:             {true, refuseApplet},
}

// operation returns one without run for an unknown instruction.
func (s *session) operation(instruction apdu.Instruction) operation {
	if instruction == apdu.StoreData && s.take != nil {
		return operation{run: func(s *session, x *card.Call, c apdu.Command) ([]byte, apdu.Status) { return s.take(x, c) }}
	}
	return operations[instruction]
}

func (s *session) Handle(x *card.Call) apdu.Status {
	command := x.Command()
	if command.Instruction == apdu.ExternalAuthenticate {
		return s.externalAuthenticate(x, command)
	}
	command, status := s.unwrap(x, command)
	if status != apdu.StatusOK {
		return status
	}
	op, open := s.operation(command.Instruction), s.channel
	var reply []byte
	switch {
	case op.run == nil:
		status = apdu.StatusUnknownInstruction
	case op.needsChannel && open == nil:
		status = refuse(x, apdu.StatusSecurityNotSatisfied, "the command needs a secure channel")
	default:
		reply, status = op.run(s, x, command)
	}
	if open != nil {
		if x.Explain("in " + open.String()); open == s.channel && !status.Failed() {
			reply = open.wrapResponse(reply, status)
		}
	}
	// No Le can ask for nothing, or for more than one response holds. That comes by GET RESPONSE.
	if x.Reply(reply...); status == apdu.StatusOK && x.Command().ReadsData() && len(reply) > 0 && len(reply) <= apdu.MaxResponse {
		return x.Expect(len(reply))
	}
	return status
}

// refuse gives a reason that belongs in the log.
func refuse(x *card.Call, status apdu.Status, reason string) apdu.Status {
	x.Warn(reason)
	return status
}

// loadKeys refuses the command where the keys cannot be read.
func (s *session) loadKeys(x *card.Call) (keystore.Sets, apdu.Status) {
	sets, err := s.Keys.Load(x)
	if err != nil {
		return nil, refuse(x, apdu.StatusMemoryProblem, err.Error())
	}
	return sets, apdu.StatusOK
}

func (s *session) saveKeys(x *card.Call, sets keystore.Sets) apdu.Status {
	if err := s.Keys.Save(x, sets); err != nil {
		return refuse(x, apdu.StatusNoSpace, err.Error())
	}
	return apdu.StatusOK
}

package holdings

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/edit"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// The places in Applications.
const (
	usim = iota
	isim
	sim
)

// place is where one of the accounts is, during a transaction.
type place struct {
	number int
	x      *card.Call
	core   *naa.Core // nil where the card lacks the application
	store  naa.KeyStore
}

func (p place) name() string { return Applications[p.number] }

func (p place) inState() naa.InState {
	return naa.InState{Application: p.name(), Credentials: &naa.Credentials{SQN: aka.DefaultSQNPolicy()}}
}

func eachAccount(c *card.Card, visit func(place)) error {
	var present [len(Applications)]bool
	usimInFiles := false
	err := naa.EachCore(c, "", func(core *naa.Core, x *card.Call) {
		p := place{slices.Index(Applications[:], core.Name()), x, core, core.KeyStore()}
		present[p.number], usimInFiles = true, usimInFiles || p.number == usim && core.KeyFiles
		visit(p)
	})
	return errors.Join(err, globalplatform.Each(c, func(_ *globalplatform.Config, x *card.Call) { // any transaction will do
		for number, there := range present {
			p := place{number: number, x: x}
			if p.store = p.inState(); number == sim && usimInFiles {
				p.store = sysmocom.KeyFiles{SIM: true} // the USIM's GSM context uses that file too
			}
			if !there {
				visit(p)
			}
		}
	}))
}

func (p place) read() Account {
	a := Account{Present: p.core != nil, Keys: read(p.store.Keys(p.x))}
	_, a.InFiles = p.store.(sysmocom.KeyFiles)
	if p.number != sim {
		a.SQNs = read(p.store.SQNs(p.x))
	}
	if p.core == nil {
		return a
	}
	// A key file has the OPc where the card file has an OP.
	if a.Keys.Err == nil && a.Keys.Value.Equal(p.core.Inputs) {
		a.Keys.Value = p.core.Inputs
	}
	a.SharesSQNs, a.Bootstrapped = p.core.SharedSQN, p.core.Bootstrapped(p.x)
	return a
}

func (m *carrier) accounts() error {
	var used [len(Applications)]aka.SQNArray
	for number := range sim {
		used[number] = m.pickUsed(number)
	}
	if m.edited.Accounts[usim].SharesSQNs || m.edited.Accounts[isim].SharesSQNs {
		used[usim] = used[usim].Merge(used[isim])
		used[isim] = used[usim]
	}
	var failures []error
	err := eachAccount(m.card, func(p place) {
		err := m.carryKeys(p)
		if p.number != sim {
			err = errors.Join(err, m.carrySQNs(p, used[p.number]))
		}
		if err != nil {
			failures = append(failures, fmt.Errorf("%s.auth does not fit what terminals have made of the card: %w", p.name(), err))
		}
		if m.edited.Accounts[p.number].InFiles {
			p.inState().Forget(p.x)
		}
	})
	// Start drops the GBA keys that came from another K.
	err = errors.Join(err, m.card.EachApplication(card.Application.Start))
	return errors.Join(err, errors.Join(failures...), eachAccount(m.card, func(p place) {
		if p.core != nil && m.now.Accounts[p.number].Bootstrapped && !p.core.Bootstrapped(p.x) {
			m.losses.Add("the " + p.name() + "'s GBA keys")
		}
	}))
}

func (m *carrier) carryKeys(p place) error {
	was, now, edited := m.was.Accounts[p.number], m.now.Accounts[p.number], m.edited.Accounts[p.number]
	prefix, held := p.name()+".auth", read(p.store.Keys(p.x))
	keys := edited.Keys.Value
	switch {
	case !now.Keys.ok() && was.Keys.ok(): // a terminal has spoiled them, or the entry is damaged
		if !held.ok() && (!edited.Keys.ok() || was.Keys.Value.Equal(edited.Keys.Value)) {
			return nil
		}
		m.losses.Add(prefix)
	default:
		keys = pickKeys(&m.losses, prefix, was.Keys.Value, now.Keys.Value, edited.Keys.Value)
	}
	if keys.GSM != (naa.GSMVariant{}) && !edited.InFiles {
		m.losses.Add("the " + p.name() + "'s answer to GSM challenges")
		keys.GSM = naa.GSMVariant{}
	}
	switch {
	case !edited.InFiles && !edited.Present:
		return p.store.SetKeys(p.x, naa.Keys{})
	case keys.Equal(held.Value):
		return nil
	case keys.Equal(edited.Keys.Value) && edited.InFiles:
		keys = keys.WithOPc()
	}
	return p.store.SetKeys(p.x, keys)
}

// pickKeys returns the edited keys whole where the picked ones would make no algorithm.
func pickKeys(losses *edit.Losses, prefix string, was, now, edited naa.Keys) naa.Keys {
	switch {
	case was.Equal(edited):
		return now
	case was.Equal(now):
		return edited
	}
	var own edit.Losses
	w, n, e := was.WithOPc().Spelled(), now.WithOPc().Spelled(), edited.WithOPc().Spelled()
	keys := naa.Keys{
		Name:       edit.Pick(&own, prefix+".algorithm", w.Name, n.Name, e.Name),
		K:          edit.PickBytes(&own, prefix+".k", w.K, n.K, e.K),
		Constants:  pickConstants(&own, prefix, w, n, e),
		RESLength:  edit.Pick(&own, prefix+".res_length", w.RESLength, n.RESLength, e.RESLength),
		MACLength:  edit.Pick(&own, prefix+".mac_length", w.MACLength, n.MACLength, e.MACLength),
		CKLength:   edit.Pick(&own, prefix+".ck_length", w.CKLength, n.CKLength, e.CKLength),
		IKLength:   edit.Pick(&own, prefix+".ik_length", w.IKLength, n.IKLength, e.IKLength),
		Iterations: edit.Pick(&own, prefix+".iterations", w.Iterations, n.Iterations, e.Iterations),
		GSM:        edit.Pick(&own, prefix+".algorithm", w.GSM, n.GSM, e.GSM),
		Operator:   now.Operator, Derived: now.Derived,
	}
	// An OPc that follows from the card file's OP changes with K, which is no edit of it.
	written := !slices.Equal(w.Operator, n.Operator)
	named := !slices.Equal(w.Operator, e.Operator) && (was.Derived != edited.Derived || !slices.Equal(was.Operator, edited.Operator))
	if named || !written && !slices.Equal(w.K, e.K) {
		if keys.Operator, keys.Derived = edited.Operator, edited.Derived; written && !slices.Equal(keys.WithOPc().Operator, n.Operator) {
			own.Add(prefix + ".opc")
		}
		keys = keys.WithOPc()
	}
	if _, err := keys.Spelled().Algorithm(); err != nil {
		losses.Add(prefix)
		return edited
	}
	*losses = append(*losses, own...)
	return keys.Spelled()
}

func pickConstants(losses *edit.Losses, prefix string, was, now, edited naa.Keys) *aka.MilenageConstants {
	of := func(k naa.Keys) *aka.MilenageConstants { return naa.Keys{Constants: k.Constants}.Spelled().Constants }
	w, n, e := of(was), of(now), of(edited)
	var c aka.MilenageConstants
	for i := range c.C {
		c.C[i] = edit.Pick(losses, fmt.Sprintf("%s.constants.c%d", prefix, i+1), w.C[i], n.C[i], e.C[i])
		c.R[i] = edit.Pick(losses, fmt.Sprintf("%s.constants.r%d", prefix, i+1), w.R[i], n.R[i], e.R[i])
	}
	return &c
}

// slots returns the used numbers without SEQ 0, which sysmocom's file cannot tell from an unused slot.
func slots(used aka.SQNArray, indBits uint8) []aka.SQN {
	return slices.DeleteFunc(used.Used(indBits), func(sqn aka.SQN) bool { return sqn>>indBits == 0 })
}

// sameStart tells whether two card files give the same used numbers.
func sameStart(a, b naa.SQNs) bool {
	if a.Policy.IndBits == b.Policy.IndBits {
		return slices.Equal(slots(a.Used, a.Policy.IndBits), slots(b.Used, b.Policy.IndBits))
	}
	low := aka.SQN(1) << max(a.Policy.IndBits, b.Policy.IndBits)
	return max(a.Used.Highest(), low) == max(b.Used.Highest(), low)
}

// pickUsed keeps the used numbers through every edit but one of themselves.
func (m *carrier) pickUsed(number int) aka.SQNArray {
	was, now, edited := m.was.Accounts[number], m.now.Accounts[number].SQNs, m.edited.Accounts[number]
	switch start := edited.SQNs.Value; {
	case now.Err != nil:
		return start.Used
	case was.Present != edited.Present, was.SharesSQNs != edited.SharesSQNs, edited.SQNs.Err != nil:
		return now.Value.Used.Merge(start.Used)
	case sameStart(was.SQNs.Value, start):
		return now.Value.Used
	default:
		bits := start.Policy.IndBits
		if !sameStart(was.SQNs.Value, now.Value) && !slices.Equal(slots(start.Used.Merge(now.Value.Used), bits), slots(start.Used, bits)) {
			m.losses.Add(fmt.Sprintf("the %s's used SQNs, of which the highest goes from %d to %d", Applications[number], now.Value.Used.Highest(), start.Used.Highest()))
		}
		return start.Used
	}
}

func (m *carrier) carrySQNs(p place, used aka.SQNArray) error {
	was, now, edited := m.was.Accounts[p.number].SQNs, m.now.Accounts[p.number].SQNs, m.edited.Accounts[p.number]
	prefix, held := p.name()+".auth.sqn", read(p.store.SQNs(p.x))
	w, n, e := was.Value.Policy, now.Value.Policy, edited.SQNs.Value.Policy
	switch {
	case edited.SQNs.Err != nil && held.Err != nil: // the card file leaves them no place
		if now.Err == nil && !now.Value.Used.IsZero() {
			m.losses.Add(prefix)
		}
		return nil
	case edited.SQNs.Err != nil:
		e = w
	case now.Err != nil && was.Err == nil: // a terminal has spoiled them, or the entry is damaged
		if held.Err != nil && w == e && sameStart(was.Value, edited.SQNs.Value) {
			return nil
		}
		m.losses.Add(prefix)
		n = w
	}
	policy := aka.SQNPolicy{
		Check:    edit.Pick(&m.losses, prefix+".check", w.Check, n.Check, e.Check),
		IndBits:  edit.Pick(&m.losses, prefix+".ind_bits", w.IndBits, n.IndBits, e.IndBits),
		MaxDelta: edit.Pick(&m.losses, prefix+".max_delta", w.MaxDelta, n.MaxDelta, e.MaxDelta),
		AgeLimit: edit.Pick(&m.losses, prefix+".age_limit", w.AgeLimit, n.AgeLimit, e.AgeLimit),
	}
	if held.Err != nil || held.Value.Policy != policy || !edited.InFiles {
		if err := p.store.SetPolicy(p.x, policy); err != nil {
			return err
		}
	}
	if bits := policy.IndBits; held.Err == nil && held.Value.Policy.IndBits == bits && slices.Equal(held.Value.Used.Used(bits), used.Used(bits)) {
		return nil
	}
	return p.store.SetUsed(p.x, used)
}

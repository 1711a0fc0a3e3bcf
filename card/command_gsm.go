package card

import (
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/internal/access"
)

// A GSM SIM runs the UICC's commands on the same files and PINs. This file has what TS 51.011 words otherwise.

func (x *Call) gsm() bool { return x.command.Class == apdu.ClassGSM }

// gsmStatuses turns a UICC's status words into those of §9.4.
var gsmStatuses = map[apdu.Status]apdu.Status{
	apdu.StatusTriesLeft:            apdu.StatusGSMAccessDenied,
	apdu.StatusMemoryProblem:        apdu.StatusGSMMemoryProblem,
	apdu.StatusWrongStructure:       apdu.StatusGSMWrongStructure,
	apdu.StatusSecurityNotSatisfied: apdu.StatusGSMAccessDenied,
	apdu.StatusBlocked:              apdu.StatusGSMBlocked,
	apdu.StatusInvalidated:          apdu.StatusGSMInvalidated,
	apdu.StatusConditionsNotMet:     apdu.StatusGSMAccessDenied,
	apdu.StatusNoCurrentEF:          apdu.StatusGSMNoCurrentEF,
	apdu.StatusWrongData:            apdu.StatusTechnicalProblem,
	apdu.StatusFunctionUnsupported:  apdu.StatusTechnicalProblem,
	apdu.StatusFileNotFound:         apdu.StatusGSMNotFound,
	apdu.StatusIncorrectParameters:  apdu.StatusWrongParameters,
	apdu.StatusLengthInconsistent:   apdu.StatusWrongLength,
	apdu.StatusDataNotFound:         apdu.StatusGSMNoCHV,
}

func gsmStatus(status apdu.Status) apdu.Status {
	kind, n := status.Kind()
	switch {
	case kind == apdu.StatusBytesAvailable:
		return apdu.StatusGSMBytesAvailable.WithCount(n)
	case kind == apdu.StatusWrongLe:
		return apdu.StatusWrongLength.WithCount(n)
	case kind == apdu.StatusTriesLeft && n == 0:
		return apdu.StatusGSMBlocked
	}
	if translated, ok := gsmStatuses[kind]; ok {
		return translated
	}
	return status
}

// gsmDirectoryStatus is STATUS (§9.2.2). A terminal may ask for the start of the answer only.
func gsmDirectoryStatus(x *Call) apdu.Status {
	if x.command.P1 != 0 || x.command.P2 != 0 {
		return apdu.StatusWrongParameters
	}
	x.reply = x.card.appendGSMHeader(x.reply, x.file)
	if x.command.Expected() > len(x.reply) {
		return apdu.StatusWrongLe.WithCount(len(x.reply))
	}
	x.reply = x.reply[:x.command.Expected()]
	return apdu.StatusOK
}

// appendGSMHeader appends the response to SELECT (§9.2.1).
func (c *Card) appendGSMHeader(dst []byte, n *node) []byte {
	if n.isDirectory() {
		return c.appendGSMDirectory(dst, n)
	}
	const typeEF, bytesFollowing = 0x04, 2
	h := n.header()
	var increasable, active, structure byte
	if h.active() {
		active = 0x01
	}
	switch h.structure {
	case LinearFixed:
		structure = 0x01
	case Cyclic:
		structure, increasable = 0x03, 0x40
	}
	level := func(mode access.Mode) byte { return c.gsmLevel(n, mode) }
	dst = h.id.append(append(dst, 0, 0, byte(h.size>>8), byte(h.size)))
	return append(dst, typeEF, increasable,
		level(access.Read)<<4|level(access.Update), level(access.None)<<4|0x0F, level(access.Activate)<<4|level(access.Deactivate),
		active, bytesFollowing, structure, byte(h.recordLength))
}

// gsmLevel returns the access condition's nibble (§9.3): the first key that alone satisfies the rule.
func (c *Card) gsmLevel(n *node, mode access.Mode) byte {
	const always, never = 0x0, 0xF
	r := access.Request{Mode: mode}
	if mode == access.None {
		if n.header().structure != Cyclic {
			return never
		}
		r.Command.Instruction = apdu.Increase
	}
	if n.grants(&r) {
		return always
	}
	for i := range c.pins {
		if r.Held = c.references(1 << i); !n.grants(&r) {
			continue
		}
		if key := c.pins[i].key; key != KeyPIN2 {
			return byte(key) & 0x0F
		}
		return 2
	}
	return never
}

func (c *Card) appendGSMDirectory(dst []byte, n *node) []byte {
	const (
		typeMF, typeDF = 0x01, 0x02
		bytesFollowing = 9
		// Clock stop allowed; works at 3 V and 1.8 V.
		characteristics, chv1Disabled = 0x31, 0x80
		initialised                   = 0x80
	)
	kind, traits := byte(typeDF), byte(characteristics)
	if n.parent == nil {
		kind = typeMF
	}
	var directories, files, codes int
	for child := range n.children {
		switch {
		case !child.isDirectory():
			files++
		case child.header().aid == "":
			directories++
		}
	}
	var tries [4]byte
	for i, key := range [...]Key{KeyPIN1, KeyPIN2} {
		if p := c.pin(key); p != nil {
			tries[2*i], tries[2*i+1] = initialised|p.tries, initialised|p.pukTries
			codes++ // the unblock key; the PIN itself is counted below
		}
	}
	if p := c.pin(KeyPIN1); p == nil || !p.enabled {
		traits |= chv1Disabled
	}
	dst = n.header().id.append(append(dst, 0, 0, 0xFF, 0xFF)) // more free memory than two bytes can tell
	dst = append(dst, kind, 0, 0, 0, 0, 0, bytesFollowing, traits)
	dst = append(dst, byte(min(directories, 0xFF)), byte(min(files, 0xFF)), byte(codes+len(c.pins)), 0)
	return append(dst, tries[:]...)
}

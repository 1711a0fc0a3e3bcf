package card

import (
	"crypto/subtle"

	"github.com/vsim-project/vsim/card/apdu"
)

// KeyOf returns the key that P2 of a PIN command names. In class A0, CHV2 is 02, and UNBLOCK CHV calls CHV1 00.
func KeyOf(command apdu.Command) Key {
	switch gsm := command.Class == apdu.ClassGSM; {
	case gsm && command.P2 == 0 && command.Instruction == apdu.UnblockPIN:
		return KeyPIN1
	case gsm && command.P2 == 2:
		return KeyPIN2
	}
	return Key(command.P2)
}

// addressedPIN returns the key that P2 names, if the data is so many codes long or, where allowed, empty.
func (x *Call) addressedPIN(codes int, mayAsk bool) (*pin, apdu.Status) {
	p, n := x.card.pin(KeyOf(x.command)), len(x.command.Data)
	switch {
	case x.command.P1 != 0:
		return nil, apdu.StatusIncorrectParameters
	case p == nil:
		return nil, x.Refuse(apdu.StatusDataNotFound, "the card has no such key")
	case n != codes*pinLength && (n != 0 || !mayAsk || x.gsm()):
		return nil, x.Refuse(apdu.StatusWrongLength, "each PIN takes eight bytes")
	}
	return p, apdu.StatusOK
}

// present compares the command's first code with want, in constant time, and counts the try.
func (x *Call) present(p *pin, want Code, tries *uint8, allowed uint8) apdu.Status {
	if *tries == 0 {
		return apdu.StatusBlocked
	}
	x.notePIN(p)
	i := x.card.pinIndex(p.key)
	if subtle.ConstantTimeCompare(x.command.Data[:pinLength], want[:]) == 1 {
		*tries = allowed
		x.card.session.verified |= 1 << i
		return apdu.StatusOK
	}
	*tries--
	x.card.tryLost = x.card.store != nil // until it is stored
	if tries == &p.tries {
		x.card.session.verified.remove(i)
		x.Notice("wrong " + p.key.String())
	} else {
		x.Notice("wrong unblock key for " + p.key.String())
	}
	return apdu.StatusTriesLeft.WithCount(int(*tries))
}

func (x *Call) presentPIN(p *pin) apdu.Status {
	allowed, _ := p.limits()
	return x.present(p, p.value, &p.tries, allowed)
}

// contradiction refuses a command that needs the key enabled where it is disabled, or the other way round.
func (x *Call) contradiction(p *pin) apdu.Status {
	status, reason := apdu.StatusInvalidated, "the PIN is disabled"
	if p.enabled {
		status, reason = apdu.StatusConditionsNotMet, "the PIN is enabled already"
	}
	if x.gsm() {
		status = apdu.StatusGSMCHVContradicted
	}
	return x.Refuse(status, reason)
}

// newCode returns the command's second code. An administrative key may be any bytes.
func (x *Call) newCode(p *pin) (Code, apdu.Status) {
	code := Code(x.command.Data[pinLength:])
	if _, ok := code.digits(); !ok && !p.key.administrative() {
		return code, x.Refuse(apdu.StatusWrongData, "the new PIN is not 4 to 8 digits")
	}
	return code, apdu.StatusOK
}

// verifyPIN is VERIFY PIN (TS 102 221 §11.1.9).
func verifyPIN(x *Call) apdu.Status {
	p, status := x.addressedPIN(1, true)
	switch {
	case status != apdu.StatusOK:
		return status
	case len(x.command.Data) == 0:
		return apdu.StatusTriesLeft.WithCount(int(p.tries))
	case !p.enabled:
		return x.contradiction(p)
	}
	return x.presentPIN(p)
}

// changePIN is CHANGE PIN (§11.1.10).
func changePIN(x *Call) apdu.Status {
	p, status := x.addressedPIN(2, false)
	if status != apdu.StatusOK {
		return status
	}
	if !p.enabled {
		return x.contradiction(p)
	}
	code, status := x.newCode(p)
	if status != apdu.StatusOK {
		return status
	}
	if status = x.presentPIN(p); status == apdu.StatusOK {
		p.value = code
	}
	return status
}

// switchPIN is DISABLE PIN and ENABLE PIN (§11.1.11 and §11.1.12).
func switchPIN(x *Call) apdu.Status {
	p, status := x.addressedPIN(1, false)
	if status != apdu.StatusOK {
		return status
	}
	enable := x.command.Instruction == apdu.EnablePIN
	if p.enabled == enable {
		return x.contradiction(p)
	}
	if status = x.presentPIN(p); status == apdu.StatusOK {
		p.enabled = enable
	}
	return status
}

// unblockPIN is UNBLOCK PIN (§11.1.13).
func unblockPIN(x *Call) apdu.Status {
	p, status := x.addressedPIN(2, true)
	switch {
	case status != apdu.StatusOK:
		return status
	case p.puk == Code{}:
		return x.Refuse(apdu.StatusDataNotFound, "the key has no unblock key")
	case len(x.command.Data) == 0:
		return apdu.StatusTriesLeft.WithCount(int(p.pukTries))
	}
	code, status := x.newCode(p)
	if status != apdu.StatusOK {
		return status
	}
	allowed, pukAllowed := p.limits()
	if status = x.present(p, p.puk, &p.pukTries, pukAllowed); status == apdu.StatusOK {
		p.value, p.tries, p.enabled = code, allowed, true
	}
	return status
}

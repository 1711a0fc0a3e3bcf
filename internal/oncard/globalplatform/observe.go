package globalplatform

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/ciphers"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
)

// Observer watches a secure channel between a host and any card. With the card's keys it opens what passes.
type Observer struct {
	// Text names the protocol and the key version, and tells what the keys showed.
	Text string

	session protocol // nil without the right keys
	macSize int
	level   level
}

// Observe starts with the data and the response of INITIALIZE UPDATE. keys may be nil.
// It returns nil for a response that is neither SCP02's nor SCP03's.
func Observe(keys keystore.Sets, hostChallenge, response []byte) *Observer {
	const diversification = 10
	size := len(hostChallenge)
	if len(response) < diversification+2+2*size || size != 8 && size != 16 {
		return nil
	}
	version, number, rest := keystore.Version(response[diversification]), response[diversification+1], response[diversification+2:]
	switch {
	case number == 0x03 && len(rest) > 2*size:
		rest = rest[1:] // the option
	case number != 0x02 || size != 8:
		return nil
	}
	o := &Observer{Text: fmt.Sprintf("SCP%02X with key version %s", number, version), macSize: size}
	set := keys.For(false).Find(version)
	if set == nil {
		if keys != nil {
			o.Text += ", which the card file lacks"
		}
		return o
	}
	if session, cryptogram := sessionOf(*set, number, hostChallenge, rest[:size]); session != nil && bytes.Equal(cryptogram, rest[size:][:size]) {
		o.session, o.Text = session, o.Text+"; the card's cryptogram is right"
	} else {
		o.Text += "; the card's cryptogram shows other keys than the card file's"
	}
	return o
}

// sessionOf returns the session keys and the card's cryptogram, or nil where the keys do not suit the protocol.
func sessionOf(keys keystore.Set, number byte, hostChallenge, cardChallenge []byte) (protocol, []byte) {
	if static, err := staticAES(keys); err == nil && number == 0x03 {
		return newSCP03(keys, static, hostChallenge, cardChallenge)
	}
	if p, err := newSCP02(keys, cardChallenge[:2]); err == nil && number == 0x02 {
		return p, p.challenge(hostChallenge, cardChallenge)
	}
	return nil, nil
}

var errCiphered = errors.New("the command is ciphered")

// Command returns the data of a command with secure messaging, or why it cannot be read. It must see them all, in order.
func (o *Observer) Command(c apdu.Command) ([]byte, error) {
	l := o.level
	if c.Instruction == apdu.ExternalAuthenticate {
		l, o.level = commandMAC, level(c.P1)
	}
	switch {
	case o.session != nil:
		data, err := o.session.unwrap(c, l)
		if err == nil && c.Instruction == apdu.ExternalAuthenticate && !bytes.Equal(data, o.session.hostCryptogram()) {
			err = errors.New("the host cryptogram is wrong")
		}
		return data, err
	case len(c.Data) < o.macSize:
		return nil, errMAC
	case l&commandCipher != 0 && len(c.Data) > o.macSize:
		return nil, errCiphered
	}
	return c.Data[:len(c.Data)-o.macSize], nil
}

// Response returns the data of the response to that command, or nil where it cannot be read.
func (o *Observer) Response(data []byte) []byte {
	if o.level&responseMAC != 0 {
		data = data[:max(0, len(data)-o.macSize)]
	}
	if o.level&responseCipher == 0 {
		return data
	}
	p, ok := o.session.(*scp03)
	if !ok {
		return nil
	}
	padded, _ := ciphers.Decrypt(p.enc, p.icv(0x80), data)
	if data, whole := ciphers.Unpad80(padded); whole {
		return data
	}
	return nil
}

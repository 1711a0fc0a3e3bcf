package globalplatform

import (
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/ciphers"
	"github.com/vsim-project/vsim/internal/oncard/keystore"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// level is P1 of EXTERNAL AUTHENTICATE.
type level byte

const (
	commandMAC     level = 0x01
	commandCipher  level = 0x02
	responseMAC    level = 0x10
	responseCipher level = 0x20
)

// protocol is the session keys of SCP02 or SCP03.
type protocol interface {
	name() string
	levels() []level
	hostCryptogram() []byte
	// unwrap checks a command's MAC, and returns its data in the clear.
	unwrap(c apdu.Command, l level) ([]byte, error)
	wrap(data []byte, status apdu.Status, l level) []byte
	// openKey deciphers a key of PUT KEY.
	openKey(ciphered []byte) ([]byte, bool)
}

var (
	errMAC     = errors.New("the C-MAC is wrong")
	errPadding = errors.New("the data does not decipher to padded blocks")
)

// macHeader is a command's header as its MAC covers it: with secure messaging, and without the logical channel.
func macHeader(c apdu.Command, length int) []byte {
	return []byte{byte(c.Class)&0x80 | 0x04, byte(c.Instruction), c.P1, c.P2, byte(length)}
}

// channel is a secure channel.
type channel struct {
	protocol
	keys          keystore.Set // as they were at INITIALIZE UPDATE
	authenticated bool
	level         level
}

func (c *channel) String() string {
	if !c.authenticated {
		return fmt.Sprintf("%s with key version %s", c.name(), c.keys.Version)
	}
	return fmt.Sprintf("%s with key version %s, level %02X", c.name(), c.keys.Version, byte(c.level))
}

func (c *channel) wrapResponse(data []byte, status apdu.Status) []byte {
	return c.wrap(data, status, c.level)
}

// initializeUpdate is INITIALIZE UPDATE. It changes nothing: the counter, from which the card's challenge follows,
// steps once the host has proved itself.
func (s *session) initializeUpdate(x *card.Call, command apdu.Command) ([]byte, apdu.Status) {
	s.end()
	all, status := s.loadKeys(x)
	if status != apdu.StatusOK {
		return nil, status
	}
	sets, version := all.For(false), keystore.Version(command.P1)
	if len(sets) == 0 {
		return nil, refuse(x, apdu.StatusDataNotFound, "the card has no keys for a secure channel; give security_domain.keys in its card file")
	}
	if version == 0 {
		version = sets[0].Version
	}
	keys := sets.Find(version)
	switch {
	case keys == nil:
		return nil, refuse(x, apdu.StatusDataNotFound, fmt.Sprintf("no secure channel has key version %s; the card has %v", version, sets.Versions()))
	case keys.Counter >= keystore.LastChannelCounter:
		return nil, refuse(x, apdu.StatusConditionsNotMet, fmt.Sprintf("the sequence counter of key version %s is used up", version))
	}
	start := startSCP02
	if keys.Algorithm() == keystore.AES {
		start = startSCP03
	}
	p, reply, err := start(*keys, s.AID, command.Data)
	if err != nil {
		status = apdu.StatusConditionsNotMet
		if errors.Is(err, errChallenge) {
			status = apdu.StatusWrongLength
		}
		return nil, refuse(x, status, fmt.Sprintf("key version %s: %v", version, err))
	}
	s.channel = &channel{protocol: p, keys: *keys}
	x.Explain("starts " + s.channel.String())
	diversification := ciphers.PadZeros([]byte(x.Open(card.MF, naa.IDICCID).Data()+"\x00"), 10)[:10]
	return slices.Concat(diversification, []byte{byte(version)}, reply), apdu.StatusOK
}

var errChallenge = errors.New("the host challenge has a wrong length")

// externalAuthenticate is EXTERNAL AUTHENTICATE.
func (s *session) externalAuthenticate(x *card.Call, command apdu.Command) apdu.Status {
	const authenticationFailed apdu.Status = 0x6300
	c := s.channel
	if s.end(); c == nil || c.authenticated {
		return refuse(x, apdu.StatusConditionsNotMet, "INITIALIZE UPDATE must come right before")
	}
	if !slices.Contains(c.levels(), level(command.P1)) || command.P2 != 0 {
		return refuse(x, apdu.StatusIncorrectParameters, fmt.Sprintf("%s has the security levels % X", c.name(), c.levels()))
	}
	cryptogram, err := c.unwrap(command, commandMAC)
	switch {
	case err != nil || !command.Class.Secured():
		return refuse(x, apdu.StatusSecurityNotSatisfied, fmt.Sprintf("%s: the C-MAC is wrong or missing; the host has another MAC key", c))
	case !ciphers.Equal(cryptogram, c.hostCryptogram()):
		return refuse(x, authenticationFailed, fmt.Sprintf("%s: the host cryptogram is wrong", c))
	}
	sets, status := s.loadKeys(x)
	if status != apdu.StatusOK {
		return status
	}
	i := slices.IndexFunc(sets, func(set keystore.Set) bool { return reflect.DeepEqual(set, c.keys) })
	if i < 0 {
		return refuse(x, apdu.StatusConditionsNotMet, fmt.Sprintf("%s: the keys or their counter have changed since INITIALIZE UPDATE", c))
	}
	sets[i].Counter++
	if status := s.saveKeys(x, sets); status != apdu.StatusOK {
		return status
	}
	s.channel, c.authenticated, c.level = c, true, level(command.P1)
	x.Explain("opens " + c.String())
	return apdu.StatusOK
}

// unwrap takes the secure messaging off a command. Whatever does not keep to the channel's level ends the channel.
func (s *session) unwrap(x *card.Call, command apdu.Command) (apdu.Command, apdu.Status) {
	c := s.channel
	switch secured := command.Class.Secured(); {
	case c == nil || !c.authenticated:
		if s.end(); secured {
			return command, refuse(x, apdu.StatusSecurityNotSatisfied, "the command has a C-MAC, but no secure channel is open")
		}
	case secured:
		var err error
		if command.Data, err = c.unwrap(command, c.level); err != nil {
			s.end()
			return command, refuse(x, apdu.StatusSecurityNotSatisfied, fmt.Sprintf("%s: %v; the channel is closed", c, err))
		}
	case c.level&commandMAC != 0: // a host leaves a channel without a word
		if s.end(); s.operation(command.Instruction).needsChannel {
			return command, refuse(x, apdu.StatusSecurityNotSatisfied, fmt.Sprintf("%s: the command has no C-MAC; the channel is closed", c))
		}
	}
	return command, apdu.StatusOK
}

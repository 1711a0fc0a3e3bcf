package capture

import (
	"bytes"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card/apdu"
)

// Blank is the byte that stands for each byte of a secret in a redacted capture.
const Blank = '*'

// secret says which part of an exchange Options.Redact blanks.
type secret uint8

const (
	secretNone    secret = iota
	secretData           // all data, in either direction
	secretResults        // the values in AUTHENTICATE's response
)

// The tags of AUTHENTICATE's response (TS 31.102 §7.1.2).
const (
	tagSuccess     = 0xDB
	tagSyncFailure = 0xDC
)

// keyFiles hold session keys (TS 31.102 §4.2 and §4.4, TS 51.011 §10.3) or, on sysmocom's cards and their clones, the
// subscriber's keys and PINs. They are here by name and by identifier, since a card file may use either.
var keyFiles = []string{
	"Keys", "6F08", "KeysPS", "6F09", "Kc", "4F20", "6F20", "KcGPRS", "4F52", "6F52", "EPSNSC", "6FE4",
	"5GS3GPPNSC", "4F03", "5GSN3GPPNSC", "4F04", "5GAUTHKEYS", "4F05",
	"SIM_AUTH_KEY", "USIM_AUTH_KEY", "ISIM_AUTH_KEY", "AF20", "USIM_AUTH_KEY_2G", "ISIM_AUTH_KEY_2G", "AF22",
	"USIM_AUTH_KEY_GBA", "ISIM_AUTH_KEY_GBA", "AF23", "0348_KEY", "6F22",
	"CHV1", "6F01", "CHV2", "6F81", "ADM1",
}

func isKeyFile(path string) bool {
	name := path[strings.LastIndexAny(path, "/.")+1:]
	return slices.ContainsFunc(keyFiles, func(key string) bool { return strings.EqualFold(key, name) })
}

// Redactor blanks secrets as Options.Redact does. It must see all exchanges of one card, in order. The zero value
// stands for a card that was just reset.
type Redactor struct {
	authenticated uint32 // a bit for each channel whose GET RESPONSE fetches AUTHENTICATE's results
	remote        uint32 // likewise for the answer to remote commands
}

// Redact overwrites the secrets of an exchange in place, and reports whether it is of a kind that has any. file is as
// for Source.APDU.
func (r *Redactor) Redact(command, response []byte, file string) bool {
	s := r.classify(command, response, file)
	s.blank(command, response)
	return s != secretNone
}

func (r *Redactor) classify(command, response []byte, file string) secret {
	if len(command) < 2 {
		return secretNone
	}
	channel := uint32(1) << apdu.Class(command[0]).Channel()
	instruction := apdu.Instruction(command[1])
	switch instruction {
	case apdu.Authenticate, apdu.AuthenticateOdd:
		r.authenticated |= channel
		return secretResults
	case apdu.GetResponse:
		if r.authenticated&channel != 0 {
			return secretResults
		}
		if r.remote&channel != 0 {
			return secretData
		}
		return secretNone
	}
	// A card may keep its response across other commands. Only a new response certainly replaces it.
	_, status := apdu.Split(response)
	if kind, _ := status.Kind(); kind == apdu.StatusBytesAvailable || kind == apdu.StatusGSMBytesAvailable {
		r.authenticated &^= channel
		r.remote &^= channel
	}
	switch instruction {
	case apdu.VerifyPIN, apdu.ChangePIN, apdu.DisablePIN, apdu.EnablePIN, apdu.UnblockPIN, apdu.PutKey:
		return secretData
	case apdu.Envelope, apdu.Fetch:
		if file != "" || isPacket(command) { // an OTA packet or its receipt, which need not be ciphered
			r.remote |= channel
			return secretData
		}
	case apdu.ReadBinary, apdu.UpdateBinary, apdu.ReadRecord, apdu.UpdateRecord:
		if file != "" && isKeyFile(file) {
			return secretData
		}
	}
	return secretNone
}

// isPacket tells an SMS-PP download that may start a secured packet, also where the card did not take it for one.
func isPacket(command []byte) bool {
	const tagDownload, commandPacket = 0xD1, "\x70\x00"
	return len(command) > headerLength && command[headerLength] == tagDownload && bytes.Contains(command[headerLength:], []byte(commandPacket))
}

func (s secret) blank(command, response []byte) {
	data, _ := apdu.Split(response)
	switch s {
	case secretData:
		fill(command[min(headerLength, len(command)):])
		fill(data)
	case secretResults:
		blankResults(apdu.Class(command[0]), data)
	}
}

// blankResults keeps the tag and the lengths, so that the response still decodes. RES goes too: with the XOR
// algorithm it gives away every key. An AUTS stays.
func blankResults(class apdu.Class, data []byte) {
	if len(data) == 0 {
		return
	}
	fields := data
	if data[0] == tagSuccess || data[0] == tagSyncFailure {
		fields = data[1:]
	}
	values, ok := splitValues(fields)
	if !ok || class == apdu.ClassGSM {
		fill(data)
		return
	}
	if data[0] == tagSyncFailure && len(values) == 1 {
		return
	}
	for _, value := range values {
		fill(value)
	}
}

// splitValues reads a run of lengths and values, and reports whether it fits exactly.
func splitValues(data []byte) (values [][]byte, ok bool) {
	for len(data) > 0 {
		end := 1 + int(data[0])
		if end > len(data) {
			return nil, false
		}
		values, data = append(values, data[1:end]), data[end:]
	}
	return values, true
}

func fill(b []byte) {
	for i := range b {
		b[i] = Blank
	}
}

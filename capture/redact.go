package capture

import (
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/cardfile/describe"
	"github.com/vsim-project/vsim/internal/oncard/es10"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Blank is the byte that stands for each byte of a secret in a redacted capture.
const Blank = '*'

// secret says which part of an exchange Options.Redact blanks.
type secret uint8

const (
	secretNone    secret = iota
	secretData           // all data, in either direction
	secretResults        // the values in AUTHENTICATE's response
	secretOfFile         // all data, if the file is secret. Looking that up is left to the output's goroutine.
)

// of settles secretOfFile.
func (s secret) of(file target) secret {
	switch {
	case s != secretOfFile:
		return s
	case file.isSecret():
		return secretData
	}
	return secretNone
}

// target is the file that a command worked on. The zero value is one that is not known.
type target struct {
	name string
	ids  []string // with those of the files that are linked to it, where the card has told
}

func (t target) isSecret() bool { return describe.IsSecretName(t.name) || describe.IsSecret(t.ids...) }

// channels is a set of logical channels.
type channels uint32

// Redactor blanks secrets as Options.Redact does. It must see all exchanges of one card, in order. The zero value
// stands for a card that was just reset.
type Redactor struct {
	authenticated channels // where GET RESPONSE fetches AUTHENTICATE's results
	holding       channels // where it fetches another secret
	// missed has the channels whose last SELECT failed. What is written there was meant for another file than gets it.
	missed channels
	// public has the channels on which the ISD-R is getting a request without secrets, and echoed those whose answer has one.
	public, echoed channels
}

// Redact overwrites the secrets of an exchange in place, and reports whether it is of a kind that has any. file is as
// for Source.APDU.
func (r *Redactor) Redact(command, response []byte, file string) bool {
	t := target{name: file}
	s := r.classify(command, response, t).of(t)
	s.blank(command, response)
	return s != secretNone
}

func (r *Redactor) classify(raw, response []byte, file target) secret {
	if len(raw) < 2 {
		return secretNone
	}
	command := apdu.Command{Class: apdu.Class(raw[0]), Instruction: apdu.Instruction(raw[1])}
	if len(raw) >= headerLength {
		command.P1, command.P2, command.Data = raw[2], raw[3], raw[headerLength:] // also where P3 is wrong
	}
	channel := channels(1) << command.Class.Channel()
	switch command.Instruction {
	case apdu.Authenticate, apdu.AuthenticateOdd:
		r.authenticated |= channel
		return secretResults
	case apdu.GetResponse:
		if r.authenticated&channel != 0 {
			return secretResults
		}
		if r.holding&channel != 0 {
			return secretData
		}
		return secretNone
	}
	// A card may keep its response across other commands. Only a new response certainly replaces it.
	_, status := apdu.Split(response)
	if kind, _ := status.Kind(); kind == apdu.StatusBytesAvailable || kind == apdu.StatusGSMBytesAvailable {
		r.authenticated &^= channel
		r.holding &^= channel
	}
	if command.Instruction == apdu.Select && status.Failed() {
		r.missed |= channel
	} else if !status.Failed() && (command.Instruction == apdu.Select || command.SFI() != 0) {
		r.missed &^= channel
	}
	if command.Instruction == apdu.StoreData && file.name == es10.AppletName {
		return r.classifyFunction(command, channel)
	}
	if leavesSecret(command, file) {
		r.holding |= channel
		return secretData
	}
	return secrecy(command, file.name != "", r.missed&channel != 0)
}

// classifyFunction is for a block of an eUICC's function, which only the first block names.
func (r *Redactor) classifyFunction(c apdu.Command, channel channels) secret {
	if c.P2 == 0 {
		request, answer := es10.Secrecy(c.Data)
		r.public, r.echoed = r.public.with(channel, !request), r.echoed.with(channel, answer)
	}
	if r.holding |= r.echoed & channel; r.public&channel != 0 {
		return secretNone
	}
	return secretData
}

func (set channels) with(channel channels, member bool) channels {
	if member {
		return set | channel
	}
	return set &^ channel
}

// leavesSecret tells the commands that may have a secret both in their own packet and in the response that they leave waiting.
func leavesSecret(c apdu.Command, file target) bool {
	switch c.Instruction {
	case apdu.Envelope, apdu.Fetch: // any part of an OTA packet or its receipt, which need not be ciphered
		return file.name != "" || c.Instruction == apdu.Envelope && len(c.Data) > 0 && tlv.Tag(c.Data[0]) == naa.EnvelopeSMSDownload
	case apdu.RetrieveData:
		return file.name == "" || file.isSecret()
	}
	return false
}

// secrecy classifies any other command. known is set where the card found its file, and missed after a SELECT that failed.
func secrecy(c apdu.Command, known, missed bool) secret {
	var hide bool
	switch c.Instruction {
	case apdu.VerifyPIN, apdu.ChangePIN, apdu.DisablePIN, apdu.EnablePIN, apdu.UnblockPIN, apdu.PutKey:
		hide = true
	case apdu.ReadBinary, apdu.ReadRecord:
		return secretOfFile
	case apdu.UpdateBinary, apdu.UpdateRecord, apdu.SearchRecord, apdu.Increase, apdu.SetData:
		if hide = !known || missed; !hide {
			return secretOfFile
		}
	case apdu.ResizeFile, apdu.StoreData: // on other cards these write keys and records
		hide = !known
	default:
		hide = len(c.Data) > 0 && !c.Instruction.Known()
	}
	if hide {
		return secretData
	}
	return secretNone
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
	if data[0] == naa.TagSuccess || data[0] == naa.TagResync {
		fields = data[1:]
	}
	values, ok := splitValues(fields)
	if !ok || class == apdu.ClassGSM {
		fill(data)
		return
	}
	if data[0] == naa.TagResync && len(values) == 1 {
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

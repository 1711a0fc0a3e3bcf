// Package control is the daemon's control socket, and its client.
//
// A client sends one request, as a line of JSON, and gets one such line back.
// After the response to a trace request, the trace follows.
package control

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/vsim-project/vsim/aka"
)

const (
	// protocolVersion changes only when a request changes its meaning.
	protocolVersion = 1
	// MaxRequestSize is the limit of a request's line.
	MaxRequestSize = 64 << 10
)

// A Command is what a request asks for.
type Command string

// The commands. Those that act on cards return them as they are afterwards.
const (
	CommandStatus      Command = "status"
	CommandEject       Command = "eject"
	CommandInsert      Command = "insert"
	CommandReload      Command = "reload"
	CommandReset       Command = "reset"
	CommandSetSQN      Command = "set-sqn"
	CommandClearSQN    Command = "clear-sqn"
	CommandUseSQNs     Command = "use-sqns"
	CommandAddFault    Command = "add-fault"
	CommandClearFaults Command = "clear-faults"
	CommandState       Command = "state"
	CommandTrace       Command = "trace"
)

// A Request is a command and its arguments.
type Request struct {
	Version int     `json:"version"`
	Command Command `json:"command"`
	// Card is a name, a file, an ICCID, an IMSI or a slot. Empty means the only
	// card, unless All is set.
	Card string `json:"card,omitempty"`
	All  bool   `json:"all,omitempty"`
	// CardBytes is Card, if that is not UTF-8.
	CardBytes []byte `json:"card_bytes,omitempty"`

	Force       bool              `json:"force,omitempty"`       // eject
	Application string            `json:"application,omitempty"` // set-sqn, clear-sqn; empty means all
	SQN         uint64            `json:"sqn,omitempty"`         // set-sqn
	Used        []aka.SQN         `json:"used,omitempty"`        // use-sqns
	Fault       map[string]string `json:"fault,omitempty"`       // add-fault: the keys of a card file's rule
	Pcapng      bool              `json:"pcapng,omitempty"`      // trace
	Redact      bool              `json:"redact,omitempty"`      // trace
	Values      bool              `json:"values,omitempty"`      // trace
}

// A Response has the one field that its command fills, or an error.
type Response struct {
	Error  string                       `json:"error,omitempty"`
	Status Status                       `json:"status,omitzero"`
	Cards  []Card                       `json:"cards,omitempty"`
	Reload Reload                       `json:"reload,omitzero"`
	State  map[string]map[string][]byte `json:"state,omitempty"` // by ICCID
}

func readRequest(r io.Reader) (Request, error) {
	line, err := bufio.NewReader(io.LimitReader(r, MaxRequestSize+1)).ReadBytes('\n')
	if len(line) > MaxRequestSize {
		return Request{}, fmt.Errorf("the request is over the limit of %d KiB", MaxRequestSize>>10)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return Request{}, fmt.Errorf("the request did not arrive: %w", err)
	}
	var request Request
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&request)
	switch {
	case request.Version > protocolVersion:
		return Request{}, errors.New("the daemon is older than this client; restart it")
	case err != nil:
		return Request{}, fmt.Errorf("malformed request: %w", err)
	case request.Version != protocolVersion:
		return Request{}, fmt.Errorf(`malformed request: it needs "version": %d`, protocolVersion)
	case len(bytes.TrimSpace(line[decoder.InputOffset():])) > 0:
		return Request{}, errors.New("malformed request: text follows it")
	}
	receiveExactly(&request.Card, &request.CardBytes)
	return request, nil
}

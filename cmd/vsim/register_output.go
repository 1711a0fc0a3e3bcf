package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/terminal/ims"
	"github.com/vsim-project/vsim/internal/terminal/siplink"
	"github.com/vsim-project/vsim/internal/terminal/uicc"
	"github.com/vsim-project/vsim/internal/text"
)

// registerResult is the JSON of vsim register.
type registerResult struct {
	OK           bool              `json:"ok"`
	Application  uicc.Application  `json:"application,omitempty"`
	*ims.User                      // once the card has been read
	Server       string            `json:"server,omitempty"`
	Transport    siplink.Transport `json:"transport"`
	Steps        []registerStep    `json:"steps"`
	Registration *ims.Binding      `json:"registration,omitempty"`
	Deregistered bool              `json:"deregistered"`
	Failure      *ims.Failure      `json:"failure,omitempty"`
}

type registerStep struct {
	By     ims.Actor `json:"by"`
	Text   string    `json:"text"`
	Status int       `json:"status,omitempty"`
	RES    string    `json:"res,omitempty"`
	CK     string    `json:"ck,omitempty"`
	IK     string    `json:"ik,omitempty"`
}

// registerOutput prints lines as things happen, or gathers them for JSON.
type registerOutput struct {
	c        *cli.Context
	terminal *ims.Terminal
	result   registerResult
}

func newRegisterOutput(c *cli.Context, transport siplink.Transport) *registerOutput {
	return &registerOutput{c: c, result: registerResult{Transport: transport, Steps: []registerStep{}}}
}

func (o *registerOutput) line(label, value string) {
	if !wantsJSON(o.c) {
		printLine(o.c, "%-13s  %s", label, value)
	}
}

func (o *registerOutput) list(label string, values []string) {
	if len(values) == 0 {
		o.line(label, "none")
	}
	for _, value := range values {
		o.line(label, value)
		label = ""
	}
}

func (o *registerOutput) begin(application uicc.Application, terminal *ims.Terminal) {
	o.terminal, o.result.Application, o.result.User = terminal, application, &terminal.User
	o.line("application", application.Name())
	o.line("IMPI", terminal.IMPI)
	o.line("IMPU", terminal.IMPU)
	o.line("domain", terminal.Domain)
}

func (o *registerOutput) step(s ims.Step) {
	step, line := registerStep{By: s.Actor, Text: s.Text, Status: s.Status}, s.Text
	if s.Keys.RES != nil {
		step.RES, step.CK, step.IK = secretHex(o.c, s.Keys.RES), secretHex(o.c, s.Keys.CK), secretHex(o.c, s.Keys.IK)
		line += fmt.Sprintf(": RES %s, CK %s, IK %s", step.RES, step.CK, step.IK)
	}
	o.result.Steps = append(o.result.Steps, step)
	o.line(string(s.Actor), line)
}

// registered prints a binding. A script cannot wait for the end of a run that stays, so that gets an object each time.
func (o *registerOutput) registered(binding ims.Binding, stay bool) {
	o.result.Registration = &binding
	o.list("identities", binding.Identities)
	o.list("service route", binding.ServiceRoute)
	o.line("expires", fmt.Sprintf("in %d seconds", binding.Expires))
	if binding.ExpiresAssumed {
		o.line("note", "that is what was asked for; the 200 names no expiry, so the core may not have kept the registration")
	}
	if !binding.Authenticated {
		o.line("note", "the core sent no challenge, so it has not checked the card's keys")
	}
	if stay {
		_ = o.flush(nil) // the last one reports an output that is lost
	}
}

func (o *registerOutput) deregistered() { o.result.Deregistered = true }

// flush prints the JSON, with the steps since the last one.
func (o *registerOutput) flush(failure *ims.Failure) (err error) {
	o.result.OK, o.result.Failure = failure == nil, failure
	if o.terminal != nil && o.terminal.Server().IsValid() {
		o.result.Server = o.terminal.Server().String()
	}
	if wantsJSON(o.c) {
		err = printJSON(o.c, o.result)
	}
	o.result.Steps = o.result.Steps[:0]
	return err
}

// finish prints how the run ended, and returns the command's result.
func (o *registerOutput) finish(err error) error {
	if err == nil {
		return o.flush(nil)
	}
	failure, diagnosed := errors.AsType[*ims.Failure](err)
	if lost := o.flush(ims.FailureOf(err)); lost != nil {
		return lost
	} else if wantsJSON(o.c) {
		return exitStatus(exitFailure)
	} else if !diagnosed {
		return err
	}
	lines := []string{text.Escape(failure.Detail)}
	if failure.Side != "" {
		lines = append(lines, "likely at fault: "+failure.Side)
	}
	if failure.Next != "" {
		lines = append(lines, "next step: "+text.Escape(failure.Next))
	}
	return errors.New(strings.Join(lines, "\n"))
}

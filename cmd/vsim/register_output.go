package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"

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
	Notes        []string          `json:"notes,omitempty"`
	Deregistered bool              `json:"deregistered"`
	Failure      *ims.Failure      `json:"failure,omitempty"`
}

type registerStep struct {
	By      ims.Actor `json:"by"`
	Text    string    `json:"text"`
	Status  int       `json:"status,omitempty"`
	Request string    `json:"request,omitempty"`
	RES     string    `json:"res,omitempty"`
	CK      string    `json:"ck,omitempty"`
	IK      string    `json:"ik,omitempty"`
	ESP     []string  `json:"esp_sa,omitempty"`
}

// registerOutput is the ims.Observer of one card. It gathers the result.
type registerOutput struct {
	run      *registerRun
	live     bool // it also prints things as they happen, which one of many cards does not
	terminal *ims.Terminal
	result   registerResult
}

func (o *registerOutput) lines(label string, values ...string) {
	if !o.live || wantsJSON(o.run.c) {
		return
	}
	if len(values) == 0 {
		values = []string{"none"}
	}
	for _, value := range values {
		printLine(o.run.c, "%-13s  %s", label, value)
		label = ""
	}
}

func (o *registerOutput) begin(application uicc.Application, terminal *ims.Terminal) {
	user := terminal.User // a copy, so that a result does not keep the card in memory
	o.terminal, o.result.Application, o.result.User = terminal, application, &user
	o.lines("application", application.Name())
	o.lines("IMPI", user.IMPI)
	o.lines("IMPU", user.IMPU)
	o.lines("domain", user.Domain)
}

// Step implements ims.Observer.
func (o *registerOutput) Step(s ims.Step) {
	c := o.run.c
	step, line := registerStep{By: s.Actor, Text: s.Text, Status: s.Status, Request: string(s.Request)}, s.Text
	if s.Keys.RES != nil {
		step.RES, step.CK, step.IK = secretHex(c, s.Keys.RES), secretHex(c, s.Keys.CK), secretHex(c, s.Keys.IK)
		line += fmt.Sprintf(": RES %s, CK %s, IK %s", step.RES, step.CK, step.IK)
	}
	o.lines(string(s.Actor), line)
	if s.Set != nil && showsSecrets(c) {
		step.ESP = s.Set.Wireshark()
		o.lines("esp_sa", step.ESP...)
		o.run.espKeys.add(step.ESP)
	}
	if o.result.Steps = append(o.result.Steps, step); s.Request != "" && o.result.Registration != nil {
		o.meanwhile()
	}
}

// Registered implements ims.Observer.
func (o *registerOutput) Registered(binding ims.Binding, notes []string) {
	o.result.Registration = &binding
	o.lines("identities", binding.Identities...)
	o.lines("service route", binding.ServiceRoute...)
	o.lines("expires", fmt.Sprintf("in %d seconds", binding.Expires))
	for _, note := range notes {
		o.Note(note)
	}
	o.meanwhile()
}

// Note implements ims.Observer.
func (o *registerOutput) Note(note string) {
	if !slices.Contains(o.result.Notes, note) {
		o.result.Notes = append(o.result.Notes, note)
		o.lines("note", note)
	}
}

// meanwhile gives an object to a script, which cannot wait for the end of a run that stays.
func (o *registerOutput) meanwhile() {
	if !o.run.c.Bool("stay") {
		return
	}
	if result := o.take(nil); o.live && wantsJSON(o.run.c) {
		_ = printJSON(o.run.c, result) // the last one reports an output that is lost
	}
}

// take returns the result, with the steps since the last one.
func (o *registerOutput) take(err error) registerResult {
	result := o.result
	result.OK, result.Transport = err == nil, cmp.Or(o.run.options.Transport, siplink.UDP)
	if err != nil {
		result.Failure = ims.FailureOf(err)
	}
	if o.terminal != nil && o.terminal.Server().IsValid() {
		result.Server, result.Transport = o.terminal.Server().String(), cmp.Or(o.terminal.Transport(), result.Transport)
	}
	result.Steps, o.result.Steps = append([]registerStep{}, result.Steps...), nil
	return result
}

// finish prints how the run ended, and returns the command's result.
func (o *registerOutput) finish(err error) error {
	if wantsJSON(o.run.c) {
		if lost := printJSON(o.run.c, o.take(err)); lost != nil || err == nil {
			return lost
		}
		return exitStatus(exitFailure)
	}
	failure, diagnosed := errors.AsType[*ims.Failure](err)
	if !diagnosed {
		return err
	}
	return errors.New(strings.Join(append([]string{text.Escape(failure.Detail)}, advice(failure)...), "\n"))
}

func advice(failure *ims.Failure) (lines []string) {
	if failure.Side != "" {
		lines = append(lines, "likely at fault: "+failure.Side)
	}
	if failure.Next != "" {
		lines = append(lines, "next step: "+text.Escape(failure.Next))
	}
	return lines
}

// espFile gathers the keys of a run's associations beside its capture. It is safe for concurrent use.
type espFile struct {
	path string // "" without a capture

	mu   sync.Mutex
	file *os.File
	err  error
}

func (f *espFile) add(lines []string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.path == "" || f.err != nil {
		return
	}
	if f.file == nil {
		_ = syscall.Unlink(f.path) // an earlier run's SPIs may have come again, with other keys
		if f.file, f.err = os.OpenFile(f.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); f.err != nil {
			return
		}
	}
	_, f.err = fmt.Fprintln(f.file, strings.Join(lines, "\n"))
}

func (f *espFile) close() error {
	if f.file == nil {
		return f.err
	}
	return errors.Join(f.err, f.file.Close())
}

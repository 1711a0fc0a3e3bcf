package card

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/vsim-project/vsim/card/apdu"
)

// FaultAction is what a fault does to a command.
type FaultAction string

// The actions. A card has no clock and no reader, so for a delay or a pull it only sets [Outcome.Fault].
const (
	FaultStatus      FaultAction = "status" // answer Fault.Status, and do not run the command
	FaultDelay       FaultAction = "delay"  // run the command, and answer after Fault.Delay
	FaultPull        FaultAction = "pull"   // leave the reader, and do not run the command
	FaultSyncFailure FaultAction = "sync_failure"
	FaultMACFailure  FaultAction = "mac_failure"
	FaultWrongRES    FaultAction = "wrong_res"
	FaultResult      FaultAction = "result" // have the function give the error code Fault.Result
)

// Fault is a rule that makes the card misbehave. It matches the commands that meet all of its set fields.
type Fault struct {
	Instruction apdu.Instruction // 0 for any
	File        string           // a file's name, its id, or the end of its path
	Application string           // the name of an application or an applet
	Function    string           // an applet's, as it gives it to [Call.Enter]

	Action FaultAction
	Status apdu.Status
	Result uint8
	Delay  time.Duration

	// Times is how often the rule fires, or 0 for always. Fired is how often it has.
	Times, Fired int
	// FromProfile tells a rule of the profile from one that was added later.
	FromProfile bool
}

// String describes the rule, without its counts.
func (f Fault) String() string {
	text := string(f.Action)
	switch f.Action {
	case FaultStatus:
		text += " " + f.Status.String()
	case FaultDelay:
		text += " " + f.Delay.String()
	case FaultResult:
		text += fmt.Sprintf(" %d", f.Result)
	}
	if f.Function != "" {
		text += " for " + f.Function
	}
	if f.Instruction != 0 {
		text += fmt.Sprintf(" on %s", f.Instruction)
	}
	if f.File != "" {
		text += " of " + f.File
	}
	if f.Application != "" {
		text += " in " + f.Application
	}
	return text
}

// Faults returns the rules, in the order in which they are tried.
func (c *Card) Faults() []Fault { return slices.Clone(c.faults) }

// AddFault adds a rule after the others. Rules outlive resets, but are not stored.
func (c *Card) AddFault(f Fault) { c.faults = append(c.faults, f) }

// ClearFaults removes all rules.
func (c *Card) ClearFaults() { c.faults = nil }

// adoptFaults takes the rules of an edited profile, unless they are those that the card was given before.
func (c *Card) adoptFaults(next *Card) {
	if c.profileFaults == next.profileFaults {
		return
	}
	added := slices.DeleteFunc(c.faults, func(f Fault) bool { return f.FromProfile })
	c.faults, c.profileFaults = slices.Concat(next.faults, added), next.profileFaults
}

// Fault fires the first rule that matches the call and has one of these actions, and returns its action, or "".
func (x *Call) Fault(actions ...FaultAction) FaultAction {
	if f := x.fire("", actions...); f != nil {
		return f.Action
	}
	return ""
}

// Enter is for an applet that has learnt which of its functions a command ends. It fires the first rule for that
// function, and returns it, or nil.
func (x *Call) Enter(function string) *Fault {
	return x.fire(function, FaultStatus, FaultDelay, FaultPull, FaultResult)
}

// fire tries a host's rules first. A guest's do not reach the host's applets.
func (x *Call) fire(function string, actions ...FaultAction) *Fault {
	lists := [...][]Fault{nil, x.card.faults}
	if x.forHost() {
		lists[1] = x.host.faults
	} else if x.host != nil && x.host != x.card {
		lists[0] = x.host.faults
	}
	for _, list := range lists {
		for i := range list {
			f := &list[i]
			if (f.Times == 0 || f.Fired < f.Times) && f.Function == function && slices.Contains(actions, f.Action) && x.matches(f) {
				f.Fired++
				fired := *f
				if x.outcome.Fault == nil { // a delay comes first, and its caller must see it
					x.outcome.Fault = &fired
				}
				return &fired
			}
		}
	}
	return nil
}

func (x *Call) matches(f *Fault) bool {
	if f.Instruction != 0 && f.Instruction != x.command.Instruction {
		return false
	}
	if f.File != "" && (x.file == nil || !x.file.answersTo(f.File)) {
		return false
	}
	if f.Application == "" {
		return true
	}
	if x.applet != nil {
		return x.applet.Name() == f.Application
	}
	place := x.file
	if place == nil {
		place = x.channel.dir
	}
	b, ok := x.card.applicationAt(place)
	return ok && b.app.Name() == f.Application
}

// answersTo tells whether reference is the end of n's path, each step by name, by name without "EF." or by id.
func (n *node) answersTo(reference string) bool {
	for _, step := range slices.Backward(strings.Split(reference, "/")) {
		if n == nil {
			return false
		}
		h := n.header()
		_, short, _ := strings.Cut(h.name, ".")
		if !strings.EqualFold(step, h.name) && !strings.EqualFold(step, short) && !strings.EqualFold(step, h.key()) {
			return false
		}
		n = n.parent
	}
	return true
}

// injectFault returns the status word of a fault that takes the command's place.
func (x *Call) injectFault() (apdu.Status, bool) {
	if len(x.card.faults) == 0 && (x.host == nil || len(x.host.faults) == 0) {
		return 0, false
	}
	switch x.Fault(FaultStatus, FaultDelay, FaultPull) {
	case FaultStatus:
		return x.outcome.Fault.Status, true
	case FaultPull:
		return apdu.StatusTechnicalProblem, true
	}
	return 0, false
}

// forced tells whether a fault dictates the status word, which then leaves as it is.
func (x *Call) forced() bool { return x.outcome.Fault != nil && x.outcome.Fault.Action == FaultStatus }

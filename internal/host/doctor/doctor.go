// Package doctor follows the way from a PC/SC client to a card, and says where it breaks and how to mend it.
//
// It changes nothing. In particular it never connects to the driver's ports, where it would be taken for a card.
package doctor

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/host/pcsc"
	"github.com/vsim-project/vsim/internal/host/pcscd"
)

// Options say what to examine. Only Timeout is required.
type Options struct {
	ReaderConfig string        // default: what the running pcscd was given, or else the system's
	Control      string        // default: as for control.Find
	Cards        []string      // card files and directories, besides the daemon's
	Timeout      time.Duration // for each answer of pcscd and of the daemon
	// Waiting hears what the doctor is about to wait for, such as "pcscd to answer".
	Waiting func(what string)
}

// A Check is one link of the way.
type Check string

// The checks, in the order of the report.
const (
	checkPcscd     Check = "pcscd"
	checkPolkit    Check = "polkit"
	checkDriver    Check = "driver"
	checkEntry     Check = "reader entry"
	checkPort      Check = "port"
	checkDaemon    Check = "daemon"
	checkFiles     Check = "card files"
	checkSlot      Check = "slot"
	checkRoundTrip Check = "round trip"
)

// A Verdict is the outcome of a check.
type Verdict string

// The verdicts.
const (
	OK      Verdict = "ok"
	Warning Verdict = "warn" // clients see the card all the same
	Failure Verdict = "fail"
	Skipped Verdict = "skip" // another finding says why
)

// A Finding is one thing that a check saw.
type Finding struct {
	Check   Check   `json:"check"`
	Verdict Verdict `json:"verdict"`
	Detail  string  `json:"detail"`
	Fix     string  `json:"fix,omitempty"` // a shell command; every warning and failure has one
}

// A Report has at least one finding for each check.
type Report struct {
	OK       bool      `json:"ok"` // no finding is a failure
	Findings []Finding `json:"findings"`
}

// exam is one run. Each step leaves what it learnt to the later ones.
type exam struct {
	Options
	machine
	findings []Finding

	absent  bool    // nothing listens on pcscd's socket
	client  session // nil unless pcscd serves this user
	pid     int     // pcscd's; 0 if unknown
	running running
	readers []pcsc.Reader
	entries []pcscd.Entry
	table   socketTable

	daemon string          // its control socket
	status *control.Status // nil unless the daemon answers
}

// Run examines the pcscd that PC/SC programs would use in this environment, and the daemon.
func Run(ctx context.Context, o Options) Report { return examine(ctx, o, thisMachine{}) }

func examine(ctx context.Context, o Options, m machine) Report {
	if o.Waiting == nil {
		o.Waiting = func(string) {}
	}
	e := &exam{Options: o, machine: m}
	e.examinePcscd()
	if e.client != nil {
		defer e.client.Close()
	}
	e.examineEntries()
	e.examinePorts(ctx)
	e.examineDaemon(ctx)
	e.examineFiles()
	e.roundTrip(e.examineSlots(ctx))
	return Report{OK: !slices.ContainsFunc(e.findings, func(f Finding) bool { return f.Verdict == Failure }), Findings: e.findings}
}

func (e *exam) add(check Check, verdict Verdict, fix, format string, args ...any) {
	e.findings = append(e.findings, Finding{Check: check, Verdict: verdict, Detail: fmt.Sprintf(format, args...), Fix: fix})
}

func (e *exam) ok(check Check, format string, args ...any) { e.add(check, OK, "", format, args...) }
func (e *exam) skip(check Check, format string, args ...any) {
	e.add(check, Skipped, "", format, args...)
}

func (e *exam) warn(check Check, fix, format string, args ...any) {
	e.add(check, Warning, fix, format, args...)
}

func (e *exam) fail(check Check, fix, format string, args ...any) {
	e.add(check, Failure, fix, format, args...)
}

// silent reports whether a check has found nothing to say so far.
func (e *exam) silent(check Check) bool {
	return !slices.ContainsFunc(e.findings, func(f Finding) bool { return f.Check == check })
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

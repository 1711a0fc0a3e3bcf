package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/host/doctor"
	"github.com/vsim-project/vsim/internal/text"
)

func doctorCommand() *cli.Command {
	return &cli.Command{
		Name:      "doctor",
		Usage:     "say why a client sees no card, and the fix",
		ArgsUsage: "[PATH...]",
		Description: "It checks pcscd, polkit, the driver, its reader entries and ports, the daemon, its card files and their slots, " +
			"and sends one command to a card. Run it as the user, and in the environment, of the client that has the trouble. " +
			"A PATH is a card file, or a directory of them, that the daemon should be serving. " +
			"It changes nothing. The exit status is 1 if a check fails; a warning is no failure.",
		Flags: []cli.Flag{
			controlFlag(),
			&cli.PathFlag{Name: "reader-config", Usage: "pcscd reads its reader entries from `DIR`", DefaultText: "that of the running pcscd", TakesFile: true},
			&cli.DurationFlag{Name: "timeout", Value: 10 * time.Second, Usage: "wait `TIME` for each answer of pcscd and the daemon"},
			jsonFlag(),
		},
		Action: doctorAction,
	}
}

func doctorAction(c *cli.Context) error {
	if c.Duration("timeout") < time.Millisecond {
		return usageErrorf(c, "--timeout must be at least 1ms")
	}
	waiter := newWaiter(c.App.ErrWriter)
	diagnosis := doctor.Run(c.Context, doctor.Options{
		ReaderConfig: c.Path("reader-config"), Control: c.String("control"), Cards: c.Args().Slice(), Timeout: c.Duration("timeout"),
		Waiting: waiter.await,
	})
	waiter.done()
	if !wantsJSON(c) {
		printFindings(c.App.Writer, diagnosis.Findings)
	} else if err := printJSON(c, diagnosis); err != nil {
		return err
	}
	if !diagnosis.OK {
		return exitStatus(exitFailure)
	}
	return nil
}

func printFindings(w io.Writer, findings []doctor.Finding) {
	row := func(verdict, check, finding string) {
		fmt.Fprintf(w, "%-4s  %-12s  %s\n", verdict, check, text.Escape(finding))
	}
	problems, leftOut := 0, 0
	for _, f := range findings {
		verdict, check := string(f.Verdict), string(f.Check)
		if f.Verdict == doctor.Warning || f.Verdict == doctor.Failure {
			if verdict = strings.ToUpper(verdict); problems >= maxMessages {
				leftOut++
				continue
			}
			lines := strings.Split(f.Detail, "\n")
			lines = lines[:min(len(lines), maxMessages-problems)]
			f.Detail, problems = strings.Join(lines, "\n"), problems+len(lines)
		}
		for line := range strings.SplitSeq(f.Detail, "\n") {
			row(verdict, check, line)
			verdict, check = "", ""
		}
		if f.Fix != "" {
			row("", "", "fix: "+f.Fix)
		}
	}
	if leftOut > 0 {
		row("", "", fmt.Sprintf("and %d more findings, which --json lists", leftOut))
	}
}

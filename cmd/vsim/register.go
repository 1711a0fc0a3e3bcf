package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/internal/daemon/snapshot"
	"github.com/vsim-project/vsim/internal/terminal/ims"
	"github.com/vsim-project/vsim/internal/terminal/uicc"
)

func registerCommand() *cli.Command {
	return &cli.Command{
		Name:      "register",
		Usage:     "register with an IMS core, and say what is wrong if that fails",
		ArgsUsage: "[HOST[:PORT]]",
		Description: "It acts as a terminal: it reads the identities from the card, sends SIP REGISTER to HOST, and has the card " +
			"answer the AKA challenge. Without HOST it uses the card's EF.P-CSCF. The port is 5060 unless given. " +
			"It takes the registration back before it exits. A PIN comes from " + pinVariable + ", or else from a prompt. " +
			"The exit status is 0 only if each card got a 200.\n" + namingHelp,
		Flags:  registerFlags(),
		Action: registerAction,
	}
}

// registerRun is what all cards of one run share.
type registerRun struct {
	c           *cli.Context
	options     ims.Options
	application uicc.Application
	cards       *snapshot.Source // nil with --reader
	recorder    capture.Recorder
	espKeys     espFile
	// running ends at the first signal. leaving, for the deregistration, ends at a later one.
	running, leaving context.Context
}

func registerAction(c *cli.Context) (err error) {
	run := &registerRun{c: c}
	if run.options, run.application, err = registerOptions(c); err != nil {
		return err
	}
	signal.Ignore(syscall.SIGPIPE) // a reader that leaves must not leave the registration behind
	if path := c.String("pcap"); path != "" {
		if _, err := run.recorder.ToFile(path, capture.Rotation{}, capture.Options{Redact: !showsSecrets(c)}); err != nil {
			return err
		}
		run.espKeys.path = path + ".esp_sa"
	}
	var result error
	if namesLab(c) {
		result = run.lab()
	} else {
		result = run.one()
	}
	if err := errors.Join(run.recorder.Close(), run.espKeys.close()); err != nil {
		return err
	} else if lost := run.recorder.Dropped(); lost > 0 {
		return fmt.Errorf("%d packets could not be written to %s", lost, c.String("pcap"))
	}
	return result
}

// catchSignals makes a signal end the run in order. One more cuts the deregistration short, but still empties the
// kernel, and only the third ends vsim at once. Each waits a second for its own echo: timeout(1) sends two.
func (r *registerRun) catchSignals() {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	var ends [2]context.CancelFunc
	r.running, ends[0] = context.WithCancel(r.c.Context)
	r.leaving, ends[1] = context.WithCancel(r.c.Context)
	go func() {
		for _, end := range ends {
			<-signals
			end()
			time.Sleep(time.Second)
			select {
			case <-signals:
			default:
			}
		}
		signal.Stop(signals)
	}()
}

func (r *registerRun) one() error {
	out := &registerOutput{run: r, live: true}
	file := ""
	if !r.c.IsSet("reader") {
		var err error
		if r.cards, err = chooseOne(r.c, subscriberChoice(r.c)); err != nil {
			return out.finish(err)
		}
		file = r.cards.Files[0]
	}
	link, err := r.open(file, askPIN(r.c), out)
	if err != nil {
		return out.finish(err)
	}
	if r.cards != nil {
		printNotes(r.c, "note", r.cards.Notes())
	}
	r.catchSignals() // only now, so that Ctrl-C ends a prompt for the PIN
	if err = out.terminal.Register(r.running); err == nil && r.c.Bool("stay") {
		err = out.terminal.Stay(r.running)
	}
	return out.finish(r.leave(link, out, err))
}

// open reads a card, and gives out a terminal for it.
func (r *registerRun) open(file string, pin uicc.AskPIN, out *registerOutput) (*cardLink, error) {
	link, err := openCardLink(r.c, r.cards, file, &r.recorder)
	if err != nil {
		return nil, err
	}
	options := r.options
	if r.recorder.Active() {
		options.Record = link.source.Frame
	}
	var terminal *ims.Terminal
	card, err := uicc.Open(link, r.application, pin)
	if err == nil {
		terminal, err = ims.NewTerminal(card, card.Identity, options, out)
	}
	if err != nil {
		link.close()
		return nil, err
	}
	out.begin(card.Application, terminal)
	return link, nil
}

// leave ends what open began. err is the result so far.
func (r *registerRun) leave(link *cardLink, out *registerOutput, err error) error {
	defer link.close()
	out.result.Deregistered, err = out.terminal.Leave(r.leaving, link.explain(err))
	return err
}

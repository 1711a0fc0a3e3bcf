package main

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/cardfile/exporter"
	"github.com/vsim-project/vsim/internal/daemon/snapshot"
	"github.com/vsim-project/vsim/internal/terminal/ims"
	"github.com/vsim-project/vsim/internal/terminal/uicc"
)

// cardLink carries the commands of vsim register to the card that the options name, and records them.
type cardLink struct {
	reader *uicc.Reader // nil for a card in memory
	memory *card.Card
	spend  func() error // nil unless that is a copy of a running card
	source *capture.Source
	notice string // what the card in memory would have logged last
}

// openCardLink opens the card of --reader, or else that of one of the files of cards. Several may be opened at once.
func openCardLink(c *cli.Context, cards *snapshot.Source, file string, recorder *capture.Recorder) (*cardLink, error) {
	if c.IsSet("reader") {
		reader, err := uicc.OpenReader(c.String("reader"))
		if err != nil {
			return nil, err
		}
		return &cardLink{reader: reader, source: recorder.Source(reader.Name, "")}, nil
	}
	opened, err := cards.Card(file)
	if err != nil {
		return nil, err
	}
	printNotes(c, "note", slices.Concat(opened.Definition.Warnings(), opened.Definition.Notices()))
	source := recorder.Source(exporter.Name(file), opened.Definition.ICCID())
	source.ATR(opened.Card.ATR())
	return &cardLink{memory: opened.Card, spend: cards.Spender(c.Context, file, opened), source: source}, nil
}

// Transmit implements uicc.Link.
func (l *cardLink) Transmit(command []byte) (response []byte, err error) {
	if l.reader != nil {
		if response, err = l.reader.Transmit(command); err == nil {
			l.source.APDU(command, response, "") // a registration touches no key file
		}
		return response, err
	}
	response = l.memory.Transmit(nil, command)
	last := l.memory.Last()
	if l.source.Exchange(command, response, last); last.Notice {
		l.notice = last.Reason
	}
	if l.spend != nil && last.Authentication == card.AuthenticationAccepted {
		err = l.spend()
	}
	return response, err
}

func (l *cardLink) close() {
	if l.reader != nil {
		l.reader.Close()
	}
}

// explain adds the card's reason to a MAC failure. A terminal sees only 9862, and a card in memory has no other log.
func (l *cardLink) explain(err error) error {
	failure, ok := errors.AsType[*ims.Failure](err)
	switch {
	case !ok || failure.Cause != ims.CauseWrongKey:
	case l.reader != nil:
		failure.Next += "; for a card of the daemon, `vsim status` tells whether OP and OPc are swapped"
	case l.notice != "":
		failure.Detail += "; its log says: " + l.notice
	}
	return err
}

const pinVariable = "VSIM_PIN"

// askPIN leaves a card's last try to a person, so that a script with a wrong PIN cannot block the card.
func askPIN(c *cli.Context) uicc.AskPIN {
	return func(triesLeft int) (string, error) {
		switch pin := os.Getenv(pinVariable); {
		case pin != "" && triesLeft == 1:
			return "", fmt.Errorf("the card's PIN has one try left; unset %s, and type the PIN at the prompt", pinVariable)
		case pin != "":
			return pin, nil
		case !term.IsTerminal(int(os.Stdin.Fd())):
			return "", fmt.Errorf("the card wants its PIN, and there is no terminal to ask on; set %s", pinVariable)
		}
		prompt := "PIN: "
		if triesLeft > 0 {
			prompt = fmt.Sprintf("PIN (tries left: %d): ", triesLeft)
		}
		fmt.Fprint(c.App.ErrWriter, prompt)
		pin, err := term.ReadPassword(int(os.Stdin.Fd()))
		fmt.Fprintln(c.App.ErrWriter)
		return string(pin), err
	}
}

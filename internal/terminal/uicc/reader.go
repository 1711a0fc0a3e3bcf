package uicc

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/host/pcsc"
)

// Reader is the Link to a card in a PC/SC reader, which it shares with other programs.
type Reader struct {
	pcsc.Reader
	client *pcsc.Client
	card   *pcsc.Card
}

// OpenReader connects to the card in the reader with that name, or with that number in pcscd's list.
func OpenReader(name string) (*Reader, error) {
	client, err := pcsc.Dial(pcsc.Socket(), pcsc.DefaultTimeout)
	if err != nil {
		return nil, fmt.Errorf("%w; `vsim doctor` says why", err)
	}
	r := &Reader{client: client}
	if r.Reader, err = findReader(client, name); err == nil {
		err = r.connect()
	}
	if err != nil {
		client.Close()
		return nil, err
	}
	return r, nil
}

func findReader(client *pcsc.Client, name string) (pcsc.Reader, error) {
	readers, err := client.Readers()
	if err != nil {
		return pcsc.Reader{}, err
	}
	if len(readers) == 0 {
		return pcsc.Reader{}, errors.New("pcscd has no readers; `vsim doctor` says why")
	}
	var list []string
	for i, reader := range readers {
		if name == reader.Name || name == strconv.Itoa(i) {
			return reader, nil
		}
		list = append(list, fmt.Sprintf("%d %q", i, reader.Name))
	}
	return pcsc.Reader{}, fmt.Errorf("there is no reader %q; pcscd has %s", name, strings.Join(list, ", "))
}

func (r *Reader) connect() error {
	card, err := r.client.Connect(r.Name)
	if err != nil {
		return fmt.Errorf("%s: %w", r.Name, err)
	}
	r.card = card
	return nil
}

// Transmit implements Link. A card that was removed is not connected again: the next one must not get its PIN.
func (r *Reader) Transmit(command []byte) ([]byte, error) {
	if r.card.SpeaksT1() {
		command = forT1(command)
	}
	response, err := r.card.Transmit(nil, command)
	if errors.Is(err, pcsc.ErrCardReset) {
		_ = r.card.Close() // the handle is stale either way
		if err := r.connect(); err != nil {
			return nil, err
		}
		return nil, errReset
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", r.Name, err)
	}
	return response, nil
}

// forT1 gives a command of T=0 the Le that it has in T=1 (TS 102 221 §7.3.2).
func forT1(command []byte) []byte {
	switch c, _ := apdu.Parse(command); {
	case c.Instruction == apdu.Select, c.Instruction == apdu.Authenticate:
		return append(slices.Clip(command), 0)
	case c.P3 == 0 && (c.Instruction == apdu.VerifyPIN || c.Instruction == apdu.ManageChannel):
		return command[:4]
	}
	return command
}

// Close leaves the card as it is.
func (r *Reader) Close() error { return errors.Join(r.card.Close(), r.client.Close()) }

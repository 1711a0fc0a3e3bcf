package doctor

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/host/pcsc"
	"github.com/vsim-project/vsim/internal/host/pcscd"
)

// settleTime covers the daemon's redial and pcscd's poll, after this run has woken pcscd.
const settleTime = 3 * time.Second

const oneByteCommand = "a client sent the one-byte command 00, 01 or 02, which the vpcd protocol takes for a power control"

// A seat is a card, and the place that its slot has in this pcscd.
type seat struct {
	control.Card
	port   int    // 0 for a slot on another machine
	reader string // empty if no entry has the port
}

func (e *exam) seats() []seat {
	var seats []seat
	for _, card := range e.status.Cards {
		s := seat{Card: card, port: localPort(card)}
		if i := slices.IndexFunc(e.entries, func(entry pcscd.Entry) bool { return entry.Holds(s.port) }); i >= 0 {
			s.reader = e.entries[i].Reader(s.port - e.entries[i].Port)
		}
		seats = append(seats, s)
	}
	return seats
}

// freePort returns that of a slot without a card, or 0.
func (e *exam) freePort() int {
	for _, entry := range e.entries {
		for slot := range pcscd.SlotsPerEntry {
			reader, _ := e.reader(entry.Reader(slot))
			if !reader.Present && !slices.ContainsFunc(e.status.Cards, func(c control.Card) bool { return localPort(c) == entry.Port+slot }) {
				return entry.Port + slot
			}
		}
	}
	return 0
}

func localPort(card control.Card) int {
	host, port, _ := net.SplitHostPort(card.Slot)
	if addr, _ := netip.ParseAddr(host); !addr.IsLoopback() && host != "localhost" && !card.Listen {
		return 0
	}
	number, _ := strconv.Atoi(port)
	return number
}

// seated reports whether both sides agree that the card is in its reader.
func (e *exam) seated(s seat) bool {
	reader, _ := e.reader(s.reader)
	return s.Inserted && s.Polling && reader.Present
}

// settle waits for the cards that are on their way into a reader.
func (e *exam) settle(ctx context.Context) {
	arriving := func(s seat) bool {
		_, listed := e.reader(s.reader)
		return listed && s.Inserted && !e.seated(s)
	}
	for deadline := time.Now().Add(min(settleTime, e.Timeout)); time.Now().Before(deadline) && slices.ContainsFunc(e.seats(), arriving); {
		time.Sleep(100 * time.Millisecond)
		e.Waiting("pcscd to answer")
		readers, err := e.client.Readers()
		if err != nil || e.refreshStatus(ctx) != nil {
			return
		}
		e.readers = readers
	}
}

// examineSlots says why cards are not in their readers, and returns those that are.
func (e *exam) examineSlots(ctx context.Context) (seated []seat) {
	if e.client == nil || e.status == nil || len(e.status.Cards) == 0 {
		e.skip(checkSlot, "needs pcscd, and a daemon with a card")
		return nil
	}
	e.settle(ctx)
	const mostProblems = 8 // a daemon may have thousands of cards with the same one
	elsewhere, problems := 0, 0
	for _, s := range e.seats() {
		switch {
		case e.seated(s):
			seated = append(seated, s)
			e.ok(checkSlot, "%s is in %q", s.Name, s.reader)
			if s.Stalls > 0 {
				e.warn(checkSlot, e.vsim("trace", s.Name)+"  # shows it as a power-off or a reset; correct that client",
					"%q hung %s, and %s left for a moment to free it: %s", s.reader, count(int(s.Stalls), "time"), s.Name, oneByteCommand)
			}
		case s.Inserted && s.Polling && s.reader == "":
			elsewhere++
		default:
			if problems++; problems <= mostProblems {
				e.explain(s)
			}
		}
	}
	if problems > mostProblems {
		e.fail(checkSlot, e.vsim("status"), "and %s more", count(problems-mostProblems, "card"))
	}
	if elsewhere > 0 && e.silent(checkSlot) {
		e.fail(checkSlot, fmt.Sprintf("export %s=SOCKET  # of that pcscd", pcsc.SocketVariable), "the cards are in another pcscd than the one at %s", e.pcscdSocket())
	} else if elsewhere > 0 {
		e.ok(checkSlot, "other pcscds poll %s", count(elsewhere, "card"))
	}
	return seated
}

func (e *exam) explain(s seat) {
	reader, listed := e.reader(s.reader)
	switch {
	case !s.Inserted:
		e.fail(checkSlot, e.vsim("insert", s.Name), "%s is ejected", s.Name)
	case s.port == 0:
		e.fail(checkSlot, "vsim doctor  # on that machine", "%s waits for a driver at %s", s.Name, s.Slot)
	case s.reader == "" && s.Listen:
		e.fail(checkSlot, e.edit(s.File)+"  # remove `reader: {listen: ...}`", "%s listens at %s, and no reader entry dials it", s.Name, s.Slot)
	case s.reader == "" && len(e.entries) > 0 && e.freePort() == 0:
		e.fail(checkSlot, e.provideSlot(s), "%s wants the slot %s, and no reader entry has that port; all %d slots are taken",
			s.Name, s.Slot, len(e.entries)*pcscd.SlotsPerEntry)
	case s.reader == "":
		e.fail(checkSlot, e.provideSlot(s), "%s wants the slot %s, and no reader entry has that port", s.Name, s.Slot)
	case !listed:
		e.fail(checkSlot, e.restartPcscd(), "%s wants %q, which pcscd does not have", s.Name, s.reader)
	case reader.Present && s.Listen && s.Stalls > 0:
		e.fail(checkSlot, e.restartPcscd(), "%s hangs in %q: %s", s.Name, s.reader, oneByteCommand)
	case reader.Present:
		rival := e.rival(s.port)
		e.fail(checkSlot, stop(rival, fmt.Sprintf("sport = :%d or dport = :%[1]d", s.port)), "%s waits for %q, which holds the card of %s", s.Name, s.reader, rival)
	default:
		e.fail(checkSlot, e.restartPcscd(), "%s waits at %s, and pcscd does not poll it", s.Name, s.Slot)
	}
}

// roundTrip sends one command to a card that no client is using, since it could cost that client a pending response.
func (e *exam) roundTrip(seated []seat) {
	if len(seated) == 0 {
		e.skip(checkRoundTrip, "needs a card in a reader")
		return
	}
	i := slices.IndexFunc(seated, func(s seat) bool { reader, _ := e.reader(s.reader); return !reader.InUse })
	if i < 0 {
		e.warn(checkRoundTrip, e.vsim("trace")+"  # shows what it does; end it, and ask again",
			"not tried: a client is connected to %q, and keeps out those that want the card to themselves", seated[0].reader)
		return
	}
	s := seated[i]
	status, took, err := e.sendStatus(s.reader)
	switch {
	case errors.Is(err, pcsc.ErrDenied):
		e.fail(checkRoundTrip, e.admitUser(), "polkit keeps %s from the card in %q", e.userName(), s.reader)
	case (err != nil || status.Failed()) && len(s.Faults) > 0:
		e.fail(checkRoundTrip, e.clearFaults(s.Card), "%s has %s set, and STATUS got: %s", s.Name, count(len(s.Faults), "fault"), outcome(status, err))
	case err != nil:
		e.fail(checkRoundTrip, e.restartPcscd(), "STATUS to %q: %v", s.reader, err)
	default:
		e.ok(checkRoundTrip, "%s answered STATUS with %s in %s", s.Name, status, took.Round(10*time.Microsecond))
	}
}

func outcome(status apdu.Status, err error) string {
	if err != nil {
		return err.Error()
	}
	return status.String()
}

// sendStatus sends a STATUS without data (TS 102 221 §11.1.2), which needs no PIN and moves no selection.
func (e *exam) sendStatus(reader string) (apdu.Status, time.Duration, error) {
	e.Waiting("the card to answer")
	response, took, err := e.client.exchange(reader, []byte{0x80, byte(apdu.GetStatus), 0x00, 0x0C, 0x00})
	if err != nil {
		return 0, 0, err
	}
	if len(response) < 2 {
		return 0, 0, pcsc.ErrNotTransacted
	}
	_, status := apdu.Split(response)
	return status, took, nil
}

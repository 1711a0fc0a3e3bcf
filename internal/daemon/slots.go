package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/vpcd"
)

// Slots are the driver's slots that cards take in turn. Make them with [SlotsFrom] or [OnlySlots].
type Slots struct {
	count   int
	address func(n int) string
	only    bool     // a card file's own reader is ignored
	dial    DialFunc // nil for the machine's own network
}

// A DialFunc connects to a driver.
type DialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

// SlotsFrom returns the slots on consecutive ports from HOST:PORT on.
func SlotsFrom(first string) (Slots, error) {
	host, service, err := net.SplitHostPort(first)
	port, badPort := strconv.ParseUint(service, 10, 16)
	if err != nil || badPort != nil || port == 0 {
		return Slots{}, fmt.Errorf("%q is not HOST:PORT, such as %s", first, vpcd.DefaultAddress)
	}
	address := func(n int) string { return Canonical(net.JoinHostPort(host, strconv.Itoa(int(port)+n))) }
	return Slots{count: math.MaxUint16 - int(port) + 1, address: address}, nil
}

// OnlySlots returns these slots for all cards, whatever readers their files name.
func OnlySlots(addresses ...string) Slots {
	return Slots{count: len(addresses), address: func(n int) string { return addresses[n] }, only: true}
}

// Through returns the same slots, in a network that only dial reaches.
func (s Slots) Through(dial DialFunc) Slots {
	s.dial = dial
	return s
}

// Canonical makes the usual spellings of a slot on this machine equal.
func Canonical(address string) string {
	if host, port, err := net.SplitHostPort(address); err == nil && (host == "" || strings.EqualFold(host, "localhost")) {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return address
}

// wanted returns the reader that a card asks for, which has no address if any will do.
func (s Slots) wanted(definition *config.Definition) config.Reader {
	if s.only {
		return config.Reader{}
	}
	reader := definition.Reader()
	reader.Address = Canonical(reader.Address)
	return reader
}

// A slot is the link to one slot of a driver. It outlives its card for a while, so that it can show pcscd the
// removal before the next card comes.
type slot struct {
	config.Reader
	link      vpcd.Slot
	listener  net.Listener // nil if it dials
	stop      context.CancelFunc
	connected atomic.Bool
	stalls    atomic.Uint64
	seat      *seat // nil while it is free; under the daemon's lock
}

// lingerTime is enough for a slot to show pcscd that it is empty.
const lingerTime = 10 * time.Second

// A slotTable has the slots in use. The daemon's lock guards it.
type slotTable struct {
	Slots
	log       *slog.Logger
	byAddress map[string]*slot
	firstFree int                 // no numbered slot below this is free
	fresh     []*slot             // not yet launched
	vacated   map[*slot]time.Time // free, and since when
	running   sync.WaitGroup
}

func newSlotTable(slots Slots, log *slog.Logger) *slotTable {
	return &slotTable{Slots: slots, log: log, byAddress: map[string]*slot{}, vacated: map[*slot]time.Time{}}
}

// holder returns the card at an address, or nil.
func (t *slotTable) holder(address string) *seat {
	if s := t.byAddress[address]; s != nil {
		return s.seat
	}
	return nil
}

// nextFree returns the lowest numbered slot without a card.
func (t *slotTable) nextFree() (config.Reader, error) {
	for ; t.firstFree < t.count; t.firstFree++ {
		if address := t.address(t.firstFree); t.holder(address) == nil {
			return config.Reader{Address: address}, nil
		}
	}
	return config.Reader{}, fmt.Errorf("all %d slots are taken; remove a card", t.count)
}

// take gives a free slot to a card.
func (t *slotTable) take(reader config.Reader, holder *seat) (*slot, error) {
	s := t.byAddress[reader.Address]
	if s != nil && s.Reader != reader {
		t.discard(s)
		s = nil
	}
	if s == nil {
		s = &slot{Reader: reader, stop: func() {}}
		if reader.Listen {
			var err error
			if s.listener, err = net.Listen("tcp", reader.Address); err != nil {
				return nil, fmt.Errorf("%w; free that port, or give the card another reader", err)
			}
		}
		t.byAddress[reader.Address], t.fresh = s, append(t.fresh, s)
	}
	delete(t.vacated, s)
	s.seat = holder
	return s, nil
}

// vacate frees a slot. A listening one keeps its connection until launch, in case another card takes it over.
func (t *slotTable) vacate(s *slot) {
	if !s.Listen {
		s.link.Eject()
	}
	s.seat, t.vacated[s], t.firstFree = nil, time.Now(), 0
}

func (t *slotTable) discard(s *slot) {
	s.stop()
	if s.listener != nil {
		s.listener.Close()
	}
	delete(t.byAddress, s.Address)
	delete(t.vacated, s)
}

// launch starts the new slots, and ends those that are no longer needed.
func (t *slotTable) launch() {
	for s, since := range t.vacated {
		if s.Listen || time.Since(since) > lingerTime {
			t.discard(s)
		}
	}
	for _, s := range t.fresh {
		if t.byAddress[s.Address] == s {
			t.run(s)
		}
	}
	t.fresh = nil
}

func (t *slotTable) run(s *slot) {
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.link.Notify = func(err error) { t.noteLink(s, err) }
	s.link.Stalled, s.link.DialContext = func() { t.noteStall(s) }, t.dial
	t.running.Go(func() {
		if s.Listen {
			s.link.Listen(ctx, s.listener)
		} else {
			s.link.Dial(ctx, s.Address)
		}
	})
}

func (t *slotTable) noteLink(s *slot, err error) {
	switch wasConnected := s.connected.Swap(err == nil); {
	case err == nil:
		t.log.Info("connected to the reader", "slot", s.Address)
	case errors.Is(err, vpcd.ErrLeft): // whoever took the card out has said so
	case errors.Is(err, io.EOF):
		t.log.Info("the reader hung up", "slot", s.Address)
	case wasConnected || s.Listen:
		t.log.Warn("lost the reader", "slot", s.Address, "error", err)
	default:
		t.log.Info("waiting for pcscd with the vpcd driver; `vsim doctor` can say why", "slot", s.Address, "error", err)
	}
}

func (t *slotTable) noteStall(s *slot) {
	s.stalls.Add(1)
	remedy := "the card leaves for a moment to free the slot"
	if s.Listen {
		remedy = "restart pcscd"
	}
	t.log.Warn("pcscd stopped polling, as it does when a client sends the one-byte command 00, 01 or 02; "+remedy, "slot", s.Address)
}

func (t *slotTable) close() {
	for _, s := range t.byAddress {
		t.discard(s)
	}
	t.running.Wait()
}

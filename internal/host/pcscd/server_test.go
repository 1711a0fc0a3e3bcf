package pcscd_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/host/pcsc"
	"github.com/vsim-project/vsim/internal/host/pcscd"
	"github.com/vsim-project/vsim/vpcd"
)

// echoCard answers with its number, the command and 9000.
type echoCard struct {
	number byte
	resets atomic.Int32
}

func (c *echoCard) ATR() []byte { return []byte{0x3B, 0x01, c.number} }
func (c *echoCard) Reset()      { c.resets.Add(1) }

func (c *echoCard) Transmit(dst, command []byte) []byte {
	return append(append(append(dst, c.number), command...), 0x90, 0x00)
}

func insert(t *testing.T, p *harness.Pcscd, number int) (*vpcd.Slot, *echoCard) {
	t.Helper()
	slot, card := &vpcd.Slot{}, &echoCard{number: byte(number)}
	slot.Insert(card)
	go slot.Dial(t.Context(), p.Address(number))
	return slot, card
}

func TestEverySlotHoldsItsOwnCard(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, int(pcscd.ClassicLimit))
	var slots []int
	for slot := range int(pcscd.ClassicLimit) {
		insert(t, p, slot)
		slots = append(slots, slot)
	}
	ctx, cancel := context.WithTimeout(t.Context(), harness.Patience)
	defer cancel()
	harness.Check(t, p.WaitForCards(ctx, slots...))

	client, err := p.Dial()
	harness.Check(t, err)
	defer client.Close()
	readers, err := client.Readers()
	if err != nil || len(readers) != int(pcscd.ClassicLimit) || readers[0].Name != "Virtual PCD 00 00" {
		t.Fatalf("readers %v, error %v", readers, err)
	}
	for slot, reader := range readers {
		response := p.Connect(slot).Transmit(nil, []byte{0, 0xB0, 0, 0, 0})
		if reader.Name != p.Reader(slot) || !bytes.Equal(reader.ATR, []byte{0x3B, 1, byte(slot)}) || int(response[0]) != slot {
			t.Errorf("slot %d is %+v and answers %x", slot, reader, response)
		}
	}
}

func TestTooManySlots(t *testing.T) {
	harness.NeedPcscd(t)
	program, err := pcscd.InstalledProgram()
	harness.Check(t, err)
	for _, slots := range []int{int(program.Limit) + 1, 1 << 30} {
		if _, err := pcscd.Start(slots); err == nil || !strings.Contains(err.Error(), fmt.Sprint("1 to ", program.Limit)) {
			t.Errorf("%d slots: error %v", slots, err)
		}
	}
}

func TestClientAgreesWithScriptor(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, 1)
	insert(t, p, 1)
	command := "00d60000ff" + harness.RandomHex(255)
	want := "01" + command
	if got := p.Connect(1).OK(command); got != want {
		t.Errorf("our client got %s", got)
	}
	if got := p.Scriptor(1, command, "00 b0 00 00"); !slices.Equal(got, []string{want + "9000", "0100b000009000"}) {
		t.Errorf("scriptor got %s", got)
	}
}

func TestResetAndRemovalReachTheClient(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, 1)
	slot, card := insert(t, p, 0)
	terminal := p.Connect(0)
	resets := card.resets.Load()
	terminal.Reset()
	terminal.OK("00b0000000")
	if card.resets.Load() == resets {
		t.Error("the card was not reset")
	}

	before := p.State(0)
	slot.Insert(&echoCard{})
	p.WaitSwap(0, before)
	if _, err := terminal.Card.Transmit(nil, []byte{0, 0xB0, 0, 0, 0}); !errors.Is(err, pcsc.ErrCardRemoved) {
		t.Errorf("error %v", err)
	}
}

func TestTransmitDoesNotAllocate(t *testing.T) {
	p := harness.StartPcscd(t, 1)
	insert(t, p, 0)
	card, command, response := p.Connect(0).Card, []byte{0, 0xB0, 0, 0, 0}, make([]byte, 0, 258)
	if allocations := testing.AllocsPerRun(200, func() { _, _ = card.Transmit(response, command) }); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestRestartKeepsSocketAndPorts(t *testing.T) {
	t.Parallel()
	p := harness.StartPcscd(t, 1)
	insert(t, p, 0)
	p.WaitCard(0)
	socket := p.Socket()
	p.Stop()
	harness.Eventually(t, "the socket to refuse clients", func() bool {
		conn, err := net.Dial("unix", socket)
		if err == nil {
			conn.Close()
		}
		return err != nil
	})
	p.Restart()
	p.Connect(0).OK("00b0000000")
	if p.Socket() != socket {
		t.Errorf("the socket moved from %s to %s", socket, p.Socket())
	}
}

func TestTakenPortIsNoticed(t *testing.T) {
	t.Parallel()
	for slot := range pcscd.SlotsPerEntry {
		p := harness.ReservePcscd(t, 1)
		squatter, err := net.Listen("tcp", p.Address(slot))
		harness.Check(t, err)
		if err := p.Server.Restart(); err == nil || !strings.Contains(err.Error(), "in use") {
			t.Errorf("port of slot %d taken: error %v", slot, err)
		}
		squatter.Close()
	}
}

func TestReversedDriverDialsTheCards(t *testing.T) {
	t.Parallel()
	p := harness.ReservePcscd(t, 2)
	for number := range 2 {
		listener, err := net.Listen("tcp", p.Address(number))
		harness.Check(t, err)
		slot := &vpcd.Slot{}
		slot.Insert(&echoCard{number: byte(number)})
		go slot.Listen(t.Context(), listener)
	}
	p.Reverse()
	p.Restart()
	if got := p.Connect(0).OK("00b0000000"); got != "0000b0000000" {
		t.Errorf("got %s", got)
	}
}

func TestNoFileIsMade(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	harness.StartPcscd(t, 4)
	if files, err := os.ReadDir(dir); err != nil || len(files) > 0 {
		t.Errorf("files %v, error %v", files, err)
	}
}

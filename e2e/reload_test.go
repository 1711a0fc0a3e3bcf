package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/host/pcsc"
)

func TestEveryWayOfSavingSwapsTheCard(t *testing.T) {
	t.Parallel()
	alice, root := newSubscriber(1), t.TempDir()
	dir := filepath.Join(root, "cards")
	file := filepath.Join(dir, "alice.yaml")
	harness.Check(t, os.Mkdir(dir, 0o700))
	alice.write(t, dir, "alice")
	p := harness.StartPcscd(t, 1)
	p.Run(dir)

	link := func(s subscriber) {
		harness.Check(t, os.Symlink(s.write(t, t.TempDir(), "target"), file+".link"))
		harness.Check(t, os.Rename(file+".link", file))
	}
	for _, way := range []struct {
		name string
		save func(subscriber)
	}{
		{"in-place", func(s subscriber) { s.write(t, dir, "alice") }},
		{"rename", func(s subscriber) { harness.Check(t, os.Rename(s.write(t, root, "draft"), file)) }},
		{"link", link},
		{"swapped-link", link},
		{"new-directory", func(s subscriber) {
			harness.Check(t, os.RemoveAll(dir))
			p.WaitEmpty(0)
			harness.Check(t, os.Mkdir(dir, 0o700))
			s.write(t, dir, "alice")
		}},
	} {
		before, edited := p.WaitCard(0), alice.withIMPI(way.name+"@example.org")
		way.save(edited)
		p.WaitSwap(0, before)
		wantIMPI(t, p, 0, edited.impi)
	}
}

// A write through a hard link in another directory is one that inotify does not report.
func TestSIGHUPReadsTheFilesAgain(t *testing.T) {
	t.Parallel()
	alice, dir, elsewhere := newSubscriber(1), t.TempDir(), t.TempDir()
	harness.Check(t, os.Link(alice.write(t, elsewhere, "alice"), filepath.Join(dir, "alice.yaml")))
	p := harness.StartPcscd(t, 1)
	d := p.Run(dir)
	before := p.WaitCard(0)
	alice.withIMPI("new@example.org").write(t, elsewhere, "alice")
	d.Signal(syscall.SIGHUP)
	d.WaitLog("read the card files again changed=1")
	p.WaitSwap(0, before)
	wantIMPI(t, p, 0, "new@example.org")
}

func TestABusyClientSeesTheRemoval(t *testing.T) {
	t.Parallel()
	alice, dir := newSubscriber(1), t.TempDir()
	p := harness.StartPcscd(t, 1)
	p.Run(alice.write(t, dir, "alice"))
	terminal := p.Connect(0)
	terminal.OK(openISIM)
	old, read := terminal.OK("00B0820040"), harness.Hex(t, "00B0820040")

	alice.withIMPI("new@example.org").write(t, dir, "alice")
	harness.Eventually(t, "the old handle to end", func() bool {
		for range 1000 {
			response, err := terminal.Card.Transmit(nil, read)
			if errors.Is(err, pcsc.ErrCardRemoved) {
				return true
			}
			if err == nil && len(response) > 0 && string(response) != string(harness.Hex(t, old+"9000")) {
				t.Fatalf("the old handle reached the new card: %x", response)
			}
		}
		return false
	})
	wantIMPI(t, p, 0, "new@example.org")
}

func TestAHalfWrittenFileIsNoCard(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p := harness.StartPcscd(t, 1)
	d := p.Run(dir)
	file, err := os.Create(filepath.Join(dir, "alice.yaml"))
	harness.Check(t, err)
	_, err = file.WriteString("imsi: \"001010000000001\"\nauth: {k: " + harness.BuiltinKeys.K + ", opc: " + harness.BuiltinKeys.OPc + "}\n")
	harness.Check(t, err)

	wantText(t, harness.Try(t, d.Vsim("reload")).Stderr, "alice.yaml: a program has it open for writing")
	if cards := d.Status().Cards; len(cards) != 0 {
		t.Fatalf("its first lines became a card: %+v", cards)
	}
	_, err = file.WriteString("isim: {impi: whole@example.org}\n")
	harness.Check(t, errors.Join(err, file.Close()))
	wantIMPI(t, p, 0, "whole@example.org")
}

func TestEditsLeaveOtherCardsAlone(t *testing.T) {
	t.Parallel()
	dir, bob := t.TempDir(), newSubscriber(2)
	first := newSubscriber(1).write(t, dir, "alice")
	bob.write(t, dir, "bob")
	p := harness.StartPcscd(t, 3)
	d := p.Run(dir)
	terminal := p.Connect(1)
	terminal.OK(rightADM1)
	terminal.OK(openISIM)

	bob.with("# a comment").write(t, dir, "bob")
	d.Ask(control.Request{Command: control.CommandReload})
	bob.with("colour: blue").write(t, dir, "bob")
	d.WaitLog("bob.yaml:4: ")
	wantText(t, harness.Output(t, d.Vsim("status", "bob")), "reload failed", "bob.yaml:4: ")
	bob.write(t, dir, "bob")
	harness.Check(t, os.Rename(filepath.Join(dir, "bob.yaml"), filepath.Join(dir, "robert.yaml")))

	newSubscriber(3).write(t, dir, "aaron")
	wantIMPI(t, p, 2, newSubscriber(3).impi)
	harness.Check(t, os.Remove(first))
	p.WaitEmpty(0)

	terminal.OK("00D6820001 80") // the same handle, selection and ADM1
	if status := d.Status(); len(status.Failed) != 0 || status.Cards[0].Name != "robert" || status.Cards[0].ReloadError != "" {
		t.Errorf("the status is %+v", status)
	}
}

func TestAnEditWinsOnlyWhereItChangesSomething(t *testing.T) {
	t.Parallel()
	alice, dir := newSubscriber(1), t.TempDir()
	p := harness.StartPcscd(t, 1)
	d := p.Run(alice.write(t, dir, "alice"))
	terminal := p.Connect(0)
	terminal.OK(rightADM1)
	terminal.OK(openISIM)
	terminal.OK("00D6820005 8003614062") // EF.IMPI
	terminal.OK("00D6850005 8003632E64") // EF.DOMAIN
	terminal.Expect(wrongPIN2, "63c2")
	wantAccepted(t, terminal, alice.Challenge(t, 640))

	before := p.State(0)
	alice = alice.withIMPI("new@example.org")
	alice.Keys = harness.RandomKeys()
	alice.write(t, dir, "alice")
	p.WaitSwap(0, before)
	d.WaitLog("replaces all that terminals wrote to MF/ADF.ISIM/EF.IMPI card=alice")

	terminal = p.Connect(0)
	if impi, domain := impiOf(t, terminal), terminal.OK("00B0850005"); impi != alice.impi || domain != "8003632e64" {
		t.Errorf("the IMPI is %s, and the domain %s", impi, domain)
	}
	terminal.Expect(triesPIN2, "63c2")
	wantResync(t, terminal, alice.Keys, alice.Challenge(t, 640), 640)
}

func TestAListeningCardKeepsItsConnection(t *testing.T) {
	t.Parallel()
	p, dir := harness.ReservePcscd(t, 2), t.TempDir()
	listening := func(slot int) subscriber {
		return newSubscriber(slot + 1).with(`reader: {listen: "` + p.Address(slot) + `"}`)
	}
	alice := listening(0)
	alice.write(t, dir, "alice")
	listening(1).write(t, dir, "bob")
	d := p.Run(dir)
	p.Reverse()
	p.Restart()
	terminal := p.Connect(0)
	terminal.OK(rightADM1)

	wantText(t, harness.Try(t, d.Vsim("eject", "alice")).Stderr, "aborts pcscd", "--force")
	alice.withIMPI("new@example.org").write(t, dir, "alice")
	d.WaitLog("card swapped")
	if got := impiOf(t, terminal); got != "new@example.org" {
		t.Errorf("the IMPI is %s", got)
	}
	terminal.Expect("00D6820001 80", "6982") // as after a reset

	harness.Output(t, d.Vsim("fault", "add", "alice", "--action", "pull", "--times", "once"))
	terminal.Expect(openISIM, "6f00")
	terminal.OK(openISIM)
}

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/e2e/harness"
)

// TestPySimAdministersTheISIM has BER-TLV and transparent files.
func TestPySimAdministersDirectoriesAndRecords(t *testing.T) {
	t.Parallel()
	const rule = " --ef-arr-file-id 6f06 --shareable --ef-arr-record-nr "
	runShell(t, nil,
		step("verify_adm 88888888\nselect ADF.USIM\ndelete_file --force-delete DF.WLAN\nselect ADF.USIM\ncreate_df"+rule+"1 5f40\nselect DF.WLAN", `"file_identifier": "5f40"`),
		step("create_ef"+rule+"3 --structure linear_fixed --file-size 6 --record-length 3 --short-file-id 20 4f44\nselect EF.UWSIDL",
			`"num_of_rec": 2`, `"short_file_identifier": 20`),
		step("update_record 2 aabbcc\nselect DF.WLAN\nresize_ef --file-size 9 EF.UWSIDL\nselect EF.UWSIDL\nread_records",
			"001 ffffff 002 aabbcc 003 ffffff"),
		step("deactivate_file\nselect DF.WLAN\napdu 00b202a403", "SW: 6984"),
		step("select EF.UWSIDL", "operational_deactivated"),
		step("select DF.WLAN\nactivate_file EF.UWSIDL\napdu 00b202a403", "SW: 9000, RESP: aabbcc"),
		step("select ADF.USIM\ndelete_file --force-delete DF.WLAN\napdu 00a4000c025f40", "SW: 6a82"),
	)
}

// The proactive command is laid out as in TS 102 223 §6.6.13, and tshark reads it so too.
func TestAnEditOfContentsIsARefresh(t *testing.T) {
	t.Parallel()
	dir, alice, p := t.TempDir(), newSubscriber(1), harness.StartPcscd(t, 1)
	pcap := filepath.Join(dir, "capture.pcapng")
	d := p.Run("--pcap", pcap, alice.write(t, dir, "alice"))
	terminal := p.Connect(0)
	terminal.OK("8010000003 000080")
	terminal.OK(openISIM)
	aid, before := terminal.OK("80F2000100")[4:], p.State(0)

	alice.withIMPI("edited@example.org").write(t, dir, "alice")
	var status string
	harness.Eventually(t, "91xx", func() bool {
		_, status = terminal.Send("80F2000C00")
		return status != "9000"
	})
	// The IMPU follows from the IMPI.
	if got, want := terminal.OK("80120000"+status[2:]), unspaced("d02a 8103010101 82028182 920d 02 3f007fff6f02 3f007fff6f04 2f10"+aid); got != want {
		t.Errorf("after %s, FETCH gets %s, want %s", status, got, want)
	}
	terminal.OK("801400000C 8103010101 82028281 830100")
	if impi := impiOf(t, terminal); impi != "edited@example.org" || p.State(0).Events != before.Events {
		t.Errorf("the IMPI is %s, and the slot went from %+v to %+v", impi, before, p.State(0))
	}

	// After a reset the terminal has announced nothing, so the card is swapped.
	terminal.Reset()
	before = p.State(0)
	alice.write(t, dir, "alice")
	p.WaitSwap(0, before)
	wantIMPI(t, p, 0, alice.impi)

	d.Stop()
	decoded := harness.Tshark(t, pcap, "gsm_sim.apdu.ins == 0x12", "etsi_cat.comp_tlv.cmd_type", "etsi_cat.comp_tlv.cmd_qual.refresh")
	if got := fmt.Sprint(decoded); got != "[[0x01 0x01]]" {
		t.Errorf("tshark reads the command's type and qualifier as %s", got)
	}
}

func TestACaptureOfTwoCardsReplays(t *testing.T) {
	t.Parallel()
	dir, cards, p := t.TempDir(), []subscriber{newSubscriber(1), newSubscriber(2)}, harness.StartPcscd(t, 2)
	pcap, files := filepath.Join(dir, "capture.pcapng"), []string{cards[0].write(t, dir, "alice"), cards[1].write(t, dir, "bob")}
	d := p.Run("--pcap", pcap, files[0], files[1])
	for slot, s := range cards {
		terminal, v := p.Connect(slot), s.Challenge(t, 64)
		terminal.OK(rightADM1)
		terminal.Expect(wrongPIN2, "63C2")
		terminal.OK("0084000008")
		terminal.OK(openISIM)
		wantAccepted(t, terminal, v)
		wantResync(t, terminal, s.Keys, v, 64)
		terminal.Reset()
		impiOf(t, terminal)
	}
	d.Stop()
	for _, file := range files {
		wantText(t, harness.Output(t, harness.Vsim(t, "replay", "--card", file, pcap)), "differences: 0")
	}
	crossed := harness.Try(t, harness.Vsim(t, "replay", "--card", files[0], "--interface", "bob", pcap))
	if wantText(t, crossed.Stdout, "AUTHENTICATE MF/ADF.ISIM", "9862"); crossed.Status != 1 {
		t.Error(crossed)
	}
}

func TestTheCloneOfAPhysicalCardExportsAsTheOriginal(t *testing.T) {
	t.Parallel()
	harness.PySim(t, "pySim-shell.py")
	dump := harness.Shared(t, "real-card/sja2-export.script")
	original, err := os.ReadFile(dump)
	harness.Check(t, err)
	const gsmtapHeader = 32
	atr := harness.Tshark(t, harness.Shared(t, "real-card/phone-and-sja2.pcapng"), "frame.number == 1", "udp.payload")[0][0][gsmtapHeader:]
	file, _ := importOne(t, dump, "--atr", atr)
	p := harness.StartPcscd(t, 1)
	p.Run("--ephemeral", file)
	want, got := factsByPath(string(original)), factsByPath(shellInSlot(t, p, t.TempDir(), "-e", "export").Stdout)
	const untried = "MF/ADF.USIM/EF.EARFCNList" // it comes from the model
	if got[untried] == nil {
		t.Errorf("the clone lacks %s", untried)
	}
	delete(got, untried)
	if diff := cmp.Diff(want, got); diff != "" || len(want) < 250 {
		t.Errorf("of %d files (-original +clone):\n%s", len(want), diff)
	}
}

package card_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card"
)

func withData(path, data string) card.Profile {
	p := profile()
	file(p, path).Data = unhex(data)
	return p
}

func (term *terminal) adopt(p card.Profile, want card.Reload) {
	term.t.Helper()
	before := term.lasting()
	if got, err := term.Adopt(must(card.New(p))); got != want || err != nil {
		term.t.Fatalf("Adopt gives %d, %v; want %d", got, err, want)
	}
	if want == card.Refreshed {
		term.profile = p
	} else {
		term.wantLasting(before, "after Adopt")
	}
	term.wantRestorable()
}

const announceRefresh = "80100000 03 000080\n"

func TestOnlyContentsAreAdopted(t *testing.T) {
	t.Parallel()
	for name, edit := range map[string]func(*card.Profile){
		"ATR":         func(p *card.Profile) { p.ATR = []byte{0x3B, 0} },
		"modes":       func(p *card.Profile) { p.Modes = card.ModeUICC },
		"settings":    func(p *card.Profile) { p.Settings = []byte{1} },
		"PIN":         func(p *card.Profile) { p.PINs[0].Value[0]++ },
		"size":        func(p *card.Profile) { file(*p, "EF.Key").Size++ },
		"rule":        func(p *card.Profile) { file(*p, "EF.Key").Read = card.Always },
		"link":        func(p *card.Profile) { file(*p, "DF.GSM/EF.IMSI").Link = nil },
		"application": func(p *card.Profile) { file(*p, "ADF.ISIM").Application = nil },
		"added":       func(p *card.Profile) { p.MF.Children = append(p.MF.Children, directory("", 0x7F01)) },
		"removed":     func(p *card.Profile) { file(*p, "DF.TELECOM/DF.PHONEBOOK").Children = nil },
		"moved": func(p *card.Profile) {
			telecom := file(*p, "DF.TELECOM")
			telecom.Children, telecom.Children[1].Children = append(telecom.Children, telecom.Children[1].Children...), nil
		},
	} {
		t.Run(name, func(t *testing.T) {
			term, p := insert(t, profile()), profile()
			term.run(announceRefresh)
			edit(&p)
			term.adopt(p, card.Different)
		})
	}
}

func TestAnEqualProfileLeavesTheSession(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	term.run(everyEntry)
	term.adopt(profile(), card.Unchanged)
	term.run("00880081 01 AA > 6101\n mf\n 00B09500 01 > AA 9000")
}

func TestRefreshNeedsTheTerminalProfile(t *testing.T) {
	t.Parallel()
	for _, script := range []string{
		"", "80100000 02 FFFF", "80100000 03 FFFF7F", announceRefresh + "reset", announceRefresh + "adm1\n 00040000 02 2F10",
	} {
		term := insert(t, profile())
		term.run(script)
		term.adopt(withData("EF.Bytes", "AA"), card.Different)
	}
}

// The commands are laid out as in TS 102 223 §6.6.13 and §8.18.
func TestRefresh(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	term.run(announceRefresh + "pin1\n 00700001\n 00D69000 01 BB\n 00DC018C 03 CCCCCC")
	p := withData("EF.Bytes", "AA")
	file(p, "ADF.USIM/EF.IMSI").Data = unhex("DDDDDD")
	term.adopt(p, card.Refreshed)
	term.run(`
		00B09000 01 > AA 9118            # the edit wins
		00B2018C 03 > CCCCCC 9118        # the rest stays
		00B09500 01 > 6982
		81F2000C
		00A40004 02 2FE2 > 6119
		00C00000 19 > .. 9118
		80760000 04 00010101 > 6985
		80120000 00 > 6C18
		80120000 18 > D016 8103010101 82028182 920B 02 3F002F10 3F007F206F07 9000
		80F2000C
		80120000 18 > 6985
		80140000 0C 8103020101 82028281 830100 > 6A80
		80140000 09 8103010101 82028281 > 6A80
		80140000 0C 0103010101 02028281 030100 > 911E
		80120000 1E > D01C 8103020101 82028182 9207 01 3F007FFF6F07 2F08A000000087100201 9000
		80140000 0D 8103020101 82028281 83022001`)
	if last := term.Last(); !last.Notice || !strings.Contains(last.Reason, "result 20") {
		t.Errorf("a refused REFRESH logs %q", last.Reason)
	}
	term.run("usim\n 00B08700 03 > DDDDDD 9000")
}

func TestRefreshInClassA0(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	term.run("A0100000 03 000080")
	term.adopt(withData("ADF.USIM/EF.IMSI", "BB"), card.Refreshed)
	term.run(`
		A0F20000 02 > 0000 9114
		A0120000 14 > D012 8103010101 82028182 9207 01 3F007F206F07 9000
		A0140000 0C 8103010101 82028281 830100`)
}

func TestRefreshOfManyFiles(t *testing.T) {
	t.Parallel()
	const count = 300
	term, p := insert(t, withFiles(count, 1)), withFiles(count, 1)
	for _, f := range p.MF.Children[1:] {
		f.Data = []byte{0}
	}
	term.run(announceRefresh)
	term.adopt(p, card.Refreshed)
	listed, status := 0, term.send("80F2000C")
	for number := 1; status != "9000" && number <= count; number++ {
		listed += strings.Count(term.send("80120000"+status[2:]), "3F004")
		status = term.send(fmt.Sprintf("80140000 0C 8103%02X0101 82028281 830100", number))
	}
	if listed != count {
		t.Errorf("the notifications list %d files, want %d", listed, count)
	}
}

func TestAdoptOnAFullDisk(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	term.run(announceRefresh + "00D69000 01 BB")
	term.store.full = true
	_, err := term.Adopt(must(card.New(withData("EF.Bytes", "AA"))))
	wantError(t, err, "no space left")
	term.run("00B09000 01 > BB 9000")
}

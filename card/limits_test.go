package card_test

import (
	"fmt"
	"testing"

	"github.com/vsim-project/vsim/card"
)

// withFiles returns a profile of an MF, its EF.ARR of 1,280 bytes, and files of one size.
func withFiles(count, size int) card.Profile {
	p := profile()
	p.MF.Children = p.MF.Children[:1]
	for i := range count {
		p.MF.Children = append(p.MF.Children, transparent("", card.FileID(0x4000+i), 0, size, card.Always, card.Always, ""))
	}
	return p
}

func create(id, size int) string {
	return fmt.Sprintf("00E00000 18 6216 82024121 8302%04X 8A0105 8B032F0609 8002%04X 8800", id, size)
}

func TestContentLimit(t *testing.T) {
	t.Parallel()
	const left = card.MaxContent - 1280 - 127*0xFFFF
	insert(t, withFiles(127, 0xFFFF)).run(fmt.Sprintf(`
		adm1
		00A4000C 02 4000
		00B07FFF 01 > FF 9000
		%s > 6A84
		%s
		%s > 6A84
		80D40000 0A 6208 83022F20 8002FFFF > 6A84
		80D40000 0A 6208 83024000 8002FFFE
		%[3]s
		00E40000 02 4000
		80D40000 0A 6208 83022F20 8002FFFF`, create(0x2F20, left+1), create(0x2F20, left), create(0x2F21, 1)))
	_, err := card.New(withFiles(30000, 0xFFFF))
	wantError(t, err, "8 MiB of content")
}

func TestFileCountLimit(t *testing.T) {
	t.Parallel()
	insert(t, withFiles(4093, 0)).run("adm1\n" + create(0x2F20, 0) + "\n" + create(0x2F21, 0) + " > 6A84")
	_, err := card.New(withFiles(1<<18, 0))
	wantError(t, err, "a card holds 4096 files")
}

func TestDepthLimit(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	term.run("adm1")
	for depth := 1; depth <= 100; depth++ {
		status := "9000"
		if depth > 8 {
			status = "6A84"
		}
		term.run(fmt.Sprintf("00E00000 12 6210 82027821 83025F%02X 8A0105 8B032F0601 > %s", depth, status))
	}
	term.wantRestorable()

	p, loop := profile(), directory("DF.A", 0x7F01)
	loop.Children = []*card.File{directory("DF.B", 0x7F02, loop)}
	p.MF.Children = append(p.MF.Children, loop)
	_, err := card.New(p)
	wantError(t, err, "more than 8 directories")
}

func TestLargestRecords(t *testing.T) {
	t.Parallel()
	p := profile()
	p.MF.Children = append(p.MF.Children, open("", 0x2F01, card.LinearFixed, 254*255, 255, ""))
	insert(t, p).run(`
		00DCFE0C FF 00*255
		00B2FE04 FF > 00*255 9000
		00B2FF04 FF > 6A83
		00A20104 01 FF > 61FD`)
}

func TestLargestObjectAndEndlessBlocks(t *testing.T) {
	t.Parallel()
	p := profile()
	p.MF.Children = append(p.MF.Children, open("", 0x2F01, card.BERTLV, 0xFFFF, 0, ""))
	term := insert(t, p)
	term.run("80DB0081 04 8082FFFC > 6A84\n 80DB0081 FF 8082FFFB 00*251 > 63F1")
	for i := 2; i < 1000; i++ {
		want := "63F1"
		if i == 0xFFFF/255 {
			want = "9000"
		} else if i > 0xFFFF/255 {
			want = "6A86"
		}
		if got := term.send("80DB0000 FF 00*255"); got != want {
			t.Fatalf("block %d gets %s, want %s", i, got, want)
		}
	}
	term.run("80CB0080 01 80 > 6100")
}

func TestTwentyChannels(t *testing.T) {
	t.Parallel()
	term := insert(t, profile())
	for number := 1; number < 20; number++ {
		term.run(fmt.Sprintf("00700000 01 > %02X 9000", number))
	}
	for range 1000 {
		term.run("00700000 01 > 6A81")
	}
	term.run("00708007\n 00700000 01 > 07 9000")
}

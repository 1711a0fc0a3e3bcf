package globalplatform_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card/tlv"
)

// longFile has more than any receipt holds.
const longFile = "files: {ADF.USIM/6F01: {data: 5A*1100}}\n"

const toLongFile = "00A4000C026F01 "

func TestWhereEachTARStarts(t *testing.T) {
	t.Parallel()
	m := insert(t, managed)
	for script, tars := range map[string][]string{
		"00A4000C022FE2 00B0000001 > 029000 98":                {"B00000", "B00010", "B00120"},
		"A0A40000027F20 A0A40000026F07 A0B0000001 > 039000 08": {"B00010"},
		"00A4000C026F07 00B0000001 > 029000 08":                {"B00001", "B00011", "B00140"},
		"00A4000C026F02 00B0000001 > 029000 80":                {"B00141"},
	} {
		for _, tar := range tars {
			commands, want, _ := strings.Cut(script, ">")
			m.answers(packet{spi: "0619", tar: tar, script: commands}, "00"+want)
			m.answers(packet{spi: "0219", tar: tar, script: commands}, "0A")
		}
	}
	m.answers(packet{spi: "0619", tar: "000000"}, "09")
}

func TestScripts(t *testing.T) {
	t.Parallel()
	m := insert(t, managed+longFile+"pins: {pin1: {value: 1234, enabled: true}}")
	for script, want := range map[string]string{
		"":                                    "00 9000",
		"00A4000C026F07 00B0000000":           "02 9000 080910100000000010",
		"00A40004026F07 00C0000000":           "02 9000 62 .. 83026F07 ..",
		"00A4000C026F07 00B0000001" + toSPN:   "03 9000",
		"00A4000C021234" + writeSPN:           "01 6A82",
		toUSIM + writeSPN:                     "01 6A86",
		"0070000001":                          "01 6D00",
		"80C2000001D1":                        "01 6D00",
		"00A4080C022FE2 00DC010401AA":         "02 6981",
		writeSPN + "00D6000002AA":             "01 6700",
		writeSPN + "00B0":                     "01 6700",
		"AA09 2207" + toSPN:                   "01 6E00",
		"AE80 2207" + toSPN + "0000":          "01 6E00",
		toLongFile + "00B00000D0":             "02 9000 5A*208",
		toLongFile + "00B00000D1":             "02 62F1 5A*208",
		strings.Repeat("00A4000C00", 255):     "FF 9000",
		writeSPN + strings.Repeat(toSPN, 254): "01 6700",
	} {
		for _, keys := range []byte{0x15, 0x22} {
			m.unchanged(func() { m.answers(packet{spi: "0619", keys: keys, script: script}, "00"+want) })
		}
	}
	m.answers(packet{spi: "0619", script: writeSPN + "00B0010000 00D6000001AA"}, "00 036B00")
	if inner := m.outcome.Inner(); len(inner) != 3 || inner[1].Name != "UPDATE BINARY" || inner[1].File() != "MF/ADF.USIM/EF.SPN" {
		t.Errorf("the trace has %+v", inner)
	}
	m.run("restart", toUSIM, toSPN, "00B0000003 > C0FFEE 9000")
}

func TestConcatenation(t *testing.T) {
	t.Parallel()
	m := insert(t, managed+longFile)
	p := packet{spi: "1619", script: toLongFile + "00D60000FF C3*255 00B000FE02"}
	for _, order := range [][]int{{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 2, 1, 1, 0}} {
		p.counter++
		parts := p.envelopes()
		for _, i := range order[:len(order)-1] {
			m.refuses(fmt.Sprintf("%s ! part %d of 3", parts[i], i+1))
		}
		m.compare(fmt.Sprint(order), m.receipt(p, m.send(parts[order[len(order)-1]])), "00 039000 C35A")
	}

	p.counter++
	parts := p.envelopes()
	m.refuses(parts[0], parts[1], download("0003 78 0302", "00"), parts[2]+"! part 3 of 3 # another message came between")
	m.Reset()
	m.refuses(parts[0], parts[1]+"! part 2 of 3",
		download("0003 77 1101 7000", "00")+"> 6A80 ! 16 parts",
		download("0003 77 0203", "00")+"> 6A80", download("0003 77 0200 7000", "00")+"> 6A80")

	p.script = toLongFile + strings.Repeat("00D60000FE C4*254 ", 8)
	if m.answers(p, "00 099000"); len(p.envelopes()) != 16 {
		t.Errorf("that took %d parts", len(p.envelopes()))
	}

	// A reference of 16 bits, and a whole packet between two parts.
	p = packet{spi: "0619", script: toLongFile + "00B0000001"}
	m.run(download("7000 0804 1234 0201", p.String()[:20]))
	m.answers(packet{spi: "0619"}, "00 009000")
	m.compare("two parts", m.receipt(p, m.send(download("0804 1234 0202", p.String()[20:]))), "00 029000 C4")
}

// fetch carries out the proactive command that a response announces. It returns that, and the next response.
func (m *terminal) fetch(response string) (command, next string) {
	m.t.Helper()
	m.compare("the announcement", response[len(response)-4:], "91 ..")
	command = m.send("80120000" + response[len(response)-2:])
	body, _ := tlv.Find(unhex(command), 0xD0)
	return fmt.Sprintf("%X", body), m.send(fmt.Sprintf("80140000 0C %X 82028281 830100", body[:5]))
}

// The SMS-SUBMITs are as TS 31.115 §4.4 and §4.5 have them, in the SEND SHORT MESSAGE of TS 102 223 §6.6.9.
func TestReceiptsBySendShortMessage(t *testing.T) {
	t.Parallel()
	m := insert(t, managed+longFile)
	for read, want := range map[string]string{"00B0000001": "9000 5A", "00B00000C8": "9000 5A*200", "00B0004C00": "9000 5A*1024", "00B0000000": "62F1 5A*1024"} {
		p := packet{spi: "0639", keys: 0x22, script: toLongFile + read}
		var users [][]byte
		for response := m.send(p.envelopes()[0]); response != "9000"; {
			var command string
			command, response = m.fetch(response)
			m.compare("the command", command[:4]+command[6:26], "8103 1300 82028183 86029199")
			tpdu, _ := tlv.Find(unhex(command), 0x8B)
			m.compare("the TPDU", fmt.Sprintf("%X", tpdu), fmt.Sprintf("41 00 04812143 00 F6 %02X ..", min(len(tpdu)-9, 140)))
			users = append(users, tpdu[9:])
		}
		whole := users[0]
		if len(users) > 1 {
			whole = unhex("027100")
			for i, user := range users {
				header := lv(fmt.Sprintf("0003 %02X %02X %02X %s", users[0][3], len(users), i+1, map[int]string{0: "7100"}[i]))
				m.compare("the part", fmt.Sprintf("%X", user), header+"..")
				whole = slices.Concat(whole, user[1+user[0]:])
			}
		}
		m.compare(read, m.receipt(p, fmt.Sprintf("%X9000", whole)), "00 02"+want)
	}
	for range 33 {
		m.run(packet{spi: "0639"}.envelopes()[0] + "> 91 ..")
	}
	m.run(packet{spi: "0639"}.envelopes()[0] + "> 91 .. ! has not fetched")
}

func TestTheReceiptComesBeforeTheRefresh(t *testing.T) {
	t.Parallel()
	m := insert(t, managed)
	m.run("80100000 03 FFFFFF")
	command, next := m.fetch(m.send(packet{spi: "0639", script: writeSPN}.envelopes()[0]))
	m.compare("the first command", command, "8103 01 13 ..")
	command, next = m.fetch(next)
	m.compare("the second", command, "8103 02 0101 82028182 9207 01 3F007FFF6F46 2F10A0000000871002 ..")
	command, next = m.fetch(next)
	m.compare("that for the SIM's name of the file", command+next, "8103 03 0101 82028182 9207 01 3F007F206F46 9000")
}

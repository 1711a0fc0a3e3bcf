package globalplatform_test

import (
	"bytes"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/aram"
	"github.com/vsim-project/vsim/internal/oncard/globalplatform"
)

// sequence codes commands for the fuzzer, each behind its length.
func sequence(commands ...string) (coded []byte) {
	for _, command := range commands {
		coded = append(coded, unhex(lv(command))...)
	}
	return coded
}

func split(coded []byte) (commands [][]byte) {
	for len(coded) > 0 {
		end := min(1+int(coded[0]), len(coded))
		commands, coded = append(commands, coded[1:end]), coded[end:]
	}
	return commands
}

// survives checks that a command gets what T=0 can carry, that no key comes out, and that a refusal stores nothing.
func (m *terminal) survives(command []byte) {
	m.t.Helper()
	if c, _ := apdu.Parse(command); c.Instruction == apdu.SuspendUICC {
		return // the next command would change the state, even a refused one
	}
	stored := maps.Clone(m.store.entries)
	data, status := apdu.Split(m.Transmit(nil, command))
	switch m.wantReason(""); {
	case status == 0, len(data) > apdu.MaxResponse, len(data) > 0 && status.Failed():
		m.t.Fatalf("%X gets %X %v", command, data, status)
	case status.Failed() && !maps.Equal(stored, m.store.entries):
		m.t.Fatalf("%X gets %v, and changes the state", command, status)
	}
	if kind, n := status.Kind(); kind == apdu.StatusBytesAvailable {
		data = m.Transmit(nil, []byte{command[0], byte(apdu.GetResponse), 0, 0, byte(n)})
	}
	if bytes.Contains(data, key(firstENC, 16)) || bytes.Contains(data, key(firstKID, 16)) {
		m.t.Fatalf("%X discloses %X", command, data)
	}
}

// wantRestorable checks that a restart gives the same card.
func (m *terminal) wantRestorable() {
	m.t.Helper()
	likeness := func() []any {
		return []any{must(globalplatform.Of(m.Card)), must(aram.Of(m.Card)), slices.Collect(m.Files()), m.Secrets(), maps.Clone(m.store.entries)}
	}
	before := likeness()
	if m.restart(m.text); !reflect.DeepEqual(before, likeness()) {
		m.t.Fatalf("a restart gives another card from %q", m.store.entries)
	}
}

// FuzzDomain sends commands outside a channel, where the domain never changes, and in channels of the levels 00 and 11.
func FuzzDomain(f *testing.F) {
	for mode := range byte(6) {
		f.Add(mode, sequence("80CA00E000", "80CA006600", "80F24002 02 4F00", putKey("0081", 0x31, 1, 2), "80E40000 06 D00101 D20131",
			"80D80202"+lv("02 88"+lv("1004 00*16")+"00"), "80E20800 03 007003", "80E28801 03 420177", personalise, storeRule(privilege),
			"80502000 08 00*8", "84820300 10 00*16"))
	}
	f.Fuzz(func(t *testing.T, mode byte, coded []byte) {
		m := insert(t, []string{managed, model + managed}[mode/3%2])
		m.run(toDomain)
		before, level := must(globalplatform.Of(m.Card)), []string{"", "00", "11"}[mode%3]
		var h *host
		if level != "" {
			h = m.open(level)
		}
		for _, command := range split(coded) {
			if c, err := apdu.Parse(command); level == "11" && err == nil && len(c.Data) < 248 {
				command = unhex(h.sign(fmt.Sprintf("%X", command[1:4]), fmt.Sprintf("%X", c.Data)))
			}
			m.survives(command)
		}
		if m.wantRestorable(); level == "" && !reflect.DeepEqual(before, must(globalplatform.Of(m.Card))) {
			t.Fatal("the domain has changed outside a channel")
		}
	})
}

// FuzzARAM: the ARA-M holds only good rules, and they can be exported.
func FuzzARAM(f *testing.F) {
	f.Add(sequence(storeRule(privilege), storeRule(rule("C000 C100 CA03612E62", "D10101")), "80CAFF4000", "80CAFF6000", "80CADF200B",
		"80CADF21 07 E405E603000001", deleteRules("C000"), deleteRules(privilege), "80E21000 01 F2", "80E29001 01 00", "80E29000 01 A1"))
	f.Fuzz(func(t *testing.T, coded []byte) {
		m := insert(t, "ara_m: [BB*32]")
		m.run(toARAM)
		for _, command := range split(coded) {
			m.survives(command)
		}
		for _, r := range must(aram.Of(m.Card)).Rules {
			if err := r.Check(); err != nil {
				t.Fatalf("%X %v", []byte(r), err)
			}
		}
		m.wantRestorable()
		m.wantExportable()
	})
}

// FuzzShortMessages: a sender who has no key changes nothing.
func FuzzShortMessages(f *testing.F) {
	tpdu := func(header, data string) string { return "40 04812143 7FF6 00*7" + lv(lv(header)+data) }
	for _, p := range []packet{{spi: "1619"}, {spi: "1639", keys: 0x22}, {spi: "1105", counter: 1}, {spi: "0001"}} {
		p.script = writeSPN
		data := p.String()
		f.Add(sequence(tpdu("7000", data), tpdu("0003 01 0202", data[20:]), tpdu("0003 01 0201 7000", data[:20])))
	}
	f.Fuzz(func(t *testing.T, coded []byte) {
		m := insert(t, managed)
		for _, message := range split(coded) {
			m.survives(unhex(envelope(fmt.Sprintf("%X", message[:min(len(message), 230)]))))
		}
		if len(m.store.entries) > 0 {
			t.Fatalf("the state is %q", m.store.entries)
		}
	})
}

// FuzzRemoteCommands: any script in a good packet gets a good receipt, and is stored whole or not at all.
func FuzzRemoteCommands(f *testing.F) {
	const create = "00E00000 18 6216 82024121 83026F01 8C087F00*7 80020002"
	for i, script := range []string{
		writeSPN + readSPN, create + "00E40000026F01" + create + "00D6000001AA", "00A40004026F07 00C0000000", "A0A40000027F20 A0C0000000",
		"002400011031323334FFFFFFFF 30*8", "00A4000C023F00 00E40000027F10", "00A4000C026F42 00DC010401AA 00B2010400",
	} {
		f.Add(byte(i), unhex(script))
	}
	f.Fuzz(func(t *testing.T, mode byte, script []byte) {
		m := insert(t, managed)
		p := packet{spi: "1619", keys: []byte{0x15, 0x22}[mode%2], tar: []string{"B00011", "B00000", "B00141"}[mode/8%3], counter: 1}
		p.script = fmt.Sprintf("%X", script[:min(len(script), 2000)])
		files, envelopes := slices.Collect(m.Files()), p.envelopes()
		m.store.full = true
		m.run(strings.Join(envelopes, "\n") + "> 6581")
		if m.store.full = false; !reflect.DeepEqual(files, slices.Collect(m.Files())) {
			t.Fatal("a packet that was not stored has changed a file")
		}
		m.answers(p, "00 ..")
		m.wantRestorable()
		m.answers(p, "0[29]") // a script may delete its own application
	})
}

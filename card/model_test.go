package card_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/vsim-project/vsim/card"
)

func TestMain(m *testing.M) {
	// Every run tries the same sequences, unless -rapid.seed says otherwise.
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.steps", "150")); err != nil {
		panic(err)
	}
	m.Run()
}

// modelFiles are the files of the model, all in the MF, each of one byte.
var modelFiles = []struct{ read, update card.Condition }{
	{card.Always, card.Always}, {card.Always, card.PIN1}, {card.PIN1, card.PIN1}, {card.PIN1, card.PIN2},
	{card.PIN2, card.ADM}, {card.ADM, card.ADM}, {card.Never, card.ADM}, {card.Always, card.Never},
}

var modelKeys = map[card.Condition]struct {
	reference card.Key
	tries     int
}{card.PIN1: {card.KeyPIN1, 3}, card.PIN2: {card.KeyPIN2, 3}, card.ADM: {card.KeyADM1, 10}}

type modelPIN struct {
	value, given       byte // the digit that the code repeats: now, and in the profile
	tries              int
	disabled, verified bool
}

// model is the simplest card that could be right, beside the real one.
type model struct {
	*terminal
	data, given []byte // of each file: now, and in the profile
	pins        map[card.Condition]*modelPIN
	selected    map[int]int // the file of each open channel, or -1
}

func newModel(t *rapid.T) *model {
	m := &model{data: make([]byte, len(modelFiles)), given: make([]byte, len(modelFiles)), pins: map[card.Condition]*modelPIN{}}
	for condition, key := range modelKeys {
		m.pins[condition] = &modelPIN{value: '0', given: '0', tries: key.tries}
	}
	m.terminal = insert(t, m.describe())
	m.endSession()
	return m
}

func (m *model) describe() card.Profile {
	p := card.Profile{MF: directory("MF", card.MF, card.ARR(0x2F06, 0))}
	for i, f := range modelFiles {
		data := fmt.Sprintf("%02X", m.given[i])
		p.MF.Children = append(p.MF.Children, transparent("", card.FileID(0x2F10+i), card.SFI(i+1), 1, f.read, f.update, data))
	}
	for _, condition := range slices.Sorted(maps.Keys(modelKeys)) {
		code := card.Code(bytes.Repeat([]byte{m.pins[condition].given}, 8))
		p.PINs = append(p.PINs, card.PIN{Key: modelKeys[condition].reference, Value: code, Enabled: true})
	}
	return p
}

func (m *model) endSession() {
	m.selected = map[int]int{0: -1}
	for _, p := range m.pins {
		p.verified = false
	}
}

func (m *model) meets(c card.Condition) bool {
	p := m.pins[c]
	return c == card.Always || p != nil && (p.verified || p.disabled)
}

// onChannel sends a command, less its class, on an open channel.
func (m *model) onChannel(channel int, want, format string, args ...any) {
	m.t.Helper()
	class := channel
	if channel > 3 {
		class = 0x40 + channel - 4
	}
	command := fmt.Sprintf("%02X", class) + fmt.Sprintf(format, args...)
	if got := m.send(command); got != want {
		m.t.Fatalf("%s gets %s, want %s", command, got, want)
	}
}

func (m *model) anyChannel(t *rapid.T) int {
	return rapid.SampledFrom(slices.Sorted(maps.Keys(m.selected))).Draw(t, "channel")
}

func anyFile(t *rapid.T) int { return rapid.IntRange(0, len(modelFiles)-1).Draw(t, "file") }

func anyDigit(t *rapid.T) byte { return rapid.ByteRange('0', '1').Draw(t, "digit") }

func anyKey(t *rapid.T) card.Condition {
	return rapid.SampledFrom([]card.Condition{card.PIN1, card.PIN2, card.ADM}).Draw(t, "key")
}

func (m *model) selectFile(t *rapid.T) {
	channel, f := m.anyChannel(t), anyFile(t)
	m.onChannel(channel, "9000", "A4000C02 %04X", 0x2F10+f)
	m.selected[channel] = f
}

func (m *model) readOrUpdate(t *rapid.T) {
	channel := m.anyChannel(t)
	f, p1 := m.selected[channel], 0
	if rapid.Bool().Draw(t, "by SFI") {
		f = anyFile(t)
		p1 = 0x81 + f
	}
	update, value := rapid.Bool().Draw(t, "update"), rapid.Byte().Draw(t, "value")
	want := "6982"
	switch {
	case f < 0:
		want = "6986"
	case !update && m.meets(modelFiles[f].read):
		want, m.selected[channel] = fmt.Sprintf("%02X9000", m.data[f]), f
	case update && m.meets(modelFiles[f].update):
		want, m.selected[channel], m.data[f] = "9000", f, value
	}
	if update {
		m.onChannel(channel, want, "D6%02X0001%02X", p1, value)
	} else {
		m.onChannel(channel, want, "B0%02X0001", p1)
	}
}

func (m *model) present(t *rapid.T) {
	const verify, change, disable, enable = 0x20, 0x24, 0x26, 0x28
	key, digit, next := anyKey(t), anyDigit(t), anyDigit(t)
	instruction := rapid.SampledFrom([]byte{verify, verify, change, disable, enable}).Draw(t, "instruction")
	p, want, data := m.pins[key], "9000", bytes.Repeat([]byte{digit}, 8)
	switch {
	case p.disabled && instruction != enable:
		want = "6984"
	case !p.disabled && instruction == enable:
		want = "6985"
	case p.tries == 0:
		want = "6983"
	case digit != p.value:
		p.tries, p.verified = p.tries-1, false
		want = fmt.Sprintf("63C%X", p.tries)
	default:
		p.tries, p.verified, p.disabled = modelKeys[key].tries, true, instruction == disable
		if instruction == change {
			p.value = next
		}
	}
	if instruction == change {
		data = append(data, bytes.Repeat([]byte{next}, 8)...)
	}
	m.onChannel(m.anyChannel(t), want, "%02X00%02X%02X%X", instruction, byte(modelKeys[key].reference), len(data), data)
}

func (m *model) openOrClose(t *rapid.T) {
	from, number := m.anyChannel(t), rapid.IntRange(1, 19).Draw(t, "number")
	if _, isOpen := m.selected[number]; isOpen {
		m.onChannel(from, "9000", "7080%02X", number)
		delete(m.selected, number)
		return
	}
	m.onChannel(from, "9000", "7000%02X", number)
	m.selected[number] = -1
}

// noise sends an administrative command, which must fail and leave the selection alone.
func (m *model) noise(t *rapid.T) {
	if m.meets(card.ADM) {
		t.Skip("an administrator may do anything")
	}
	id := 0x2F10 + anyFile(t)
	m.onChannel(m.anyChannel(t), "6982", rapid.SampledFrom([]string{
		"04000002 %04X", "44000002 %04X", "E4000002 %04X", "E0000016 6214 82024121 83022F06 8A0105 8B032F0609 8002%04X",
	}).Draw(t, "command"), id)
}

// reload edits the profile, and swaps the card as the daemon does.
func (m *model) reload(t *rapid.T) {
	if f, value := anyFile(t), rapid.ByteMax(1).Draw(t, "value"); m.given[f] != value {
		m.given[f], m.data[f] = value, value
	}
	if key, digit := anyKey(t), anyDigit(t); m.pins[key].given != digit {
		m.pins[key] = &modelPIN{value: digit, given: digit, tries: modelKeys[key].tries}
	}
	if must(m.Adopt(must(card.New(m.describe())))) == card.Different {
		m.terminal = m.restart(m.describe())
		m.endSession()
	}
}

func (m *model) check() {
	for f := range m.Files() {
		if i := int(f.ID) - 0x2F10; i >= 0 && i < len(m.data) && f.Data[0] != m.data[i] {
			m.t.Fatalf("%s holds %X, want %02X", f.Path, f.Data, m.data[i])
		}
	}
}

// TestModel drives two cards from equal profiles, which therefore share their memory.
func TestModel(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		cards := []*model{newModel(t), newModel(t)}
		actions := map[string]func(*rapid.T){"": func(*rapid.T) { cards[0].check(); cards[1].check() }}
		for name, action := range map[string]func(*model, *rapid.T){
			"select": (*model).selectFile, "read": (*model).readOrUpdate, "update": (*model).readOrUpdate,
			"PIN": (*model).present, "channel": (*model).openOrClose, "noise": (*model).noise, "reload": (*model).reload,
			"reset":   func(m *model, _ *rapid.T) { m.Reset(); m.endSession() },
			"restart": func(m *model, _ *rapid.T) { m.terminal = m.restart(m.describe()); m.endSession() },
		} {
			actions[name] = func(t *rapid.T) { action(cards[rapid.IntRange(0, 1).Draw(t, "card")], t) }
		}
		t.Repeat(actions)
	})
}

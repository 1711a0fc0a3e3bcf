package isim_test

import (
	"encoding/base64"
	"flag"
	"fmt"
	"maps"
	"testing"

	"pgregory.net/rapid"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/bsf"
)

// TestMain seeds rapid. -rapid.seed=0 asks for a random run.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

// The entries are those of format 1, as docs/maintainers/state-format.md describes them. Every later version must read them.
func TestStoredValues(t *testing.T) {
	term, s := withKeyCentre(t, "")
	key := s.localKey("centre", "01")
	term.establishes(key)
	term.accepts(network.Challenge(t, 33))

	encoded := func(text string) string { return base64.StdEncoding.EncodeToString(harness.Hex(t, text)) }
	stored := map[string][]byte{
		"value/sqn/isim": harness.Hex(t, "01 05 0000000000000000 000000000021 ff9bb4d0b607"),
		"value/gba/isim": fmt.Appendf(nil,
			`{"owner":%q,"ks":%q,"rand":%q,"nafs":[{"id":%q,"btid":%q,"key":%q}],"local":[{"id":%q,"counter_limit":%q,"key":%q}]}`,
			encoded("29b9d911867ccb18"), encoded(s.CK+s.IK), encoded(s.RAND), encoded(key.NAFID), encoded(s.btid), encoded(key.KsIntNAF),
			encoded(lv(key.NAFID, key.Terminal, key.TerminalApplication, key.UICCApp, key.RANDx)), encoded(key.CounterLimit), encoded(key.Key())),
	}
	for name, want := range stored {
		term.equal(name, fmt.Sprintf("%q", term.store.entries[name]), fmt.Sprintf("%q", want))
	}

	term.store.entries = stored
	term.restart()
	term.auts(set1.Authenticate())
	term.hasLocalKey(key)
	term.establishes(s.localKey("centre", "02"))
	term.derives(s, "naf")
}

// sqnModel is all that one needs to know of sequence numbers: which have been answered.
type sqnModel struct {
	*terminal
	algorithm aka.Algorithm
	answered  map[string]map[aka.SQN]bool // by the command that selects the application
	next      aka.SQN                     // above all that were answered
	shared    bool
	// since has the numbers that either application answered while they shared an array.
	since map[aka.SQN]bool
}

func (m *sqnModel) challenge(t *rapid.T, sqn aka.SQN) {
	application := rapid.SampledFrom([]string{selectISIM, selectUSIM}).Draw(t, "application")
	v := aka.NewVector(m.algorithm, aka.RAND{rapid.Byte().Draw(t, "rand")}, sqn, aka.AMF{0x80})
	command := "00880081" + lv(lv(fmt.Sprintf("%x", v.RAND), fmt.Sprintf("%x", v.AUTN)))
	if application == selectISIM && rapid.Bool().Draw(t, "GBA") {
		command = bsf.Bootstrap(harness.Vector{RAND: fmt.Sprintf("%x", v.RAND), AUTN: fmt.Sprintf("%x", v.GBA(aka.GBASHA1).AUTN)})
	}
	m.ok(application)
	used := m.answered[application][sqn] || m.since[sqn] || m.shared && (m.answered[selectISIM][sqn] || m.answered[selectUSIM][sqn])
	switch data, status := m.exchange(command); {
	case status == "6581" && m.store.full && data == "":
	case status != "9000":
		t.Fatalf("SQN %d: status %s", sqn, status)
	case data[:2] == "dc" && sqn >= m.next:
		t.Fatalf("refused SQN %d, which is above all that were answered: %s", sqn, m.reason)
	case data[:2] == "dc":
	case used || m.store.full:
		t.Fatalf("answered SQN %d; used before: %t, disk full: %t", sqn, used, m.store.full)
	default:
		m.answered[application][sqn], m.since[sqn], m.next = true, m.shared, max(m.next, sqn+1)
	}
}

func (m *sqnModel) edit(t *rapid.T) string {
	m.shared = rapid.Bool().Draw(t, "shared")
	return minimal + fmt.Sprintf("  sqn: {shared: %t, ind_bits: %d, age_limit: %d}\nsim: false\nisim: {impi: user%d@ims}\n", m.shared,
		rapid.SampledFrom([]int{5, 5, 0, 2}).Draw(t, "ind_bits"), rapid.IntRange(0, 2).Draw(t, "age_limit"), rapid.IntRange(0, 1).Draw(t, "impi"))
}

// start is a start of the daemon, which waits for room on the disk.
func (m *sqnModel) start(cardFile string) {
	m.card, m.cardFile, m.store.full = m.build(cardFile), cardFile, false
	m.check(m.card.Restore(maps.Clone(m.store.entries), &m.store))
}

func TestNoSequenceOfCommandsReusesAnSQN(t *testing.T) {
	t.Parallel()
	algorithm, err := aka.NewMilenage(aka.MilenageConfig{K: harness.Hex(t, network.K), OPc: harness.Hex(t, network.OPc)})
	harness.Check(t, err)
	rapid.Check(t, func(t *rapid.T) {
		m := &sqnModel{
			terminal: insert(t, minimal), algorithm: algorithm,
			answered: map[string]map[aka.SQN]bool{selectISIM: {}, selectUSIM: {}}, since: map[aka.SQN]bool{},
		}
		sent := []aka.SQN{0}
		send := func(t *rapid.T, sqn aka.SQN) {
			sent = append(sent, sqn)
			m.challenge(t, sqn)
		}
		t.Repeat(map[string]func(*rapid.T){
			"ahead":   func(t *rapid.T) { send(t, m.next+aka.SQN(rapid.IntRange(0, 100).Draw(t, "step"))) },
			"behind":  func(t *rapid.T) { send(t, aka.SQN(rapid.Uint64Max(uint64(m.next)).Draw(t, "sqn"))) },
			"replay":  func(t *rapid.T) { m.challenge(t, rapid.SampledFrom(sent).Draw(t, "sqn")) },
			"latest":  func(t *rapid.T) { m.challenge(t, sent[len(sent)-1]) },
			"reset":   func(*rapid.T) { m.card.Reset() },
			"disk":    func(t *rapid.T) { m.store.full = rapid.Bool().Draw(t, "full") },
			"restart": func(*rapid.T) { m.start(m.cardFile) },
			"other key and back": func(*rapid.T) {
				before := m.cardFile
				m.start(withKeys(harness.Keys{K: network.OPc, OPc: network.K}))
				m.start(before)
			},
			"reload": func(t *rapid.T) {
				m.store.full = false
				m.ok("8010000003000080") // a terminal that knows REFRESH
				edited := m.edit(t)
				result, err := m.card.Adopt(m.build(edited))
				m.check(err)
				if m.cardFile = edited; result == card.Different {
					m.start(edited)
				}
				m.card.Reset()
			},
		})
	})
}

package naa_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// Set 1 of TS 35.208, whose SQN is FF9BB4D0B607.
const (
	setK, setOP, setOPc = "465b5ce8b199b49faa5f0a2ee238a6bc", "cdc202d5123e20f62b6d676ac72cb318", "cd63cb71954a9f4e48a5994e37a02baf"
	setRAND             = "23553cbe9637a89d218ae64dae47bf35"
	setChallenge        = "0088008122" + "10" + setRAND + "1055f328b43577b9b94a9ffac354dfafb3"
	setAnswer           = "db08a54211d5e3ba50bf" + "10b40ba9a3c58b2a05bbf0d987b21bf8cb" + "10f769bcd751044604127672711c6d3441" + "9000"
	setSQN              = aka.SQN(0xFF9BB4D0B607)
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func unhex(text string) []byte { return must(apdu.ParseHex(text)) }

// bare is the least that an application is: a Core, and a table of contexts.
type bare struct{ naa.Core }

func (b *bare) Handle(x *card.Call) apdu.Status {
	return naa.Authenticate(b, x, map[naa.Context]naa.Procedure[*bare]{
		naa.ContextAKA: {Run: func(b *bare, x *card.Call) apdu.Status { return b.AKA(x, false) }},
		naa.ContextGSM: {Services: []naa.Service{9}, Run: func(b *bare, x *card.Call) apdu.Status {
			sres, kc, status := b.GSM(x, x.Command().Data)
			x.Reply(append(sres[:len(sres):len(sres)], kc...)...)
			return status
		}},
	})
}

// bareCard has one application, selected, with a service table and more files that anyone may update.
func bareCard(t *testing.T, credentials naa.Credentials, files map[card.FileID][]byte) *card.Card {
	t.Helper()
	adf := &card.File{AID: []byte(naa.USIMPrefix), Application: &bare{naa.Core{
		Layout: &naa.Layout{Name: "usim", ServiceTable: 0x6F38, GBABP: 0x6FD6}, Credentials: credentials, Store: sysmocom.KeyStoreFor(credentials, false),
	}}}
	for id, data := range files {
		adf.Children = append(adf.Children, &card.File{Spec: naa.Binary("", id, 0, len(data), card.Always, card.Always), Data: data})
	}
	mf := naa.NewMF("8988211000000000017", nil)
	mf.Children = append(mf.Children, adf)
	c := must(card.New(card.Profile{MF: mf, PINs: []card.PIN{{Key: card.KeyPIN1}}}))
	want(t, c, "00a4040c07a0000000871002", "9000")
	return c
}

// want checks the start of an answer.
func want(t *testing.T, c *card.Card, command, answer string) {
	t.Helper()
	if data, status := apdu.Exchange(c, unhex(command)); !strings.HasPrefix(fmt.Sprintf("%x%04x", data, uint16(status)), answer) {
		t.Errorf("%s gets %x %s (%s), want %s", command, data, status, c.Last().Reason, answer)
	}
}

func setKeys() naa.Keys { return naa.Keys{Name: naa.Milenage, K: unhex(setK), Operator: unhex(setOP)} }

func TestAChallengeIsGoodOnceInEitherBookOfSequenceNumbers(t *testing.T) {
	policy := aka.DefaultSQNPolicy()
	for name, c := range map[string]*card.Card{
		"values": bareCard(t, naa.Credentials{Algorithm: must(setKeys().Algorithm()), SQN: policy}, nil),
		"files": bareCard(t, naa.Credentials{KeyFiles: true},
			map[card.FileID][]byte{sysmocom.IDKeys: must(sysmocom.KeyFile(setKeys())), sysmocom.IDSequences: sysmocom.SQNFile(policy, aka.SQNArray{})}),
	} {
		t.Run(name, func(t *testing.T) {
			want(t, c, setChallenge, setAnswer)
			want(t, c, setChallenge, "dc0e")
			if got := naa.Sequences(c); len(got) != 1 || got[0].Highest != setSQN {
				t.Errorf("the sequence numbers are %+v", got)
			}
			must(0, naa.ClearSQN(c, "usim"))
			want(t, c, setChallenge, setAnswer)
			must(0, naa.SetSQN(c, "", setSQN-1))
			want(t, c, setChallenge, setAnswer)
			must(0, naa.SetSQN(c, "", setSQN+32))
			want(t, c, setChallenge, "dc0e")
			if naa.ClearSQN(c, "isim") == nil {
				t.Error("cleared an application that is not there")
			}
		})
	}
}

func TestRefusalsOfAuthenticate(t *testing.T) {
	swapped := setKeys()
	swapped.Derived = true
	c := bareCard(t, naa.Credentials{Algorithm: must(swapped.Algorithm())}, map[card.FileID][]byte{0x6F38: {0, 0}})
	for command, refusal := range map[string][2]string{
		setChallenge:           {"9862", "OP and OPc look swapped"},
		"008800810100":         {"6700", "not a RAND"},
		"0088008010" + setRAND: {"9864", "lacks service 9"},
		"008800840100":         {"9864", "no such context"},
		"008801810100":         {"6a86", ""},
	} {
		if want(t, c, command, refusal[0]); !strings.Contains(c.Last().Reason, refusal[1]) {
			t.Errorf("%s is refused because %q", command, c.Last().Reason)
		}
	}
	want(t, bareCard(t, naa.Credentials{}, nil), setChallenge, "6985")
}

// The values are those of TS 55.205's test set 1, for its two ways to make an SRES.
func TestAKeyFileChoosesTheSRES(t *testing.T) {
	for flags, answer := range map[string]string{"14": "46f8416aeae4be823af9a08b", "34": "a54211d5eae4be823af9a08b", "01": "6985"} {
		c := bareCard(t, naa.Credentials{KeyFiles: true}, map[card.FileID][]byte{0x6F38: {0, 1}, sysmocom.IDGSMKeys: unhex(flags + setK + setOPc)})
		want(t, c, "0088008010"+setRAND, answer)
	}
}

func TestIdentityIsWhatTheFilesHoldNow(t *testing.T) {
	c := bareCard(t, naa.Credentials{}, map[card.FileID][]byte{0x6F07: unhex("080910100000000010")})
	want(t, c, "00a4000c026f07", "9000")
	want(t, c, "00d600080124", "9000")
	if imsi, iccid := naa.Identity(c); imsi != "001010000000042" || iccid != "8988211000000000017" {
		t.Errorf("got %s and %s", imsi, iccid)
	}
}

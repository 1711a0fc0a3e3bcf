package aka_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/aka"
)

// set is one test set: hex strings and numbers by name.
type set map[string]json.RawMessage

func load(t *testing.T, name string, count int) []set {
	t.Helper()
	var file struct{ Sets []set }
	if err := json.Unmarshal(must(os.ReadFile("testdata/"+name+".json")), &file); err != nil {
		t.Fatal(err)
	}
	if len(file.Sets) != count {
		t.Fatalf("%s has %d sets, want %d", name, len(file.Sets), count)
	}
	return file.Sets
}

func each(t *testing.T, name string, count int, test func(*testing.T, set)) {
	t.Helper()
	for i, s := range load(t, name, count) {
		t.Run(fmt.Sprint("set", i+1), func(t *testing.T) { test(t, s) })
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (s set) hex(name string) []byte {
	return must(hex.DecodeString(string(s[name][1 : len(s[name])-1])))
}

func (s set) number(name string) int { return must(strconv.Atoi(string(s[name]))) }

func (s set) inputs() (aka.RAND, aka.SQN, aka.AMF) {
	return aka.RAND(s.hex("rand")), aka.SQNFromBytes([6]byte(s.hex("sqn"))), aka.AMF(s.hex("amf"))
}

func (s set) milenage() *aka.Milenage {
	return must(aka.NewMilenage(aka.MilenageConfig{K: s.hex("k"), OPc: s.hex("opc")}))
}

func (s set) expect(t *testing.T, name string, got []byte) {
	t.Helper()
	if want := s.hex(name); !bytes.Equal(got, want) {
		t.Errorf("%s = %x, want %x", name, got, want)
	}
}

func (s set) expectFunctions(t *testing.T, a aka.Algorithm) {
	t.Helper()
	rand, sqn, amf := s.inputs()
	keys, ak := a.F2345(rand)
	akStar := a.F5Star(rand)
	s.expect(t, "f1", a.F1(rand, sqn, amf))
	s.expect(t, "f1star", a.F1Star(rand, sqn, amf))
	s.expect(t, "f2", keys.RES)
	s.expect(t, "f3", keys.CK)
	s.expect(t, "f4", keys.IK)
	s.expect(t, "f5", ak[:])
	s.expect(t, "f5star", akStar[:])
	expectRoundTrip(t, a, rand, sqn, amf)
}

func swapped(a aka.Algorithm) aka.Algorithm {
	other, _ := aka.SwapOP(a)
	return other
}

func TestMilenage(t *testing.T) {
	each(t, "milenage", 20, func(t *testing.T, s set) {
		t.Helper()
		fromOP := must(aka.NewMilenage(aka.MilenageConfig{K: s.hex("k"), OP: s.hex("op")}))
		s.expect(t, "opc", fromOP.OPc())
		s.expectFunctions(t, fromOP)
		s.expectFunctions(t, s.milenage())
		s.expectFunctions(t, swapped(must(aka.NewMilenage(aka.MilenageConfig{K: s.hex("k"), OP: s.hex("opc")}))))
		s.expectFunctions(t, swapped(must(aka.NewMilenage(aka.MilenageConfig{K: s.hex("k"), OPc: s.hex("op")}))))
	})
}

func TestMilenageConstantsAndRESLength(t *testing.T) {
	s, want := load(t, "milenage", 20)[0], load(t, "derived", 1)[0]
	var constants aka.MilenageConstants
	for i := range byte(5) {
		constants.C[i] = [16]byte(bytes.Repeat([]byte{0x11 * (i + 1)}, 16))
		constants.R[i] = 25*(i+1) + 2
	}
	rand, sqn, amf := s.inputs()
	for length := 4; length <= 16; length++ {
		m := must(aka.NewMilenage(aka.MilenageConfig{K: s.hex("k"), OPc: s.hex("opc"), Constants: &constants, RESLength: length}))
		keys, ak := m.F2345(rand)
		want.expect(t, "out1", slices.Concat(m.F1(rand, sqn, amf), m.F1Star(rand, sqn, amf)))
		want.expect(t, "out3", keys.CK)
		want.expect(t, "out4", keys.IK)
		out2 := want.hex("out2")
		if res := slices.Concat(out2[8:], out2[:8])[:length]; !bytes.Equal(keys.RES, res) {
			t.Errorf("RES = %x, want %x", keys.RES, res)
		}
		if ak != aka.AK(out2) || m.F5Star(rand) != aka.AK(want.hex("out5")) {
			t.Errorf("AK = %x, AK* = %x", ak, m.F5Star(rand))
		}
	}
}

func TestGSMConversions(t *testing.T) {
	each(t, "gsm_milenage", 19, func(t *testing.T, s set) {
		t.Helper()
		keys, _ := s.milenage().F2345(aka.RAND(s.hex("rand")))
		s.expect(t, "sres1", keys.SRES())
		s.expect(t, "kc", keys.Kc())
		short := must(aka.NewMilenage(aka.MilenageConfig{K: s.hex("k"), OPc: s.hex("opc"), RESLength: 4}))
		keys, _ = short.F2345(aka.RAND(s.hex("rand")))
		s.expect(t, "sres2", keys.SRES())
	})
}

func TestTUAK(t *testing.T) {
	each(t, "tuak", 6, func(t *testing.T, s set) {
		t.Helper()
		c := aka.TUAKConfig{
			K: s.hex("k"), TOP: s.hex("top"), Iterations: s.number("keccak_iterations"),
			MACLength: s.number("mac_bits") / 8, RESLength: s.number("res_bits") / 8,
			CKLength: s.number("ck_bits") / 8, IKLength: s.number("ik_bits") / 8,
		}
		s.expect(t, "topc", must(aka.NewTUAK(c)).TOPc())
		s.expectFunctions(t, must(aka.NewTUAK(c)))
		c.TOP, c.TOPc = nil, s.hex("topc")
		s.expectFunctions(t, must(aka.NewTUAK(c)))
		c.TOPc = s.hex("top")
		s.expectFunctions(t, swapped(must(aka.NewTUAK(c))))
	})
}

func TestXOR(t *testing.T) {
	each(t, "xor3g", 2, func(t *testing.T, s set) {
		t.Helper()
		rand, sqn, amf := s.inputs()
		x := must(aka.NewXOR(s.hex("k"), 0))
		v, akStar := aka.NewVector(x, rand, sqn, amf), x.F5Star(rand)
		s.expect(t, "autn", v.AUTN)
		s.expect(t, "res", v.Keys.RES)
		s.expect(t, "ck", v.Keys.CK)
		s.expect(t, "ik", v.Keys.IK)
		s.expect(t, "ak", akStar[:])
		expectRoundTrip(t, x, rand, sqn, amf)
		if keys, _ := must(aka.NewXOR(s.hex("k"), 5)).F2345(rand); !bytes.Equal(keys.RES, s.hex("res")[:5]) {
			t.Errorf("short RES = %x", keys.RES)
		}
	})
}

func TestBadSettings(t *testing.T) {
	k, top := make(aka.Key, 16), make(aka.Key, 32)
	milenage := func(c aka.MilenageConfig) error { _, err := aka.NewMilenage(c); return err }
	tuak := func(c aka.TUAKConfig) error { _, err := aka.NewTUAK(c); return err }
	xor := func(k aka.Key, res int) error { _, err := aka.NewXOR(k, res); return err }
	for want, err := range map[string]error{
		"K has 32 bytes; it needs 16": milenage(aka.MilenageConfig{K: top, OP: k}),
		"one of OP and OPc":           milenage(aka.MilenageConfig{K: k, OP: k, OPc: k}),
		"OPc has 32 bytes":            milenage(aka.MilenageConfig{K: k, OPc: top}),
		"RES has 3 bytes":             milenage(aka.MilenageConfig{K: k, OP: k, RESLength: 3}),
		"128 bits":                    milenage(aka.MilenageConfig{K: k, OP: k, Constants: &aka.MilenageConstants{R: [5]uint8{4: 128}}}),
		"one of TOP and TOPc":         tuak(aka.TUAKConfig{K: k}),
		"it needs 16 or 32":           tuak(aka.TUAKConfig{K: k[:15], TOP: top}),
		"MAC has 4 bytes":             tuak(aka.TUAKConfig{K: k, TOP: top, MACLength: 4}),
		"RES has 5 bytes":             tuak(aka.TUAKConfig{K: k, TOP: top, RESLength: 5}),
		"1000000 iterations":          tuak(aka.TUAKConfig{K: k, TOP: top, Iterations: 1e6}),
		"<nil>":                       tuak(aka.TUAKConfig{K: k, TOP: top, Iterations: aka.MaxTUAKIterations}),
		"K has 0 bytes":               xor(nil, 0),
		"RES has 17 bytes":            xor(k, 17),
	} {
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestKeysAreNotPrinted(t *testing.T) {
	k := aka.Key(bytes.Repeat([]byte{0xAB}, 32))
	config := aka.MilenageConfig{K: k[:16], OPc: k[:16]}
	var out bytes.Buffer
	log := slog.New(slog.NewTextHandler(&out, nil))
	values := []any{k, config, aka.Keys{CK: k}, aka.Digest{Password: k}}
	for _, a := range []aka.Algorithm{
		must(aka.NewMilenage(config)), must(aka.NewTUAK(aka.TUAKConfig{K: k, TOPc: k})), must(aka.NewXOR(k[:16], 0)),
	} {
		values = append(values, a, struct{ hidden aka.Algorithm }{a})
	}
	for _, v := range values {
		fmt.Fprintf(&out, "%v %+[1]v %#[1]v %[1]s\n", v)
		log.Info("test", "value", v)
	}
	for _, leak := range []string{"171 171", "0xab, ", "abababab", "\xab"} {
		if strings.Contains(out.String(), leak) {
			t.Errorf("%q is in:\n%s", leak, &out)
		}
	}
}

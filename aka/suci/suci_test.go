package suci

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

type set struct {
	Scheme    Scheme   `json:"protection_scheme_id"`
	Private   hexBytes `json:"hn_privkey"`
	Public    hexBytes `json:"hn_pubkey"`
	Ephemeral hexBytes `json:"eph_privkey"`
	Input     hexBytes `json:"plaintext"`
	Output    hexBytes `json:"scheme_output"`
}

func load(tb testing.TB) []set {
	tb.Helper()
	var file struct{ Sets []set }
	data, err := os.ReadFile("testdata/suci.json")
	if err := errors.Join(err, json.Unmarshal(data, &file)); err != nil || len(file.Sets) != 2 {
		tb.Fatalf("%d sets: %v", len(file.Sets), err)
	}
	return file.Sets
}

func TestPublishedSets(t *testing.T) {
	for _, s := range load(t) {
		curve, _ := s.Scheme.curve()
		ephemeral, err := curve.NewPrivateKey(s.Ephemeral)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := s.Scheme.conceal(ephemeral, s.Public, s.Input); !bytes.Equal(got, s.Output) {
			t.Errorf("scheme %d: concealed as %x, %v", s.Scheme, got, err)
		}
		fresh, err := s.Scheme.Conceal(s.Public, s.Input)
		if again, _ := s.Scheme.Conceal(s.Public, s.Input); err != nil || bytes.Equal(fresh, again) {
			t.Errorf("scheme %d: the same output twice, or %v", s.Scheme, err)
		}
		for _, output := range [][]byte{s.Output, fresh} {
			if got, err := s.Scheme.Reveal(s.Private, output); !bytes.Equal(got, s.Input) {
				t.Errorf("scheme %d: revealed as %x, %v", s.Scheme, got, err)
			}
			output[len(output)-tagLength-1] ^= 1
			if _, err := s.Scheme.Reveal(s.Private, output); !errors.Is(err, ErrMAC) {
				t.Errorf("scheme %d: a changed output gave %v", s.Scheme, err)
			}
		}
	}
}

func TestNullScheme(t *testing.T) {
	output, _ := Null.Conceal(nil, []byte("msin"))
	if input, _ := Null.Reveal(nil, output); string(output) != "msin" || string(input) != "msin" {
		t.Errorf("got %q and %q", output, input)
	}
}

func TestCheckKey(t *testing.T) {
	sets := load(t)
	for want, err := range map[string]error{
		"<nil>":                    ProfileB.CheckKey(decompress(sets[1].Public)),
		"profile A needs 32":       ProfileA.CheckKey(sets[1].Public),
		"profile B needs 33 or 65": ProfileB.CheckKey(sets[0].Public),
		"low order":                ProfileA.CheckKey(make([]byte, 32)),
		"not a point":              ProfileB.CheckKey([]byte{2, 32: 1}),
		"scheme 3 is unknown":      Scheme(3).CheckKey(nil),
	} {
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzReveal(f *testing.F) {
	sets := load(f)
	for _, s := range sets {
		f.Add([]byte(s.Output))
		f.Add([]byte(s.Output[:39]))
	}
	f.Fuzz(func(t *testing.T, output []byte) {
		for _, s := range sets {
			if _, err := s.Scheme.Reveal(s.Private, output); (err == nil) != bytes.Equal(output, s.Output) {
				t.Errorf("scheme %d: %v", s.Scheme, err)
			}
		}
	})
}

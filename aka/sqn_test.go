package aka_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/vsim-project/vsim/aka"
)

func TestAccept(t *testing.T) {
	standard := aka.DefaultSQNPolicy()
	limited := aka.SQNPolicy{Check: true, IndBits: 5, MaxDelta: 10, AgeLimit: 4}
	used := aka.NewSQNArray(5, 320, 65)
	for _, c := range []struct {
		array  aka.SQNArray
		policy aka.SQNPolicy
		sqn    aka.SQN
		want   string
	}{
		{aka.SQNArray{}, standard, 0, "<nil>"},
		{aka.SQNArray{}, standard, aka.MaxSQN, "<nil>"},
		{aka.NewSQNArray(5, 0), standard, 0, "received SQN 0 is not above slot 0's stored SQN 0"},
		{used, standard, 2, "<nil>"},
		{used, standard, 97, "<nil>"},
		{used, standard, 33, "received SQN 33 is not above slot 1's stored SQN 65"},
		{used, aka.SQNPolicy{IndBits: 5}, 65, "<nil>"},
		{used, limited, 671, "<nil>"},
		{used, limited, 672, "received SQN 672 is more than max_delta ahead of the stored SQN 320"},
		{used, limited, 226, "<nil>"},
		{used, limited, 223, "received SQN 223 is age_limit or more behind the stored SQN 320"},
		{used, aka.SQNPolicy{Check: true, IndBits: 6}, 33, "received SQN 33 is not above the stored SQN 320"},
		{aka.SQNArrayUpTo(100), standard, 100, "received SQN 100 is not above the stored SQN 100"},
		{aka.SQNArrayUpTo(100), standard, 101, "<nil>"},
		{aka.SQNArrayUpTo(aka.MaxSQN), standard, 1, "received SQN 1 is not above the stored SQN 281474976710655"},
	} {
		if _, err := c.array.Accept(c.policy, c.sqn); fmt.Sprint(err) != c.want {
			t.Errorf("SQN %d: got %v, want %s", c.sqn, err, c.want)
		}
	}
}

func TestStepsOfRealNetworks(t *testing.T) {
	for _, step := range []aka.SQN{1, 32, 33, 100} {
		var a aka.SQNArray
		for i := range aka.SQN(200) {
			a = must(a.Accept(aka.DefaultSQNPolicy(), i*step))
		}
		if a.Highest() != 199*step {
			t.Errorf("step %d: highest is %d", step, a.Highest())
		}
	}
}

func TestUsed(t *testing.T) {
	a := aka.SQNArrayUpTo(9).Merge(aka.NewSQNArray(2, 21, 17))
	if got := a.Used(2); !slices.Equal(got, []aka.SQN{6, 7, 8, 21}) {
		t.Errorf("Used = %v", got)
	}
	if got := aka.SQNArrayUpTo(1).Used(5); !slices.Equal(got, []aka.SQN{0, 1}) {
		t.Errorf("Used = %v", got)
	}
	if got := aka.SQNArrayUpTo(aka.MaxSQN).Used(200); len(got) != 1<<aka.MaxIndBits {
		t.Errorf("%d slots", len(got))
	}
	if !aka.NewSQNArray(5).IsZero() || aka.NewSQNArray(5, 0).IsZero() {
		t.Error("IsZero must tell SQN 0 from none")
	}
}

func TestNoSQNIsAcceptedTwice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var a aka.SQNArray
		policy, seen := aka.DefaultSQNPolicy(), map[aka.SQN]bool{}
		number, bits := rapid.Uint64Range(0, 200), rapid.Uint8Range(0, 6)
		t.Repeat(map[string]func(*rapid.T){
			"accept": func(t *rapid.T) {
				sqn, before := aka.SQN(number.Draw(t, "sqn")), must(a.MarshalBinary())
				next, err := a.Accept(policy, sqn)
				if err != nil && sqn > a.Highest() || !bytes.Equal(before, must(a.MarshalBinary())) {
					t.Fatalf("refused a new highest SQN, or changed the old array: %v", err)
				}
				a, seen[sqn] = next, seen[sqn] || err == nil
			},
			"ind_bits": func(t *rapid.T) { policy.IndBits = bits.Draw(t, "bits") },
			"list":     func(*rapid.T) { a = aka.NewSQNArray(policy.IndBits, a.Used(policy.IndBits)...) },
			"merge": func(t *rapid.T) {
				sqn := aka.SQN(number.Draw(t, "sqn"))
				a, seen[sqn] = aka.NewSQNArray(bits.Draw(t, "bits"), sqn).Merge(a), true
			},
			"store": func(t *rapid.T) {
				if err := a.UnmarshalBinary(must(a.MarshalBinary())); err != nil {
					t.Fatal(err)
				}
			},
			"": func(t *rapid.T) {
				for sqn, used := range seen {
					if _, err := a.Accept(policy, sqn); used && !errors.As(err, new(*aka.SQNError)) {
						t.Fatalf("SQN %d is accepted again", sqn)
					}
				}
			},
		})
	})
}

const storedArray = "\x01\x05\x00\x00\x00\x00\x00\x00\x00\x0a\x00\x00\x00\x00\x00\x21\x00\x00\x00\x00\x01\x40"

func TestStoredForm(t *testing.T) {
	var a aka.SQNArray
	if err := a.UnmarshalBinary([]byte(storedArray)); err != nil || a.Highest() != 320 || len(a.Used(5)) != 10 {
		t.Fatalf("read %v: %v", a, err)
	}
	for _, bad := range []string{"", storedArray[:15], "\x02" + storedArray[1:], "\x01\xff" + storedArray[2:], storedArray + storedArray[16:]} {
		if err := a.UnmarshalBinary([]byte(bad)); err == nil || a.Highest() != 320 {
			t.Errorf("%x gave %v, %v", bad, a, err)
		}
	}
}

func FuzzSQNArray(f *testing.F) {
	f.Add([]byte(storedArray))
	f.Add(must(aka.SQNArray{}.MarshalBinary()))
	f.Fuzz(func(t *testing.T, data []byte) {
		var a aka.SQNArray
		if a.UnmarshalBinary(data) != nil {
			return
		}
		if again := must(a.MarshalBinary()); !bytes.Equal(again, data) {
			t.Errorf("written back as %x", again)
		}
		if _, err := a.Accept(aka.DefaultSQNPolicy(), a.Highest()); err == nil && !a.IsZero() {
			t.Error("the highest SQN is accepted again")
		}
	})
}

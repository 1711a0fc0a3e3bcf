package card_test

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

// sequence codes commands for the fuzzer, each after its length. An empty one is a reset.
func sequence(steps []step) (coded []byte) {
	for _, s := range steps {
		var command []byte
		if s.command != "reset" && s.command != "restart" {
			command = unhex(s.command)
		}
		command = command[:min(len(command), 255)]
		coded = append(append(coded, byte(len(command))), command...)
	}
	return coded
}

// FuzzCommands: any bytes get a response that T=0 can carry, a refusal changes nothing but a count of tries,
// EF.Key and EF.Sealed stay hidden without ADM1, and the store always gives the same card again.
func FuzzCommands(f *testing.F) {
	for _, steps := range scripts() {
		f.Add(sequence(steps))
	}
	secret := unhex("5EC4E7")
	f.Fuzz(func(t *testing.T, coded []byte) {
		term, administrator := insert(t, profile()), false
		mayKnow := bytes.Contains(coded, secret)
		for len(coded) > 0 {
			end := min(1+int(coded[0]), len(coded))
			command, commits := coded[1:end], term.store.commits
			if coded = coded[end:]; len(command) == 0 {
				term.Reset()
				continue
			}
			var before []card.FileInfo
			if len(command) > 1 && !isReading(command) {
				before = term.lasting().Files
			}
			data, status := apdu.Split(term.Transmit(nil, command))
			administrator = administrator || term.PINs()[2].Verified
			parsed, _ := apdu.Parse(command)
			switch {
			case status == 0, len(data) > 0 && (status.Failed() || !parsed.ReadsData() || len(data) > parsed.Expected()):
				t.Fatalf("%X gets %X %v", command, data, status)
			case !administrator && !mayKnow && parsed.Instruction != apdu.GetChallenge && bytes.Contains(data, secret):
				t.Fatalf("%X discloses %X", command, data)
			case before != nil && (status.Failed() || term.store.commits == commits) && !reflect.DeepEqual(before, term.lasting().Files):
				t.Fatalf("%X gets %v, and changes a file", command, status)
			}
		}
		term.wantRestorable()
	})
}

// isReading spares the fuzzer a comparison of all files after the commonest commands. The last check covers them.
func isReading(command []byte) bool {
	parsed, _ := apdu.Parse(command)
	return parsed.ReadsData() || parsed.Instruction == apdu.Select
}

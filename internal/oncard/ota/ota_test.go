package ota

// The tests with a whole card are in package globalplatform, beside those of the keys that OTA shares with it.

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"

	"github.com/vsim-project/vsim/card/apdu"
)

// The check values of CRC-16/X-25 and CRC-32/ISO-HDLC in the catalogue of CRCs.
func TestCRCs(t *testing.T) {
	for size, want := range map[int]string{2: "906e", 4: "cbf43926"} {
		if got := hex.EncodeToString(suite{crcSize: size}.checksum(checkCRC, []byte("123456789"))); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func addSeeds(f *testing.F, seeds ...string) {
	f.Helper()
	for _, text := range seeds {
		seed, err := apdu.ParseHex(text)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(seed)
	}
}

// FuzzDeliver: what is read as a message or as a packet is the end of what came, whole.
func FuzzDeliver(f *testing.F) {
	addSeeds(f,
		"40 04812143 7FF6 00000000000000 13 027000 000E0D00010000B000110000000000 00",
		"40 04812143 7FF6 00000000000000 11 027000 0D00010000B000110000000000 00",
		"44 00 81 7F16 00000000000000 0A 08080400010201 7000 AA")
	f.Fuzz(func(t *testing.T, tpdu []byte) {
		m, ok := parseDeliver(tpdu)
		if !ok {
			return
		}
		if !bytes.HasSuffix(tpdu, m.data) || !bytes.HasPrefix(tpdu[1:], m.sender) {
			t.Fatalf("%X is read as %+v", tpdu, m)
		}
		p, err := parsePacket(m.data)
		if err == nil && (!bytes.HasSuffix(slices.Concat(p.header, p.body), m.data) || len(p.body) < counterSize+1+p.checkSize) {
			t.Fatalf("%X is read as %+v", m.data, p)
		}
	})
}

// FuzzSplitScript: a script is cut into well-formed commands without loss, or refused whole with a reason.
func FuzzSplitScript(f *testing.F) {
	addSeeds(f, "00A4000C026F46 00B0000000 00D6000001AA 00C0000010", "A0A40000027F", "AA0722050070000001")
	f.Fuzz(func(t *testing.T, script []byte) {
		commands, status, reason := splitScript(script)
		if status != apdu.StatusOK {
			if commands != nil || reason == "" {
				t.Fatalf("%X is refused, with the commands %X and the reason %q", script, commands, reason)
			}
			return
		}
		malformed := func(command []byte) bool {
			_, err := apdu.Parse(command)
			return err != nil
		}
		if !bytes.Equal(slices.Concat(commands...), script) || len(commands) > maxCommands || slices.ContainsFunc(commands, malformed) {
			t.Fatalf("%X is cut into %X", script, commands)
		}
	})
}

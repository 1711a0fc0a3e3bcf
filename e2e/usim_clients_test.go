package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/e2e/harness"
)

// These tests send what clients that Debian does not ship send, and are as strict as those clients are.

const (
	builtinUSIM     = "a0000000871002ffffffff8903050001"
	builtinIMSIFile = "080910100000000010"
)

// strictClient follows no status word by itself.
type strictClient struct {
	*harness.Terminal
	t *testing.T
}

func connectStrictly(t *testing.T) strictClient {
	t.Helper()
	p := harness.StartPcscd(t, 1)
	p.Run("--ephemeral")
	return strictClient{p.Connect(0), t}
}

// announces sends a command that must get no data and this SW1, and returns SW2.
func (c strictClient) announces(command, sw1 string) string {
	c.t.Helper()
	data, status := c.Send(command)
	if data != "" || status[:2] != sw1 {
		c.t.Fatalf("%s: got %s %s, want %sxx alone", command, data, status, sw1)
	}
	return status[2:]
}

// read sends a command whose last byte is the length of the data that it must get.
func (c strictClient) read(command string) string {
	c.t.Helper()
	data, status := c.Send(command)
	if status != "9000" || fmt.Sprintf("%02x", len(data)/2) != command[len(command)-2:] {
		c.t.Fatalf("%s: got %s %s", command, data, status)
	}
	return data
}

// fetch sends a command that must get 61xx, and fetches a response that must fit a buffer with its status word.
func (c strictClient) fetch(command string, buffer int) string {
	c.t.Helper()
	data := c.read("00c00000" + c.announces(command, "61"))
	if len(data)/2+2 > buffer {
		c.t.Fatalf("%s: %s overflows a buffer of %d bytes", command, data, buffer)
	}
	return data
}

// fcpObject returns an object of an FCP in which every length has one byte.
func (c strictClient) fcpObject(fcp string, tag tlv.Tag) string {
	c.t.Helper()
	whole := harness.Hex(c.t, fcp)
	value, ok := tlv.Find(whole[2:], tag)
	if whole[0] != 0x62 || int(whole[1]) != len(whole)-2 || !ok || tlv.Check(whole[2:]) != nil {
		c.t.Fatalf("the FCP %s is malformed, or lacks tag %x", fcp, tag)
	}
	return fmt.Sprintf("%x", value)
}

func (c strictClient) same(what, got, want string) {
	c.t.Helper()
	if got != want {
		c.t.Errorf("%s is %s, want %s", what, got, want)
	}
}

// runAKA passes a challenge, and then meets a replay and a wrong MAC. srsUE and SWu-IKEv2 do these alike.
func (c strictClient) runAKA() {
	c.t.Helper()
	const sqn, buffer = 33, 64
	v := harness.BuiltinKeys.Challenge(c.t, sqn)
	c.same("the response", c.fetch(v.Authenticate(), buffer), "db08"+v.RES+"10"+v.CK+"10"+v.IK+"08"+v.Kc)
	auts, _ := strings.CutPrefix(c.fetch(v.Authenticate(), buffer), "dc0e")
	c.same("the SQN in the AUTS", strconv.FormatUint(harness.BuiltinKeys.Resync(c.t, v.RAND, auts), 10), strconv.Itoa(sqn))
	c.same("SW2 for other keys", c.announces(harness.RandomKeys().Challenge(c.t, 2*sqn).Authenticate(), "98"), "62")
}

// The sequence is that of srsUE's pcsc_usim.cc.
func TestSequenceOfSrsUE(t *testing.T) {
	t.Parallel()
	const buffer = 100
	c := connectStrictly(t)
	c.fetch("00a4000402 3f00", buffer)
	c.fetch("00a4000402 2f00", buffer)
	length := c.announces("00b20104ff", "6c")
	record := c.read("00b20104" + length)
	if len(record)/2 > 127 || record[:2] != "61" || record[4:8] != "4f10" {
		t.Fatalf("srsUE cannot use the record %s", record)
	}
	c.same("the first AID", record[8:40], builtinUSIM)
	// The second is its way out where EF.DIR is of no use.
	for _, aid := range []string{"10" + record[8:40], "05a000000087"} {
		adf := c.fetch("00a40404"+aid, buffer)
		c.same("the application", c.fcpObject(adf, 0x84), builtinUSIM)
		if pins := c.fcpObject(adf, 0xC6); pins[:4] != "9001" || pins[4] >= '8' || pins[6:12] != "830101" {
			t.Errorf("the PIN status template %s does not start with a disabled PIN1", pins)
		}
	}
	for id, want := range map[string]string{"6f07": builtinIMSIFile, "6fad": "00000002"} {
		size := c.fcpObject(c.fetch("00a4000402"+id, buffer), 0x80)
		c.same("file "+id, c.read("00b000"+size), want)
	}
	c.runAKA()
}

// The sequence is that of strongSwan's eap_sim_pcsc_card.c, which runs it for each of three RANDs, fetches no
// response to SELECT, and never resets the card.
func TestSequenceOfStrongSwan(t *testing.T) {
	t.Parallel()
	c := connectStrictly(t)
	for range 3 {
		for _, id := range []string{"3f00", "7f20", "6f07"} {
			c.announces("a0a4000002"+id, "9f")
		}
		c.same("EF.IMSI", c.read("a0b0000009"), builtinIMSIFile)
		v := harness.BuiltinKeys.Challenge(t, 0)
		c.same("the length", c.announces("a088000010"+v.RAND, "9f"), "0c")
		c.same("the triplet", c.read("a0c000000c"), v.SRES+v.Kc)
	}
}

// SWu-IKEv2 has a sequence of its own, which its modem mode sends too, and that of the Python module "card".
func TestSequencesOfSWuIKEv2(t *testing.T) {
	t.Parallel()
	t.Run("own", func(t *testing.T) {
		t.Parallel()
		c := connectStrictly(t)
		for _, id := range []string{"3f00", "7f20", "6f07"} {
			c.announces("00a4000002"+id, "61")
		}
		c.same("EF.IMSI", c.read("00b0000009"), builtinIMSIFile)
		for _, command := range []string{"00a4000002 3f00", "00a4000002 2f00", "00a4040010" + builtinUSIM} {
			c.announces(command, "61")
		}
		c.runAKA()
	})
	t.Run("card module", func(t *testing.T) {
		t.Parallel()
		const buffer = 258
		c := connectStrictly(t)
		openUSIM := func() {
			descriptor := harness.Hex(t, c.fcpObject(c.fetch("00a4080402 2f00", buffer), 0x82))
			var records []string
			for number := range descriptor[4] {
				records = append(records, c.read(fmt.Sprintf("00b2%02x04%02x", number+1, descriptor[3])))
			}
			c.fetch("00a40404"+records[0][6:40], buffer)
		}
		openUSIM()
		c.same("EF.IMSI", c.read("00b000"+c.fcpObject(c.fetch("00a4000402 6f07", buffer), 0x80)), builtinIMSIFile)
		openUSIM()
		c.runAKA()
	})
}

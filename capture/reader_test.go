package capture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

const (
	datagram = "9c40 1279 0021 0000  02040400 00000000 00000000 00000000  00b0000002 0102 9000"
	overIPv4 = "4500 0035 0000 0000 4011 0000 7f000001 7f000001" + datagram
	overIPv6 = "6000 0000 0021 1140 00000000000000000000000000000001 00000000000000000000000000000001" + datagram
	refusal  = "4500 0051 0000 0000 4001 0000 7f000001 7f000001 0303 0000 00000000" + overIPv4
	macs     = "000000000000 000000000000"
	readLine = "  00b0000002 01029000"
)

func words(order binary.AppendByteOrder, values ...uint32) (b []byte) {
	for _, v := range values {
		b = order.AppendUint32(b, v)
	}
	return b
}

func pcap(order binary.AppendByteOrder, link linkType, frames ...[]byte) []byte {
	file := words(order, magicMicroseconds, 0, 0, 0, 65535, uint32(link))
	for _, f := range frames {
		file = slices.Concat(file, words(order, 0, 0, uint32(len(f)), uint32(len(f))), f)
	}
	return file
}

// block returns a big-endian pcapng block. The recorder writes little-endian ones.
func block(kind uint32, body ...[]byte) []byte {
	joined := slices.Concat(body...)
	joined = append(joined, make([]byte, -len(joined)&3)...)
	length := uint32(len(joined) + 12)
	return slices.Concat(words(binary.BigEndian, kind, length), joined, words(binary.BigEndian, length))
}

func section(blocks ...[]byte) []byte {
	return slices.Concat(block(blockSection, unhex("1a2b3c4d 00010000 ffffffffffffffff")), slices.Concat(blocks...))
}

var rawInterface = block(blockInterface, unhex("0065 0000 00000000"))

func TestLinkTypes(t *testing.T) {
	for _, c := range []struct {
		link  linkType
		frame string
	}{
		{linkEthernet, macs + "0800" + overIPv4},
		{linkEthernet, macs + "8100 0005 86dd" + overIPv6},
		{linkRaw, overIPv4},
		{linkRaw, overIPv6},
		{linkIPv4, strings.Replace(overIPv4, "1279", "3000", 1)},
		{linkNull, "02000000" + overIPv4},
		{linkLoop, "00000018" + overIPv6},
		{linkCooked, "0000 0304 0006 0000000000000000 0800" + overIPv4},
		{linkCookedV2, "0800 0000 00000001 0304 00 06 0000000000000000" + overIPv4},
	} {
		for _, order := range []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian} {
			expectLines(t, pcap(order, c.link, []byte{1}, unhex(c.frame)), "2"+readLine)
		}
	}
}

func TestOtherPacketsAreCountedAndSkipped(t *testing.T) {
	radio := strings.Replace(overIPv4, "020404", "020401", 1)
	expectLines(t, pcap(binary.BigEndian, linkRaw, unhex(refusal), unhex(radio), unhex(overIPv4)), "3"+readLine)
}

func everyBlock() []byte {
	ip := unhex(overIPv4)
	n := uint32(len(ip))
	return section(rawInterface, block(99),
		block(blockSimplePacket, words(binary.BigEndian, n), ip),
		block(blockObsoletePacket, words(binary.BigEndian, 7, 0, 0, n, n), ip),
		block(blockEnhancedPacket, words(binary.BigEndian, 0, 0, 0, n, n), ip))
}

func TestSectionsAndBlockTypes(t *testing.T) {
	ours := record(Options{}, func(r *Recorder) { r.Source("a", "").ATR([]byte{0x3B}) })
	expectLines(t, append(everyBlock(), ours...), "1"+readLine, "2"+readLine, "3"+readLine, "4 a  3b")
}

func TestCutShort(t *testing.T) {
	for _, whole := range [][]byte{record(Options{}, session), pcap(binary.BigEndian, linkRaw, unhex(overIPv4), unhex(overIPv6))} {
		all, clean := must(lines(whole)), 0
		for n := 4; n < len(whole); n++ {
			got, err := lines(whole[:n])
			if err == nil {
				clean++
			} else if !errors.Is(err, ErrCutShort) {
				t.Fatalf("cut at %d: %v", n, err)
			}
			if !slices.Equal(got, all[:len(got)]) || n == len(whole)-1 && len(got) != len(all)-1 {
				t.Fatalf("cut at %d: %v", n, got)
			}
		}
		if clean > len(all)+2 {
			t.Errorf("%d cuts went unnoticed", clean)
		}
	}
}

func TestBadCapturesAndLimits(t *testing.T) {
	for _, c := range []struct {
		capture []byte
		want    string
	}{
		{nil, "not a pcap"},
		{[]byte("imsi: 1"), "not a pcap"},
		{unhex("1f8b0800"), "gunzip"},
		{pcap(binary.BigEndian, 147, []byte{1}), "link type 147"},
		{pcap(binary.BigEndian, linkRaw, unhex(overIPv4)[:50]), "packet 1 was captured only in part"},
		{section(block(blockEnhancedPacket, make([]byte, 20))), "damaged"},
		{section(unhex("00000006 00000000 00000000")), "damaged"},
		{section(block(blockInterface, unhex("0001 0000 00000000 0002 ffff"))), "damaged"},
		{section(block(99, make([]byte, maxBlock-12))), "<nil>"},
		{section(unhex("00000006 fffffffc 00000000")), "the limit is 16 MiB"},
		{append(pcap(binary.BigEndian, linkRaw), bytes.Repeat([]byte{0xFF}, 16)...), "the limit is 16 MiB"},
		{section(bytes.Repeat(rawInterface, maxInterfaces)), "<nil>"},
		{section(bytes.Repeat(rawInterface, 4*maxInterfaces)), "more than 131072 interfaces"},
	} {
		if _, err := lines(c.capture); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestPhysicalCard(t *testing.T) {
	capture, err := os.ReadFile("../../shared/real-card/phone-and-sja2.pcapng")
	if err != nil {
		t.Skip("the physical card's capture is not beside the checkout: ", err)
	}
	if got := must(lines(capture)); len(got) != 957 || !strings.HasPrefix(got[0], "1 lo  3b9f") {
		t.Errorf("%d packets, starting with %s", len(got), got[0])
	}
}

func FuzzReader(f *testing.F) {
	f.Add(record(Options{Redact: true}, session))
	f.Add(everyBlock())
	f.Add(pcap(binary.LittleEndian, linkEthernet, unhex(macs+"86dd"+overIPv6), unhex(macs+"0800"+refusal)))
	f.Fuzz(func(t *testing.T, capture []byte) {
		all, _ := lines(capture)
		if half, _ := lines(capture[:len(capture)/2]); len(half) > len(all) || !slices.Equal(half, all[:len(half)]) {
			t.Errorf("half the capture reads as %v, all of it as %v", half, all)
		}
	})
}

func FuzzRedact(f *testing.F) {
	f.Add(unhex("00880081 01 aa"), unhex("db0111 9000"))
	f.Add(unhex("0020"), unhex("6700"))
	f.Fuzz(func(t *testing.T, command, response []byte) {
		_, err := lines(record(Options{Redact: true}, func(r *Recorder) {
			r.Source("a", "").APDU(command, response[:min(len(response), 258)], "EF.Kc")
		}))
		if err != nil {
			t.Error(err)
		}
	})
}

func TestAnnotateKeepsEveryPacket(t *testing.T) {
	other := unhex(refusal)
	ours := record(Options{}, func(r *Recorder) { r.Source("a", "1").APDU(unhex("00b0000001"), unhex("6986"), "") })
	for name, file := range map[string][]byte{
		"pcap":   pcap(binary.BigEndian, linkRaw, other, unhex(overIPv4)),
		"pcapng": slices.Concat(everyBlock(), section(rawInterface, block(blockSimplePacket, words(binary.BigEndian, uint32(len(other))), other)), ours),
	} {
		annotate := func(file []byte, status string) []byte {
			var out bytes.Buffer
			if err := Annotate(&out, bytes.NewReader(file), func(Packet) string { return "STATUS | MF | " + status + " said here" }); err != nil {
				t.Fatal(name, err)
			}
			return out.Bytes()
		}
		twice, want := annotate(annotate(file, "1111"), "2222"), must(lines(file))
		expectLines(t, twice, want...)
		// The second comment replaces the first, but neither replaces the card's own.
		own := bytes.Count(file, []byte("READ BINARY | "))
		if !bytes.Contains(twice, other) || bytes.Contains(twice, []byte("1111 said")) ||
			bytes.Count(twice, []byte("2222 said")) != len(want)-own || bytes.Count(twice, []byte("READ BINARY | ")) != own {
			t.Errorf("%s becomes %q", name, twice)
		}
	}
}

package globalplatform_test

import (
	"fmt"
	"strings"
	"testing"
)

// The exchanges are those of sysmoISIM-SJA5s in pySim's unit tests. A fault stands for the length of their MF's FCP.
func TestOTAAnswersAsAPhysicalCard(t *testing.T) {
	t.Parallel()
	const tail = "02030405060708090a0b0c0d0e0f"
	m := insert(t, "faults: {instruction: select, status: 6132}\n"+
		otaWith("", "{version: 3, kic: 3001"+tail+", kid: 3011"+tail+"}, {version: 2, algorithm: aes, kic: 2001"+tail+", kid: 2011"+tail+"}"))
	for command, response := range map[string]string{
		"00201506193535B00011AE733256918D050B87C94FBFE12E4DC402F262C41CF67F2F": "001C12B000118BB989492C632529326A2F4681FEB37C825BC9021C9F6D0B",
		"00201506093535B00011C49AC91AB8159BA5B83A54FB6385E0A5E31694F8B215FAFC": "001612B0001100000000000000B5BCD6353A421FAE016132",
		"00201506013535B000113190BE334900F52B025F3F7EDDFE868E96EBF310023B7769": "000E0AB0001100000000000000016132",
		"00281506192222B00011E87CCEEBB2D93083011CE294F93FC4D8DE80DA1ABAE8C37CA3E72EC4432E5058": "002412B00011" +
			"EBC6B497E2CAD7AEDF36ACE0E3A29B38853F0FE9CCDE81913BE5702B73ABCE1F",
	} {
		m.run(download("7000", command) + "> 027100" + response + "9000")
	}
}

func TestEveryChecksumAndCipher(t *testing.T) {
	t.Parallel()
	m := insert(t, otaWith(anyLevel, otaSet(1, 8, ""), otaSet(2, 16, ""), otaSet(3, 24, ""),
		otaSet(4, 16, "algorithm: aes"), otaSet(5, 16, "algorithm: aes, mac_length: 4")))
	levels, counter := []byte{0, 1, 2, 4, 5, 6}, uint64(0)
	for _, p := range []packet{{keys: 0x11}, {keys: 0x25}, {keys: 0x20}, {keys: 0x39}, {keys: 0x42}, {keys: 0x52, macSize: 4}} {
		for _, level := range levels {
			for _, receiptLevel := range levels {
				counter++
				p.spi, p.counter = fmt.Sprintf("%02X%02X", 0x10|level, 1|receiptLevel<<2), counter
				p.script = fmt.Sprintf("%s 00D6000001%02X 00B0000001", toSPN, counter)
				m.answers(p, fmt.Sprintf("00 039000 %02X", counter))
			}
			if p.counter++; level&3 != 0 {
				m.refuses(spoil(p.envelopes()[0]) + "> 027100 000B0A B00011 .. 0001 9000 ! is wrong")
			}
		}
	}
}

func TestCounters(t *testing.T) {
	t.Parallel()
	m := insert(t, otaWith("", otaSet(1, 16, "counter: 10"), otaSet(2, 16, "")))
	for i, c := range []struct {
		spi     string
		keys    byte
		counter uint64
		refusal string
	}{
		{"1619", 0x15, 10, "02 ! its counter is 10, but key version 1 has reached 10"}, {"1619", 0x15, 0, "02"}, {"1E19", 0x15, 10, "02"},
		{"1E19", 0x15, 12, "03 ! the next of key version 1 is 11"},
		{"0619", 0x15, 50, ""}, {"0E19", 0x15, 50, ""}, {"0E19", 0x15, 0, ""}, // these leave the counter
		{"1E19", 0x15, 11, ""}, {"1E19", 0x15, 11, "02"}, {"1619", 0x15, 1 << 32, ""}, {"1619", 0x15, 12, "02"},
		{"1E19", 0x25, 1, ""},
		{"1619", 0x15, 1<<40 - 1, ""}, {"1619", 0x15, 1<<40 - 1, "04 ! used up"}, {"1E19", 0x15, 0, "04"},
	} {
		p := packet{spi: c.spi, keys: c.keys, counter: c.counter, script: fmt.Sprintf("%s 00D6000001%02X", toSPN, i)}
		if status, reason, _ := strings.Cut(c.refusal, " ! "); status == "" {
			m.answers(p, "00 029000")
		} else {
			m.unchanged(func() { m.answers(p, status) })
			m.wantReason(reason)
		}
		m.run("restart")
	}
}

func TestRefusedPacketsChangeNothing(t *testing.T) {
	t.Parallel()
	m := insert(t, domainWith(channelSet(4, 16, ""))+otaWith(`{tar: B00011, application: usim}, {tar: B00012, application: usim, minimum_security: "16"},
		{tar: B00013, application: F000000001}, {tar: B00014, application: usim, minimum_security: "00"}`, otaSet(1, 16, ""), otaSet(2, 16, ""), "{version: 3, kic: 00*16}"))
	for want, p := range map[string]packet{
		"0A ! 12 (MAC, not ciphered":         {spi: "1219"},
		"0A ! 15 (CRC, ciphered":             {spi: "1519"},
		"0A ! 18 (no checksum":               {spi: "1819"},
		"0A ! but the minimum is 16":         {spi: "0E19", tar: "B00012"},
		"09 ! no such TAR":                   {spi: "1619", tar: "B00000"},
		"09 ! lacks that TAR's application":  {spi: "1619", tar: "B00013"},
		"06 ! digital signature":             {spi: "1719"},
		"06 ! signature":                     {spi: "161D"},
		"06 ! no OTA key version 4; it has":  {spi: "1619", keys: 0x45},
		"06 ! KIc asks for algorithm 2":      {spi: "1619", keys: 0x12},
		"06 ! KID of key version 3: the key": {spi: "1619", keys: 0x35},
	} {
		p.counter, p.script = 1, writeSPN
		status, reason, _ := strings.Cut(want, " ! ")
		m.unchanged(func() { m.answers(p, status) })
		if m.wantReason(reason); !m.outcome.Warning {
			t.Errorf("%s is not logged as a warning", want)
		}
	}
	good := packet{spi: "1619", counter: 1, script: writeSPN}.String()
	for data, want := range map[string]string{
		good[:12] + "25" + good[14:]:                        "0006 9000 ! must be equal",
		good[:10] + "2525" + good[14:]:                      "0001 9000 ! key version 2",
		"0027" + good[4:len(good)-2]:                        "0005 9000 ! whole blocks",
		good[:4] + "11" + good[6:]:                          "0006 9000 ! the checksum has 4 bytes",
		"0010 0D 1001 1515 B00014 0000000001 03 AAAA":       "0005 9000 ! the padding",
		packet{spi: "1219", counter: 0x0102030405}.String(): "0102030405 000A 9000", // the counter is a copy, where it can be read
	} {
		m.refuses(download("7000", data) + "> 027100 000B0A .. " + want)
	}
	for _, data := range []string{"", good[:30], good[:len(good)-16], good + "00", good[:4] + "0C" + good[6:], good[:4] + "28" + good[6:]} {
		m.refuses(download("7000", data) + "! discarded")
	}
	m.refuses(envelope("40 04812143 7FF6 00*7 03 027000"+good) + "! TP-UDL")
}

func TestNoBitOfAPacketCanBeChanged(t *testing.T) {
	t.Parallel()
	m := insert(t, managed)
	for _, keys := range []byte{0x15, 0x22} {
		p := packet{spi: "1619", keys: keys, counter: 1, script: writeSPN + fmt.Sprintf("00D6000301%02X", keys)}
		m.unchanged(func() {
			for bit := range 4 * len(p.String()) {
				data := unhex(p.String())
				data[bit/8] ^= 1 << (bit % 8)
				m.send(download("7000", fmt.Sprintf("%X", data)))
			}
		})
		m.answers(p, "00 039000")
	}
}

// These are the answers of the release before OTA.
func TestWithoutKeysAPacketIsAShortMessage(t *testing.T) {
	t.Parallel()
	long := packet{spi: "1619", counter: 1, script: strings.Repeat(writeSPN, 10)}.envelopes()
	for text, status := range map[string]string{"": "6A81", "usim: {services: all}": "9000", domainWith(channelSet(1, 16, "")): "6A81"} {
		insert(t, text).refuses(packet{spi: "0001", script: writeSPN}.envelopes()[0]+">"+status+"! give ota.keys", long[0]+">"+status, long[1]+">"+status)
	}
	m, good := insert(t, managed), packet{spi: "0619", script: writeSPN}.String()
	for _, tpdu := range []string{
		"00 04812143 7FF6 00*7" + lv("027000"+good), // no header
		"40 04812143 7FF2 00*7" + lv("027000"+good), // 7-bit text
		"41 04812143 7FF6 00*7" + lv("027000"+good), // no SMS-DELIVER
		"40 04812143 7FF6 00*7" + lv("027100"+good),
		"40 04812143 7FF6 00*7" + lv("027001"+good),
		"40 04812143 7FF6 00*7 02 0270",
	} {
		m.refuses(envelope(tpdu) + "! acknowledged")
	}
}

func TestWhenAReceiptIsDue(t *testing.T) {
	t.Parallel()
	m := insert(t, managed)
	for i, c := range [][2]string{{"1618", ""}, {"1618", ""}, {"161A", ""}, {"161A", "027100 .."}, {"163A", ""}} {
		m.run(packet{spi: c[0], counter: uint64(1 + i/2)}.envelopes()[0] + ">" + c[1] + "9000")
	}
}

package globalplatform_test

import (
	"bytes"
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/vsim-project/vsim/internal/oncard/ciphers"
)

const (
	anyLevel = `{tar: B00011, application: usim, minimum_security: "00"}`

	toSPN    = "00A4000C026F46 "
	writeSPN = toSPN + "00D6000003C0FFEE "
	readSPN  = toSPN + "00B0000003 "
)

// packet is a command packet, as TS 102 225 §5.1 and TS 31.115 §4.2 lay it out.
type packet struct {
	spi     string
	keys    byte   // KIc and KID; by default version 1 with two-key 3DES
	tar     string // by default the USIM's
	counter uint64
	macSize int // by default 8
	script  string
}

func (p packet) cipher(first byte) cipher.Block {
	if p.keys&0x0F == 2 {
		return must(aes.NewCipher(key(first, 16)))
	}
	return must(ciphers.DES(key(first, cmp.Or(map[byte]int{1: 8, 9: 24}[p.keys&0x0F], 16))))
}

// checksum takes its kind from the low two bits.
func (p packet) checksum(kind byte, parts ...[]byte) []byte {
	switch data := slices.Concat(parts...); {
	case kind&3 == 0:
		return nil
	case kind&3 == 1 && p.keys&0x0F == 1:
		return binary.BigEndian.AppendUint16(nil, x25(data))
	case kind&3 == 1:
		return binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE(data))
	case p.keys&0x0F == 2:
		return ciphers.CMAC(p.cipher(firstKID), data)[:cmp.Or(p.macSize, 8)]
	default:
		return ciphers.CBCMAC(p.cipher(firstKID), nil, ciphers.PadZeros(data, 8))
	}
}

// x25 is CRC-16, by the standard library's table for a reflected polynomial.
func x25(data []byte) uint16 {
	return ^uint16(^crc32.Update(^uint32(0xFFFF), crc32.MakeTable(0x8408), data))
}

func (p packet) String() string {
	spi, data, padding := unhex(p.spi), unhex(p.script), 0
	size, keys := len(p.checksum(spi[0], []byte{0})), cmp.Or(p.keys, 0x15)
	if spi[0]&4 != 0 {
		padding = -(6 + size + len(data)) & (p.cipher(firstKIc).BlockSize() - 1)
	}
	data = append(data, make([]byte, padding)...)
	header := unhex(fmt.Sprintf("%04X %02X %s %02X %02X %s", 14+size+len(data), 13+size, p.spi, keys, keys, cmp.Or(p.tar, "B00011")))
	fields := unhex(fmt.Sprintf("%010X %02X", p.counter, padding))
	body := slices.Concat(fields, p.checksum(spi[0], header, fields, data), data)
	if spi[0]&4 != 0 {
		body = ciphers.Encrypt(p.cipher(firstKIc), nil, body)
	}
	return fmt.Sprintf("%X%X", header, body)
}

// download returns the ENVELOPE for an SMS-DELIVER from 1234, through the centre +99.
func download(header, data string) string {
	return envelope("40 04812143 7F F6 00*7" + lv(lv(header)+data))
}

func envelope(tpdu string) string {
	return "80C20000" + lv(object(0xD1, "82028381 86029199"+object(0x8B, tpdu)))
}

// envelopes returns those that carry a packet, in parts of at most 132 bytes.
func (p packet) envelopes() (commands []string) {
	parts := slices.Collect(slices.Chunk(unhex(p.String()), 132))
	for i, part := range parts {
		header := ""
		if len(parts) > 1 {
			header = fmt.Sprintf("0003 77 %02X %02X", len(parts), i+1)
		}
		if i == 0 {
			header += "7000"
		}
		commands = append(commands, download(header, fmt.Sprintf("%X", part)))
	}
	return commands
}

// answers sends a packet, and checks the status and the data of the receipt in the ENVELOPE's answer.
func (m *terminal) answers(p packet, want string) {
	m.t.Helper()
	all := p.envelopes()
	m.run(all[:len(all)-1]...)
	m.compare(fmt.Sprintf("%#v", p), m.receipt(p, m.send(all[len(all)-1])), want)
}

// receipt checks a response packet (TS 102 225 §5.2) that is followed by a status word, and returns its status and data.
func (m *terminal) receipt(p packet, response string) string {
	m.t.Helper()
	m.compare("the receipt", response, "027100 .. "+cmp.Or(p.tar, "B00011")+" .. 9[01]..")
	b, wishes := unhex(response[:len(response)-4]), unhex(p.spi)[1]
	header, body, size := b[:9], b[9:], int(b[5])-10
	if len(body) == 7 && size == 0 && !slices.Contains([]byte{0, 2, 3, 4, 7}, body[6]) {
		return fmt.Sprintf("%02X", body[6]) // the packet has not proved itself, so this is not secured
	}
	if wishes&0x10 != 0 {
		body, _ = ciphers.Decrypt(p.cipher(firstKIc), nil, body)
	}
	fields, received, data := body[:7], body[7:7+size], body[7+size:]
	if int(binary.BigEndian.Uint16(b[3:])) != len(b)-5 || fmt.Sprintf("%X", fields[:5]) != fmt.Sprintf("%010X", p.counter) ||
		!bytes.Equal(received, p.checksum(wishes>>2, header, fields, data)) {
		m.t.Fatalf("the receipt %X %X has a wrong length, counter or checksum", header, body)
	}
	return fmt.Sprintf("%02X%X", fields[6], data[:len(data)-int(fields[5])])
}

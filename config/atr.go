package config

import "math/bits"

// readATR reads an answer to reset that is well formed by ISO/IEC 7816-3 §8.2. pcscd would not use another.
func readATR(v value) []byte {
	const direct, inverse, hasTD = 0x3B, 0x3F, 0x80
	atr := v.hex(2, 33)
	if atr == nil {
		return nil
	}
	if atr[0] != direct && atr[0] != inverse {
		v.fail("must start with 3B or 3F")
		return nil
	}
	// T0 and each TD announce up to four interface bytes, of which the last is the next TD.
	last, checked := 1, false
	for last < len(atr) {
		announced := atr[last]
		if last += bits.OnesCount8(announced >> 4); announced&hasTD == 0 {
			break
		}
		checked = checked || last < len(atr) && atr[last]&0x0F != 0
	}
	length := last + 1 + int(atr[1]&0x0F)
	if checked {
		length++
	}
	var sum byte
	for _, b := range atr[1:] {
		sum ^= b
	}
	if len(atr) != length {
		v.fail("has %d bytes, but its format bytes announce %d; copy it whole, as pcsc_scan shows it", len(atr), length)
	} else if checked && sum != 0 {
		v.fail("has a wrong check byte; end it with %02X", atr[len(atr)-1]^sum)
	}
	return atr
}

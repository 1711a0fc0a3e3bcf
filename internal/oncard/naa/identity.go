package naa

import (
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
)

// DecodeIMSI reads EF.IMSI (TS 31.102 §4.2.2).
func DecodeIMSI(data []byte) string {
	values, _ := SplitLV(data, 1)
	if values == nil {
		return ""
	}
	digits := DecodeBCD(values[0])
	return digits[min(1, len(digits)):]
}

// MNCLength reads EF.AD (TS 31.102 §4.2.18). It returns 0 where that gives neither 2 nor 3.
func MNCLength(ad []byte) int {
	if len(ad) < 4 || ad[3]&0x0E != 2 {
		return 0
	}
	return int(ad[3] & 0x0F)
}

// Identity returns the IMSI and the ICCID that a terminal would read now. Each is "" where the card has none.
func Identity(c *card.Card) (imsi, iccid string) {
	const idIMSI = 0x6F07
	digitsOnly := func(text string) string {
		if strings.Trim(text, "0123456789") != "" {
			return ""
		}
		return text
	}
	_ = EachCore(c, "", func(a *Core, x *card.Call) { // it fails only in writing
		iccid = digitsOnly(DecodeBCD([]byte(x.Open(card.MF, IDICCID).Data())))
		if a.Name() == "usim" || a.isSIM() && imsi == "" {
			imsi = digitsOnly(DecodeIMSI([]byte(x.Open(idIMSI).Data())))
		}
	})
	return imsi, iccid
}

// PublicIdentity returns the ISIM's first IMPU as it is now, or "".
func PublicIdentity(c *card.Card) (impu string) {
	const idIMPU, tagURI = 0x6F04, 0x80
	_ = EachCore(c, "isim", func(_ *Core, x *card.Call) { impu, _ = tlv.Find(x.Open(idIMPU).Data(), tagURI) }) // it fails only in writing
	return impu
}

// CheckDigit returns the Luhn digit that ends an ICCID (ITU-T E.118), given the digits before it.
func CheckDigit(digits string) byte {
	sum := 0
	for i := range len(digits) {
		d := int(digits[len(digits)-1-i] - '0')
		if i%2 == 0 {
			d = d*2/10 + d*2%10
		}
		sum += d
	}
	return '0' + byte((10-sum%10)%10)
}

package ciphers

import (
	"bytes"
	"crypto/aes"
	"encoding/hex"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func unhex(text string) []byte { return must(hex.DecodeString(text)) }

func want(t *testing.T, what string, got []byte, want string) {
	t.Helper()
	if hex.EncodeToString(got) != want {
		t.Errorf("%s is %x, want %s", what, got, want)
	}
}

// The examples of NIST SP 800-38B, of which RFC 4493 has the first four.
func TestCMAC(t *testing.T) {
	const text = "6bc1bee22e409f96e93d7e117393172aae2d8a571e03ac9c9eb76fac45af8e51" +
		"30c81c46a35ce411e5fbc1191a0a52eff69f2445df4f9b17ad2b417be66c3710"
	for key, macs := range map[string][4]string{
		"2b7e151628aed2a6abf7158809cf4f3c": {
			"bb1d6929e95937287fa37d129b756746", "070a16b46b4d4144f79bdd9dd04a287c", "dfa66747de9ae63030ca32611497c827", "51f0bebf7e3b9d92fc49741779363cfe"},
		"8e73b0f7da0e6452c810f32b809079e562f8ead2522c6b7b": {
			"d17ddf46adaacde531cac483de7a9367", "9e99a7bf31e710900662f65e617c5184", "8a1de5be2eb31aad089a82e6ee908b0e", "a1d5df0eed790f794d77589659f39a11"},
		"603deb1015ca71be2b73aef0857d77811f352c073b6108d72d9810a30914dff4": {
			"028962f61b7bf89efc6b551f4667d983", "28a7023f452e8f82bd4bf28d8c37c35c", "aaf3d8f1de5640c232f5b169b9c911e6", "e1992190549f6ed5696a2c056c315410"},
	} {
		message := unhex(text)
		for i, length := range []int{0, 16, 40, 64} {
			want(t, "the CMAC", CMAC(must(aes.NewCipher(unhex(key))), message[:length]), macs[i])
		}
		want(t, "the message afterwards", message, text)
	}
}

// The worked example of ICAO Doc 9303 part 11, appendix D.
func TestRetailMACAndTwoKeyDES(t *testing.T) {
	const cryptogram = "72c29c2371cc9bdb65b779b8e8d37b29ecc154aa56a8799fae2f498f76ed92f2"
	plain := unhex("781723860c06c2264608f919887022120b795240cb7049b01c19b33e32804f0b")
	want(t, "the cryptogram", Encrypt(must(DES(unhex("ab94fdecf2674fdfb9b391f85d7f76f2"))), nil, plain), cryptogram)
	for _, c := range [][3]string{
		{"7962d9ece03d1acd4c76089dce131543", cryptogram, "5f1448eea8ad90a7"},
		{"f1cb1f1fb5adf208806b89dc579dc1f8", "887022120c06c2270ca4020c800000008709016375432908c044f6", "bf8b92d635ff24f8"},
		{"f1cb1f1fb5adf208806b89dc579dc1f8", "887022120c06c22899029000", "fa855a5d4c50a8ed"},
	} {
		key, padded := unhex(c[0]), Pad80(unhex(c[1]), 8)
		single, triple := must(DES(key[:8])), must(DES(key))
		want(t, "the MAC", RetailMAC(single, triple, nil, padded), c[2])
		last := len(padded) - 8
		want(t, "the MAC of one block", RetailMAC(single, triple, CBCMAC(single, nil, padded[:last]), padded[last:]), c[2])
	}
}

// The examples of FIPS 81 (CBC), FIPS 113 (its MAC) and NIST SP 800-67 (three keys).
func TestDES(t *testing.T) {
	const text, ciphered = "Now is the time for all ", "e5c7cdde872bf27c43e934008c389c0f683788499a7c05f6"
	b, iv := must(DES(unhex("0123456789abcdef"))), unhex("1234567890abcdef")
	want(t, "the cipher text", Encrypt(b, iv, []byte(text)), ciphered)
	if plain, whole := Decrypt(b, iv, unhex(ciphered)); string(plain) != text || !whole {
		t.Errorf("the plain text is %q", plain)
	}
	if _, whole := Decrypt(b, iv, unhex(ciphered)[1:]); whole {
		t.Error("a part of a block was deciphered")
	}
	want(t, "the MAC", CBCMAC(b, nil, PadZeros([]byte("7654321 Now is the time for "), 8)), "f1d30f6849312ca4")
	triple := must(DES(unhex("0123456789abcdef23456789abcdef01456789abcdef0123")))
	want(t, "the block", Encrypt(triple, nil, []byte("The qufc")), "a826fd8ce53b855f")
}

func TestPadding(t *testing.T) {
	for data, padded := range map[string][2]string{
		"": {"", "80000000"}, "80": {"80000000", "80800000"}, "010000": {"01000000", "01000080"}, "01020304": {"01020304", "0102030480000000"},
	} {
		want(t, "method 1", PadZeros(unhex(data), 4), padded[0])
		want(t, "method 2", Pad80(unhex(data), 4), padded[1])
		if back, ok := Unpad80(unhex(padded[1])); !ok || !bytes.Equal(back, unhex(data)) {
			t.Errorf("%s without its padding is %x", padded[1], back)
		}
	}
	for _, bad := range []string{"", "0000", "8001", "800100"} {
		if _, ok := Unpad80(unhex(bad)); ok {
			t.Errorf("%q passes for padded", bad)
		}
	}
}

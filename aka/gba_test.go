package aka_test

import (
	"encoding/hex"
	"testing"

	"github.com/vsim-project/vsim/aka"
)

// These are not published values. They were computed in Python from the formulas of another software SIM, YggdraSIM, for
// set 1 of TS 35.208. So they show that two projects read TS 33.220 alike.
func TestGBAAgreesWithAnotherSoftwareSIM(t *testing.T) {
	s := load(t, "milenage", 20)[0]
	rand, sqn, amf := s.inputs()
	plain := aka.NewVector(s.milenage(), rand, sqn, amf)
	external, internal := aka.NAFKeys(plain.Keys.Ks(), rand, []byte("001010000000001@ims.mnc001.mcc001.3gppnetwork.org"),
		[]byte("naf.example.test\x01\x00\x00\x00\x02"))
	for _, value := range []struct {
		name string
		got  []byte
		want string
	}{
		{"AUTN* with SHA-1", plain.GBA(aka.GBASHA1).AUTN, "55f328b43577b9b98c7f3f0d723fb244"},
		{"AUTN* with SHA-256", plain.GBA(aka.GBASHA256).AUTN, "55f328b43577b9b92d83035ab7c3bbf1"},
		{"RES", plain.GBA(aka.GBASHA1).Keys.RES, "a54211d5e3ba50be"},
		{"Ks_ext_NAF", external, "ed2738a9089144300e7120f0a3399d845946e1215935d9b76b932ef9851cb5c6"},
		{"Ks_int_NAF", internal, "4d995f3cf17d5cc797c2dd35b822194a050bbcb430cffa02d2dbb02b60d69817"},
	} {
		if got := hex.EncodeToString(value.got); got != value.want {
			t.Errorf("%s is %s, want %s", value.name, got, value.want)
		}
	}
}

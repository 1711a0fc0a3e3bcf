package euicc_test

import (
	"slices"
	"testing"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/e2e/harness/esim"
	"github.com/vsim-project/vsim/e2e/harness/smdp"
	"github.com/vsim-project/vsim/internal/oncard/es10"
)

// again gives a fuzz test the lab, with a fresh card.
func (l *lab) again(t *testing.T) *lab {
	t.Helper()
	own := &lab{TB: t, dir: l.dir, disk: &disk{entries: map[string][]byte{}}, server: smdp.New(t, l.dir+"/certs")}
	own.restart()
	return own
}

// wantWhole checks that the state gives the eUICC that is in memory.
func (l *lab) wantWhole() {
	l.reset()
	const all = "BF2D0F 5C0D5A4F9F70909192939495B6B7B8"
	before := l.Hex(all) + l.Hex("BF2B00") + l.Hex("BF3C00")
	l.restart()
	want(l, "after a restart", l.Hex(all)+l.Hex("BF2B00")+l.Hex("BF3C00"), before)
}

// FuzzFunctions sends a request at each stage of a download.
func FuzzFunctions(f *testing.F) {
	shared := newLab(f, bothListed)
	signed := esim.Nest(0x30, esim.Hex(0x80, "01"), esim.Nest(0x81, make([]byte, 16)), esim.Hex(0x83, "61"), esim.Nest(0x84, make([]byte, 16)))
	for tag := range es10.Functions {
		for stage := range byte(4) {
			f.Add(stage, esim.Nest(tag, smdp.ICCID(bob), esim.Nest(0xA0, smdp.ICCID(bob)), esim.Hex(0x80, "01"), esim.Hex(0x81, "01"),
				esim.Hex(0x82, "05E0"), signed, esim.Nest(0x04, shared.server.CI.SubjectKeyId), shared.server.Auth.Certificate))
		}
	}
	f.Fuzz(func(t *testing.T, stage byte, request []byte) {
		l := shared.again(t)
		d := l.server.Begin(l.LPA, esim.Lab().DER())
		steps := []func(){func() { d.Authenticate() }, func() { d.Prepare() }, func() { l.Call(d.Segments()[0]) }}
		for _, step := range steps[:stage%4] {
			step()
		}
		answer, status := l.Try(request)
		if _, rest, err := es10.Next(answer); status == apdu.StatusOK && len(answer) > 0 && (err != nil || len(rest) > 0) {
			t.Errorf("the answer %X is not one object", answer)
		}
		l.wantWhole()
	})
}

// FuzzPackage has a trusted server protect anything.
func FuzzPackage(f *testing.F) {
	shared := newLab(f, "")
	f.Add(smdp.Metadata(esim.ICCID, esim.Hex(0x93, "01"), esim.Hex(0x94, "89504E47"), esim.Hex(0x95, "00"), esim.Hex(0xB7, "800300F110")), esim.Rich().DER())
	f.Add(smdp.Metadata(esim.ICCID), esim.Lab().DER())
	f.Fuzz(func(t *testing.T, metadata, profile []byte) {
		l := shared.again(t)
		d := l.server.Begin(l.LPA, esim.Lab().DER()).Ready()
		d.Metadata, d.Profile = slices.Clone(metadata), slices.Clone(profile)
		installed := d.Load(d.Segments()) == smdp.Result{}
		want(t, "a profile is there", l.Profiles() != "", installed)
		l.wantWhole()
	})
}

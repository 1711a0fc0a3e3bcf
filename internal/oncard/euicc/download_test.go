package euicc_test

import (
	"bytes"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config/importer"
	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/esim"
	"github.com/vsim-project/vsim/e2e/harness/smdp"
	"github.com/vsim-project/vsim/internal/oncard/euicc"
)

func TestADownloadedProfileIsTheCardOfItsImport(t *testing.T) {
	t.Parallel()
	for _, keepKeys := range []bool{false, true} {
		l := newLab(t, "")
		d := l.server.Begin(l.LPA, esim.Rich().DER())
		d.Code, d.KeepKeys = "4711", keepKeys
		want(t, "the result", d.Ready().Load(d.Segments()), smdp.Result{})
		l.wantLog("LoadProfileElements: installed " + esim.ICCID)
		want(t, "the list", l.Profiles(), esim.ICCID)
		want(t, "the entry", l.Hex("BF2D00"), strings.ReplaceAll("BF2D35 A033 E331 5A0A980001000000000010F7 4F10A0000005591010FFFFFFFF8900001000"+
			"9F700100 91055465737473 92034C6162 950102", " ", ""))
		want(t, "the stored result", d.Result(smdp.Value(l.Call(esim.Hex(0xBF2B, "A003800101")), 0xBF2B, 0xA0)), smdp.Result{})

		want(t, "enabling", l.Enable(esim.ICCID, false), 0)
		l.restart()
		want(t, "a challenge", l.challenge(64), "DB")
		imported, err := importer.Read("", bytes.NewReader(esim.Rich().DER()), importer.Options{})
		harness.Check(t, err)
		lines := func(text string) string { return strings.Join(slices.Sorted(strings.Lines(text)), "") } // the PINs have another order
		want(t, "the card file", lines(euicc.Of(l.card).CardFile(esim.ICCID)), lines(string(imported.Cards[0].Text)))
	}
}

func TestAServerThatIsNotWhatItClaimsIsRefused(t *testing.T) {
	t.Parallel()
	other := smdp.Generate(t, t.TempDir(), time.Hour)
	brainpool := func(der []byte) []byte { // the curve's name has a byte more than P-256's, which spoils the rest too
		return bytes.Replace(der, harness.Hex(t, "06082A8648CE3D030107"), harness.Hex(t, "06082B24030302080101"), 1)
	}
	type spoil func(*smdp.Download)
	for name, c := range map[string]struct {
		first, second spoil
		code          int
		words         string
	}{
		"another CI":          {func(d *smdp.Download) { d.IssuerID = other.CI.SubjectKeyId }, nil, 7, "ciPKUnknown (7); the server wants the CI"},
		"a foreign DPauth":    {func(d *smdp.Download) { d.Auth = other.Auth }, nil, 1, "DPauth certificate comes from the key"},
		"DPpb for DPauth":     {func(d *smdp.Download) { d.Auth = d.Binding }, nil, 5, "lacks the policy of the role DPauth"},
		"another curve":       {func(d *smdp.Download) { d.Auth.Certificate = brainpool(d.Auth.Certificate) }, nil, 3, "has no key on P-256"},
		"another DPauth key":  {func(d *smdp.Download) { d.Auth.Key = other.Auth.Key }, nil, 2, "invalidSignature (2)"},
		"another challenge":   {func(d *smdp.Download) { d.Challenge[0] ^= 1 }, nil, 6, "another challenge"},
		"a used challenge":    {func(d *smdp.Download) { d.Authenticate() }, nil, 4, "GetEuiccChallenge must come first"},
		"a foreign DPpb":      {nil, func(d *smdp.Download) { d.Binding = other.Binding }, 1, "DPpb certificate comes from the key"},
		"DPauth for DPpb":     {nil, func(d *smdp.Download) { d.Binding = d.Auth }, 1, "lacks the policy of the role DPpb"},
		"another DPpb key":    {nil, func(d *smdp.Download) { d.Binding.Key = other.Binding.Key }, 2, "PrepareDownload: invalidSignature (2)"},
		"another transaction": {nil, func(d *smdp.Download) { d.Transaction[0] ^= 1 }, 5, "invalidTransactionId (5)"},
		"a cancelled session": {nil, func(d *smdp.Download) { want(t, "cancelling", d.Cancel(), 0) }, 4, "AuthenticateServer must come first"},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, "")
			d := l.server.Begin(l.LPA, esim.Lab().DER())
			if c.first != nil {
				c.first(d)
				want(t, "AuthenticateServer", d.Authenticate(), c.code)
			} else {
				want(t, "AuthenticateServer", d.Authenticate(), 0)
				c.second(d)
				want(t, "PrepareDownload", d.Prepare(), c.code)
			}
			l.wantLog(c.words)
			_, status := l.Try(esim.Nest(0xBF36))
			want(t, "a package after that", status, apdu.StatusConditionsNotMet)
		})
	}
}

func TestAnExpiredServerIsRefused(t *testing.T) {
	t.Parallel()
	l := newLab(t, "")
	l.server = smdp.Generate(t, filepath.Join(l.dir, "certs"), -time.Hour)
	l.restart()
	want(t, "AuthenticateServer", l.server.Begin(l.LPA, esim.Lab().DER()).Authenticate(), 1)
	l.wantLog("the server's DPauth certificate expired on 20")
}

// flipper changes one bit of what STORE DATA brings.
type flipper struct {
	*lab
	at int // bytes until the bit
}

func (f *flipper) Transmit(dst, command []byte) []byte {
	if data := command[5:]; command[1] == 0xE2 {
		if f.at >= 0 && f.at < len(data) {
			data[f.at] ^= 1
		}
		f.at -= len(data)
	}
	return f.lab.Transmit(dst, command)
}

func TestNoByteOfAPackageGoesUnchecked(t *testing.T) {
	t.Parallel()
	l := newLab(t, "")
	for at := 0; ; at++ {
		l.card.Reset()
		f := &flipper{l, -1}
		l.LPA = smdp.Open(t, f)
		d := l.server.Begin(l.LPA, esim.Lab().DER()).Ready()
		segments := d.Segments()
		if f.at = at; at == len(slices.Concat(segments...)) {
			want(t, "the package as it is", d.Load(segments), smdp.Result{})
			return
		}
		for _, segment := range segments {
			if _, status := l.Try(segment); status != apdu.StatusOK {
				break
			}
		}
		if f.at = -1; l.Profiles() != "" {
			t.Fatalf("the package was installed with a wrong byte %d", at)
		}
		l.disk.entries = map[string][]byte{}
		if at%50 == 0 { // or the notifications would make this slow
			l.restart()
		}
	}
}

func TestAFailedInstallationGetsItsCodeAndLeavesNoProfile(t *testing.T) {
	t.Parallel()
	type segments = [][]byte
	metadata := func(iccid string, more ...[]byte) func(*smdp.Download) {
		return func(d *smdp.Download) { d.Metadata = smdp.Metadata(iccid, more...) }
	}
	flip := func(segment int) func(segments) segments {
		return func(s segments) segments {
			spoilt := s[(segment+len(s))%len(s)]
			spoilt[len(spoilt)-1] ^= 1
			return s
		}
	}
	noMF := esim.Lab()
	noMF.MF = nil
	for name, c := range map[string]struct {
		before func(*smdp.Download)
		after  func(segments) segments
		result smdp.Result
		words  string
	}{
		"signature":       {nil, flip(0), smdp.Result{Command: 0, Reason: 2}, "not signed with the DPpb certificate's key"},
		"transaction":     {func(d *smdp.Download) { d.Transaction = []byte{1} }, nil, smdp.Result{Command: 0, Reason: 3}, "not that of PrepareDownload"},
		"key length":      {func(d *smdp.Download) { d.Template[7] = 0x20 }, nil, smdp.Result{Command: 0, Reason: 4}, "must be AES-128"},
		"operation":       {func(d *smdp.Download) { d.Operation[2] = 2 }, nil, smdp.Result{Command: 0, Reason: 5}, "not an installation"},
		"first MAC":       {nil, flip(1), smdp.Result{Command: 1, Reason: 8}, "ConfigureISDP: scp03tSecurityError (8); an object 87 is refused: its MAC is wrong"},
		"metadata's MAC":  {nil, flip(3), smdp.Result{Command: 2, Reason: 8}, "its MAC is wrong"},
		"keys' MAC":       {nil, flip(4), smdp.Result{Command: 4, Reason: 8}, "its MAC is wrong"},
		"last MAC":        {nil, flip(-1), smdp.Result{Command: 5, Reason: 8}, "its MAC is wrong"},
		"no ISD-P":        {nil, func(s segments) segments { return slices.Delete(s, 1, 2) }, smdp.Result{Command: 1, Reason: 7}, "the object A1 where A0 is due"},
		"a short segment": {nil, func(s segments) segments { s[6] = s[6][:99]; return s }, smdp.Result{Command: 5, Reason: 7}, "cut short: it has 95 of its"},
		"a lost segment":  {nil, func(s segments) segments { return slices.Delete(s, 6, 7) }, smdp.Result{Command: 5, Reason: 8}, "its MAC is wrong"},
		"too large":       {func(d *smdp.Download) { d.Profile = make([]byte, euicc.MaxPackage) }, nil, smdp.Result{Command: 0, Reason: 10}, "the limit is 1048576"},
		"a short profile": {func(d *smdp.Download) { d.Profile = d.Profile[:300] }, nil, smdp.Result{Command: 5, Reason: 12}, "the package is cut short"},
		"no MF":           {func(d *smdp.Download) { d.Profile = noMF.DER() }, nil, smdp.Result{Command: 5, Reason: 12}, "MF"},
		"a listed ICCID":  {metadata(alice), nil, smdp.Result{Command: 2, Reason: 9}, "has a profile with the ICCID " + alice},
		"another ICCID":   {metadata(bob), nil, smdp.Result{Command: 5, Reason: 13}, "the metadata has the ICCID " + bob},
		"class":           {metadata(esim.ICCID, esim.Hex(0x95, "03")), nil, smdp.Result{Command: 2, Reason: 6}, "the class is none of"},
		"policy rule":     {metadata(esim.ICCID, esim.Hex(0x99, "0640")), nil, smdp.Result{Command: 2, Reason: 15}, "has policy rules"},
		"icon":            {metadata(esim.ICCID, esim.Nest(0x94, make([]byte, 1025))), nil, smdp.Result{Command: 2, Reason: 1}, "more than 1024 bytes"},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, "profiles: alice.yaml")
			d := l.server.Begin(l.LPA, esim.Rich().DER()).Ready()
			if c.before != nil {
				c.before(d)
			}
			all := d.Segments()
			if c.after != nil {
				all = c.after(all)
			}
			want(t, "the result", d.Load(all), c.result)
			l.wantLog(c.words)
			_, status := l.Try(all[len(all)-1])
			want(t, "a segment after that", status, apdu.StatusConditionsNotMet)
			l.restart()
			want(t, "the list", l.Profiles(), alice+"*")
			want(t, "the stored result", d.Result(smdp.Value(l.Call(esim.Nest(0xBF2B)), 0xBF2B, 0xA0)), c.result)
			want(t, "the profile's entries", len(l.disk.mentions(esim.ICCID)), 0)
		})
	}
}

func TestAPackageThatNeverEndsIsReportedAsInterrupted(t *testing.T) {
	t.Parallel()
	for _, leave := range []func(*lab){(*lab).reset, func(l *lab) { l.Hex("BF2E00") }} {
		l := newLab(t, "")
		d := l.server.Begin(l.LPA, esim.Rich().DER()).Ready()
		segments := d.Segments()
		for _, segment := range segments[:len(segments)-1] {
			l.Call(segment)
		}
		leave(l)
		want(t, "the stored result", d.Result(smdp.Value(l.Call(esim.Nest(0xBF2B)), 0xBF2B, 0xA0)), smdp.Result{Command: 5, Reason: 11})
		l.wantLog("bytes before the end of its package: installFailedDueToInterruption (11)")
		want(t, "the list", l.Profiles(), "")
		l.install(esim.Rich().DER())
	}
}

func TestADownloadOutlivesItsChannelButNotAReset(t *testing.T) {
	t.Parallel()
	l := newLab(t, "")
	d := l.server.Begin(l.LPA, esim.Lab().DER())
	l.Close()
	d.LPA = smdp.Open(t, l)
	want(t, "AuthenticateServer", d.Authenticate(), 0)
	l.reset()
	want(t, "PrepareDownload", d.Prepare(), 4)
	want(t, "CancelSession", d.Cancel(), 5)
}

func TestAPackageMayComeInAnySegmentsOfWholeObjects(t *testing.T) {
	t.Parallel()
	l := newLab(t, "")
	d := l.server.Begin(l.LPA, esim.Rich().DER()).Ready()
	want(t, "the result", d.Load([][]byte{slices.Concat(d.Segments()...)}), smdp.Result{})
}

func TestTheLimitsOfProfilesAndNotifications(t *testing.T) {
	t.Parallel()
	l := newLab(t, "")
	for n := range euicc.MaxProfiles {
		_, profile := numbered(n)
		l.install(profile)
	}
	want(t, "one more", l.server.Install(l.LPA, esim.Lab().DER()), smdp.Result{Command: 2, Reason: 10})
	l.wantLog("the eUICC has 32 profiles")
	for n := range euicc.MaxNotifications / 2 {
		iccid, _ := numbered(n % 2)
		want(t, "enabling", l.Enable(iccid, false), 0)
	}
	l.wantLog("is dropped, since the eUICC keeps 256")
	want(t, "the notifications", len(strings.Fields(l.events())), euicc.MaxNotifications)

	l.write("euicc.yaml", "euicc: {certificates: certs, profiles: alice.yaml}")
	if _, err := l.open(); err == nil || !strings.Contains(err.Error(), "more than 32 profiles") {
		t.Errorf("listing one more gives %v", err)
	}
}

func TestAPackageJustUnderTheLimitIsInstalled(t *testing.T) {
	t.Parallel()
	p := esim.Lab()
	steps := []esim.DER{esim.Create("7821", "7F55", "01", esim.Hex(0xC6, "010A")), esim.Select("7F55")}
	for _, id := range "0123456789ABCDEF" {
		steps = append(steps, esim.Create("4121", "6F0"+string(id), "01", esim.Hex(0x80, "F700")), esim.Fill(strings.Repeat("5A", 0xF700)))
	}
	p.More = esim.Generic(steps...)
	newLab(t, "").install(p.DER())
}

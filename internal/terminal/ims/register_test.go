package ims

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/internal/terminal/ipsec"
	"github.com/vsim-project/vsim/internal/terminal/siplink"
	"github.com/vsim-project/vsim/internal/terminal/uicc"
)

func TestDigests(t *testing.T) {
	// printf http-digest-akav2-password | openssl dgst -md5 -binary -mac HMAC -macopt hexkey:RES+IK+CK | base64
	const passwordV2 = "shzt3q8CWaZnCAWqs3WmEQ=="
	const passwordSHA256 = "wpC+5dv/7kC35JEI2hluv8XcBd+vf8XcfedJBan1buk=" // the same with -sha256
	withServerData := strings.TrimSuffix(goodNonce, "=") + "Bc2VydmVyIGRhdGE="
	for name, c := range map[string]struct{ nonce, more, password, qop string }{
		"AKAv1":             {goodNonce, "algorithm=AKAv1-MD5", string(setKeys.RES), ""},
		"AKAv1 with qop":    {goodNonce, `algorithm=akav1-md5, qop="auth-int, auth"`, string(setKeys.RES), "auth"},
		"auth-int alone":    {goodNonce, `algorithm="AKAv1-MD5",qop="auth-int"`, string(setKeys.RES), "auth-int"},
		"AKAv2":             {goodNonce, "algorithm=AKAv2-MD5", passwordV2, ""},
		"AKAv2 with qop":    {goodNonce, `algorithm=AKAv2-MD5, qop="auth"`, passwordV2, "auth"},
		"AKAv1-SHA-256":     {goodNonce, `algorithm=AKAv1-SHA-256, qop="auth"`, string(setKeys.RES), "auth"},
		"AKAv2-SHA-256":     {goodNonce, `algorithm=AKAv2-SHA-256, qop="auth-int"`, passwordSHA256, "auth-int"},
		"server data":       {withServerData, "algorithm=AKAv1-MD5", string(setKeys.RES), ""},
		"MD5 offered first": {goodNonce, "algorithm=MD5\r\n" + strings.SplitN(challenged(goodNonce, "algorithm=AKAv1-MD5"), "\n", 2)[1], string(setKeys.RES), ""},
	} {
		t.Run(name, func(t *testing.T) {
			terminal, core := start(t, alice, siplink.UDP, challenged(c.nonce, c.more+`, opaque="a\"b"`), "200 OK")
			must(t, terminal.Register(t.Context()))
			request := core.seen()[1]
			wantDigest(t, request, alice.IMPI, c.password, c.qop)
			if !strings.Contains(request, `nonce="`+c.nonce+`"`) || !strings.Contains(request, `opaque="a\"b"`) {
				t.Errorf("the nonce or the opaque is not as it came:\n%s", request)
			}
		})
	}
}

func TestAWholeRegistration(t *testing.T) {
	terminal, core := start(t, alice, siplink.TCP,
		challenged(usedNonce, "algorithm=AKAv1-MD5"), fresh(0, `, qop="auth"`), "423 Interval Too Brief\r\nMin-Expires: 700000",
		"200 OK\r\n"+`Contact: "x, <y>" <sip:other@192.0.2.1>;expires=7;+sip.instance="<urn:a;b>", $CONTACT;q=1;Expires=1`+"\r\nExpires: 9\r\n"+
			`P-Associated-URI: "Alice, A." <sip:alice@home.test>,<tel:+15550100>`+"\r\nService-Route: <sip:a;lr>\r\nservice-route: <sip:b;lr>",
		"200 OK\r\nExpires: 50", "200 OK")
	must(t, terminal.Register(t.Context()))
	want := Binding{Identities: []string{"sip:alice@home.test", "tel:+15550100"}, ServiceRoute: []string{"sip:a;lr", "sip:b;lr"}, Expires: 1, Authenticated: true}
	if diff := cmp.Diff(want, diaryOf(terminal).binding); diff != "" {
		t.Error(diff)
	}
	if stayUntil(t, terminal, func(s Step) bool { return s.Status == 200 }); diaryOf(terminal).binding.Expires != 50 {
		t.Errorf("%+v", diaryOf(terminal).binding)
	}
	leave(t, terminal)

	requests := core.seen()
	var got []string
	for _, request := range requests {
		got = append(got, header(request, "CSeq")+" "+header(request, "Expires")+" "+parameters(header(request, "Authorization"))["nc"])
		for _, name := range []string{"Call-ID", "From", "Contact"} {
			if header(request, name) != header(requests[0], name) {
				t.Errorf("%s changes in\n%s", name, request)
			}
		}
	}
	if diff := cmp.Diff([]string{
		"1 REGISTER 600000 ", "2 REGISTER 600000 ", "3 REGISTER 600000 00000001", "4 REGISTER 700000 00000002",
		"5 REGISTER 700000 00000003", "6 REGISTER 0 00000004",
	}, got); diff != "" {
		t.Error(diff)
	}
	for _, part := range []string{
		"REGISTER sip:home.test SIP/2.0\r\nVia: SIP/2.0/TCP 127.0.0.1:", "\r\nTo: <sip:alice@home.test>\r\n", ";transport=tcp>\r\n", "\r\nSupported: path\r\n",
		`Authorization: Digest username="alice@home.test", realm="home.test", uri="sip:home.test", nonce="", response=""` + "\r\n",
	} {
		if !strings.Contains(requests[0], part) {
			t.Errorf("%q is not in\n%s", part, requests[0])
		}
	}
	wantDigest(t, requests[1], alice.IMPI, "", "")
	wantDigest(t, requests[5], alice.IMPI, string(setKeys.RES), "auth")
	if !strings.Contains(requests[1], `auts="Zm91cnRlZW4gYnl0ZXM="`) || strings.Contains(requests[2], "auts") || terminal.bound {
		t.Errorf("bound %t after %q", terminal.bound, requests)
	}
}

func TestA200WithoutAChallengeOrAnExpirySaysSo(t *testing.T) {
	terminal, _ := start(t, alice, siplink.UDP, "200 OK")
	must(t, terminal.Register(t.Context()))
	if b := diaryOf(terminal).binding; b.Authenticated || !b.ExpiresAssumed || b.Expires != DefaultExpires {
		t.Errorf("%+v", b)
	}
	for _, note := range []string{"names no expiry", "no challenge", "unprotected"} {
		wantText(t, diaryOf(terminal).notes, note)
	}
}

func TestRefreshTimes(t *testing.T) {
	for expires, want := range map[Seconds]time.Duration{60: 30, 1200: 600, 1201: 601, 600000: 599400} {
		if got := expires.refreshAfter(); got != want*time.Second {
			t.Errorf("%d seconds are refreshed after %s", expires, got)
		}
	}
}

func TestFailures(t *testing.T) {
	used := challenged(usedNonce, "algorithm=AKAv1-MD5")
	var stale []string
	for n := range maxRounds {
		stale = append(stale, fresh(n, ", stale=true"))
	}
	for name, c := range map[string]struct {
		replies []string // each gets a request, and there is no further one
		cause   Cause
		detail  string
	}{
		"403 at once":        {[]string{"403 Forbidden"}, CauseUnknownUser, "before any challenge"},
		"wrong MAC":          {[]string{challenged(alienNonce, "algorithm=AKAv1-MD5"), "403 Forbidden"}, CauseWrongKey, "9862"},
		"AUTS ignored":       {[]string{used, used, used}, CauseResyncIgnored, "ignores AUTS"},
		"AUTS refused":       {[]string{used, "403 Forbidden"}, CauseResyncRefused, "403"},
		"RES refused":        {[]string{fresh(0, ""), "403 Forbidden"}, CauseRESRefused, "403"},
		"same challenge":     {[]string{fresh(0, ""), fresh(0, "")}, CauseRESRefused, "same challenge"},
		"new challenges":     {[]string{fresh(0, ""), fresh(1, ""), fresh(2, "")}, CauseRESRefused, "new challenge"},
		"always stale":       {stale, CauseRounds, "8 REGISTERs"},
		"MD5":                {[]string{challenged("abc", "algorithm=MD5")}, CauseNotAKA, "plain MD5"},
		"no algorithm":       {[]string{challenged("abc", `qop="auth"`)}, CauseNotAKA, "plain MD5"},
		"SHA-512":            {[]string{challenged(goodNonce, "algorithm=AKAv2-SHA-512-256")}, CauseNotAKA, "AKAv2-SHA-512-256"},
		"494":                {[]string{"494 Security Agreement Required"}, CauseIPsec, "IPsec"},
		"421":                {[]string{"421 Extension Required\r\nRequire: sec-agree"}, CauseIPsec, "IPsec"},
		"421 for another":    {[]string{"421 Extension Required\r\nRequire: gruu"}, CauseRefused, "421"},
		"504":                {[]string{"504 Server Time-out"}, CauseRefused, "504"},
		"202":                {[]string{"202 Accepted"}, CauseRefused, "202"},
		"expiry 0":           {[]string{"200 OK\r\nContact: $CONTACT;expires=0"}, CauseRefused, "0 seconds"},
		"423 without a hint": {[]string{"423 Interval Too Brief\r\nMin-Expires: 60"}, CauseMalformed, "Min-Expires"},
		"401 alone":          {[]string{"401 Unauthorized"}, CauseMalformed, "no WWW-Authenticate"},
		"short nonce":        {[]string{challenged("AAAA", "algorithm=AKAv1-MD5")}, CauseMalformed, "nonce"},
		"unknown qop":        {[]string{fresh(0, `, qop="auth-conf"`)}, CauseMalformed, "qop"},
		"line break":         {[]string{fresh(0, ", opaque=\"a\nX-Added: 1\"")}, CauseMalformed, "control character"},
		"HTTP":               {[]string{asItIs + "HTTP/1.1 400 Bad Request\r\n\r\n"}, CauseMalformed, "HTTP/1.1 400"},
		"no Via":             {[]string{asItIs + "SIP/2.0 200 OK\r\nContent-Length: 0\r\n\r\n"}, CauseMalformed, "lacks Via"},
		"huge body":          {[]string{asItIs + "SIP/2.0 200 OK\r\nContent-Length: 2000000000\r\n\r\n"}, CauseMalformed, "65535 bytes"},
		"keys in a bad line": {[]string{asItIs + "SIP/2.0 401 No\r\n" + `ck="b40ba9a3"` + "\r\n\r\n"}, CauseMalformed, `********`},
	} {
		for _, transport := range []siplink.Transport{siplink.UDP, siplink.TCP} {
			t.Run(name+" over "+transport.Name(), func(t *testing.T) {
				terminal, core := start(t, alice, transport, c.replies...)
				err := terminal.Register(t.Context())
				wantFailure(t, err, c.cause, c.detail)
				if len(core.seen()) != len(c.replies) || terminal.bound {
					t.Errorf("bound %t after %q", terminal.bound, core.seen())
				}
			})
		}
	}
}

func wantFailure(t *testing.T, err error, cause Cause, detail string) {
	t.Helper()
	if err == nil {
		t.Fatal("the registration succeeds")
	}
	if f := FailureOf(err); f.Cause != cause || !strings.Contains(f.Detail, detail) || f.Next == "" {
		t.Errorf("want %s with %q, and a next step; got %#v", cause, detail, f)
	}
}

// stayUntil interrupts Stay after a step.
func stayUntil(t *testing.T, terminal *Terminal, last func(Step) bool) {
	t.Helper()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	diaryOf(terminal).onStep = func(s Step) {
		if last(s) {
			interrupt()
		}
	}
	must(t, terminal.Stay(ctx))
}

func leave(t *testing.T, terminal *Terminal) {
	t.Helper()
	if deregistered, err := terminal.Leave(t.Context(), nil); !deregistered || err != nil {
		t.Fatalf("deregistered %t: %v", deregistered, err)
	}
}

func TestTheNextNonceIsUsedAndAWrongRspauthIsNoted(t *testing.T) {
	// The rspauth is from Python's hashlib, for this nonce and RES without qop.
	for rspauth, notes := range map[string]int{"37e74cebf1500c3147b170320980862b": 1, "00000000000000000000000000000000": 2} {
		terminal, core := start(t, alice, siplink.UDP, challenged(goodNonce, "algorithm=AKAv1-MD5"),
			"200 OK\r\nExpires: 60\r\n"+`Authentication-Info: nextnonce="next", rspauth="`+rspauth+`"`, "200 OK")
		must(t, terminal.Register(t.Context()))
		leave(t, terminal)
		last := core.seen()[2]
		if wantDigest(t, last, alice.IMPI, string(setKeys.RES), ""); !strings.Contains(last, ` nonce="next"`) || len(diaryOf(terminal).notes) != notes {
			t.Errorf("%q after\n%s", diaryOf(terminal).notes, last)
		}
	}
}

func TestA503MovesOnToTheNextServer(t *testing.T) {
	const busy = "503 Service Unavailable\r\nRetry-After: 60"
	terminal, _ := start(t, alice, siplink.UDP, busy)
	cores := []*fakeCore{{replies: []string{fresh(0, ""), busy}}, {replies: []string{"200 OK\r\nExpires: 1", busy}}, {replies: []string{"202 Last"}}, {}}
	for _, core := range cores {
		terminal.options.Servers = append(terminal.options.Servers, core.server(t, siplink.UDP))
	}
	must(t, terminal.Register(t.Context()))
	wantFailure(t, terminal.Stay(t.Context()), CauseRefused, "202 Last")
	wantText(t, diaryOf(terminal).steps, "503 Service Unavailable (Retry-After: 60)")
	if first := cores[1].seen()[0]; !strings.Contains(first, ` nonce=""`) || cores[3].seen() != nil {
		t.Errorf("the third server gets\n%s\nand the fifth %q", first, cores[3].seen())
	}
}

func TestAMACFailureIsReportedWithAnEmptyResponse(t *testing.T) {
	terminal, core := start(t, alice, siplink.UDP, challenged(alienNonce, `algorithm=AKAv1-MD5, qop="auth"`), "403 Forbidden")
	_ = terminal.Register(t.Context())
	want := `Digest username="alice@home.test", realm="home.test", uri="sip:home.test", nonce="` + alienNonce + `", response="", algorithm=AKAv1-MD5`
	if got := header(core.seen()[1], "Authorization"); got != want {
		t.Errorf("got %s", got)
	}
}

func TestStreamsThatEndBadly(t *testing.T) {
	for reply, want := range map[string]Failure{
		hangUp: {Cause: CauseNoAnswer, Detail: "closed the connection"},
		"200 OK" + strings.Repeat("\r\nX: y", 100000): {Cause: CauseMalformed, Detail: "65535 bytes"},
		asItIs + strings.Repeat("x", 1<<20):           {Cause: CauseMalformed, Detail: "65535 bytes"},
		asItIs + "SIP/2.0 200 OK\r\n\r\n":             {Cause: CauseMalformed, Detail: "Content-Length"},
	} {
		terminal, _ := start(t, alice, siplink.TCP, reply)
		err := terminal.Register(t.Context())
		wantFailure(t, err, want.Cause, want.Detail)
	}
}

func TestSilenceTimesOut(t *testing.T) {
	terminal, _ := start(t, alice, siplink.UDP, silence)
	terminal.options.Timeout = 10 * time.Millisecond
	err := terminal.Register(t.Context())
	wantFailure(t, err, CauseNoAnswer, "no final response within 10ms")
}

func TestAnInterruptionAfterTheResponseLeavesSomethingToTakeBack(t *testing.T) {
	terminal, _ := start(t, alice, siplink.TCP, fresh(0, ""), "100 Trying", "200 OK")
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	diaryOf(terminal).onStep = func(s Step) {
		if s.Status == 100 {
			interrupt()
		}
	}
	if err := terminal.Register(ctx); err == nil || FailureOf(err).Cause != CauseInterrupted || !terminal.bound {
		t.Fatalf("bound %t after %v", terminal.bound, err)
	}
	leave(t, terminal)
}

func TestAClosedConnectionIsOpenedAgainForTheSameContact(t *testing.T) {
	terminal, core := start(t, alice, siplink.TCP, "200 OK", hangUp, "200 OK")
	must(t, terminal.Register(t.Context()))
	_, err := terminal.bind(t.Context(), "refresh")
	wantFailure(t, err, CauseNoAnswer, "closed the connection")
	leave(t, terminal)
	if requests := core.seen(); header(requests[2], "Contact") != header(requests[0], "Contact") {
		t.Errorf("%q", requests)
	}
}

func TestTextFromTheCardStaysText(t *testing.T) {
	id := uicc.Identity{IMPI: `a", auts="b\@home.test`, Domain: "home.test", IMPUs: []string{"sip:a>\r\nX-Added: \"é\xff@home.test"}}
	terminal, core := start(t, id, siplink.UDP, fresh(0, ""), "200 OK")
	must(t, terminal.Register(t.Context()))
	request := core.seen()[1]
	wantDigest(t, request, id.IMPI, string(setKeys.RES), "")
	if header(request, "To") != "<sip:a%3E%0D%0AX-Added:%20%22%C3%A9%FF@home.test>" || header(request, "X-Added") != "" ||
		!strings.Contains(request, `username="a\", auts=\"b\\@home.test", `) {
		t.Error(request)
	}

	for want, id := range map[string]uicc.Identity{
		"EF.IMPI":   {IMPI: "a\r\nX-Added: 1", Domain: "home.test", IMPUs: alice.IMPUs},
		"EF.DOMAIN": {IMPI: "a", Domain: "home.test\n", IMPUs: alice.IMPUs},
		"EF.IMPU":   {IMPI: "a", Domain: "home.test", IMPUs: []string{"tel:+15550100"}},
		"EF.P-CSCF": {IMPI: "a", Domain: "home.test", IMPUs: alice.IMPUs, PCSCFs: []string{"a\nb"}},
	} {
		if _, err := NewTerminal(fakeCard{}, id, Options{}, nil); err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("a bad %s gives %q", want, err)
		}
	}
}

func TestParseServer(t *testing.T) {
	for text, want := range map[string]Server{
		"pcscf.test": {"pcscf.test", 5060}, "192.0.2.1:6060": {"192.0.2.1", 6060},
		"::1": {"::1", 5060}, "[::1]": {"::1", 5060}, "[fe80::1%lo]:4060": {"fe80::1%lo", 4060},
		"": {}, ":5060": {}, "a:": {}, "a:0": {}, "a:65536": {}, "sip:a": {}, "sip:a:5060": {}, "a b": {},
	} {
		if got, err := ParseServer(text); got != want || (err == nil) != (want != Server{}) {
			t.Errorf("%q gives %v, %v", text, got, err)
		}
	}
}

func FuzzReply(f *testing.F) {
	f.Add(fresh(0, `, qop="auth", opaque="x"`))
	f.Add("494 No\r\nSecurity-Server: ipsec-3gpp;q=0.1;alg=hmac-md5-96;spi-c=1;spi-s=2;port-c=3;port-s=4")
	f.Add("200 OK\r\nContact: \"a\" <sip:me@b>;expires=5, sip:c\r\nP-Associated-URI: <tel:1>")
	f.Fuzz(func(t *testing.T, reply string) {
		message, err := sip.ParseMessage([]byte("SIP/2.0 " + reply + "\r\n\r\n"))
		response, ok := message.(*sip.Response)
		if err != nil || !ok {
			return
		}
		granted(response, "me")
		if suites, _ := ipsec.Suites(""); response.StatusCode >= 300 {
			terminal := &Terminal{options: Options{IPsec: suites}, security: agreement{suites: suites}}
			if f := terminal.refusal(response, afterRES); !strings.Contains(f.Detail, statusLine(response)) && f.Cause != CauseIPsecAlgorithm {
				t.Errorf("%#v leaves out what the core said", f)
			}
		}
		if slices.Contains(uris(response, "P-Associated-URI"), "") {
			t.Error("an identity is empty")
		}
		if c, err := challengeIn(response); err == nil && !strings.Contains(reply, "\\\n") {
			sent := parameters((&credentials{challenge: c, answer: withRES}).header("user", "sip:home.test"))
			if sent["realm"] != c.realm || sent["nonce"] != c.nonce || sent["opaque"] != c.opaque || sent["username"] != "user" {
				t.Errorf("%+v is answered with %q", c, sent)
			}
		}
	})
}

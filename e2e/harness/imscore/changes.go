package imscore

import (
	"os"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// Change replaces a piece of the example's configuration.
type Change struct{ old, with string }

const requestRoute = "request_route {"

// The ways in which a test can make the S-CSCF differ.
var (
	// IgnoreAUTS answers an AUTS with the next vector, and does not tell the HSS.
	IgnoreAUTS = Change{"$var(result) == -9", "0"}
	// NoQOP challenges without qop.
	NoQOP = Change{`"registration_qop", "auth"`, `"registration_qop", ""`}
	// ReuseNonces takes a nextnonce in place of a new challenge.
	ReuseNonces = Change{requestRoute, `modparam("ims_auth", "max_nonce_reuse", 1)` + "\n" + requestRoute}
	// ShortSubscriptions grants a subscription for 12 seconds.
	ShortSubscriptions = Change{requestRoute, `modparam("ims_registrar_scscf", "subscription_min_expires", 1)
modparam("ims_registrar_scscf", "subscription_max_expires", 12)
` + requestRoute}
	// MinExpires100 answers 423 to a shorter expiry.
	MinExpires100 = Change{requestRoute, requestRoute + `
	if ($(hdr(Expires){s.int}) > 0 && $(hdr(Expires){s.int}) < 100) {
		append_to_reply("Min-Expires: 100\r\n");
		sl_send_reply("423", "Interval Too Brief");
		exit;
	}`}
)

var patientDiameter = Change{`TransactionTimeout="5"`, `TransactionTimeout="100"`}

var forTests = []Change{
	{"listen=127.0.0.1:5060\n", ""},
	{requestRoute, `loadmodule "cfgutils.so"
loadmodule "xlog.so"
loadmodule "rtimer.so"
modparam("ims_registrar_scscf", "min_expires", 1)
modparam("rtimer", "timer", "name=watch;interval=100000u;mode=1;")
modparam("rtimer", "exec", "timer=watch;route=WATCH")

route[WATCH] {
	if ($var(told) == 0 && cdp_has_app("10415", "16777216")) {
		$var(told) = 1;
		xlog("L_WARN", "the HSS is connected\n");
	}
}

` + requestRoute + `
	# ims_auth stores a vector after it has sent the 401. On a busy machine that takes longer than the terminal waits.
	if ($hdr(Authorization) =~ "response=.[0-9a-f]") {
		usleep("200000");
	}`},
}

func copyExample(tb testing.TB, dir, name string, changes ...Change) {
	tb.Helper()
	data, err := os.ReadFile(harness.Repo("examples/kamailio/" + name))
	harness.Check(tb, err)
	text := string(data)
	for _, change := range changes {
		if !strings.Contains(text, change.old) {
			tb.Fatalf("the example's %s has no %q", name, change.old)
		}
		text = strings.Replace(text, change.old, change.with, 1)
	}
	harness.WriteFile(tb, dir, name, text)
}

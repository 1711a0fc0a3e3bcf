package e2e

import (
	"encoding/json"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/imscore"
)

// imsUser is a subscriber with random keys, and its card file.
type imsUser struct {
	imscore.Subscriber
	file string
}

// newIMSUser adds a subscriber to the core. more goes into the card file.
func newIMSUser(t *testing.T, core *imscore.Core, more string) imsUser {
	t.Helper()
	u := core.NewUser(t, t.TempDir(), more)
	return imsUser{u.Subscriber, u.File}
}

// register prepares vsim register with the card in a reader of a real pcscd.
func (u imsUser) register(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	return harness.Exec(t, []string{"--card", u.file}, append([]string{harness.Binary(t), "register", "--reader", "0", patient}, args...)...)
}

var patient = "--timeout=" + harness.Patience.String()

// registration is the JSON of vsim register.
type registration struct {
	OK, Deregistered                     bool
	Application, IMPI, Server, Transport string
	Steps                                []struct {
		Status      int
		RES, CK, IK string
	}
	Registration struct {
		Identities     []string
		ServiceRoute   []string `json:"service_route"`
		Expires        int
		ExpiresAssumed bool `json:"expires_assumed"`
		Authenticated  bool
	}
	Notes   []string
	Failure struct{ Cause, Detail, Side, Next string }
}

// wantRegistration runs cmd with --json, and expects those responses, and that cause of a failure or "" for none.
func wantRegistration(t *testing.T, cmd *exec.Cmd, cause string, statuses ...int) (r registration) {
	t.Helper()
	cmd.Args = append(cmd.Args, "--json")
	result := harness.Try(t, cmd)
	if err := json.Unmarshal([]byte(result.Stdout), &r); err != nil {
		t.Fatalf("%v: %s", err, result)
	}
	var got []int
	for _, step := range r.Steps {
		if step.Status >= 200 {
			got = append(got, step.Status)
		}
	}
	ok := cause == ""
	if r.Failure.Cause != cause || r.OK != ok || r.Deregistered != ok || (result.Status == 0) != ok || !slices.Equal(got, statuses) {
		t.Fatalf("want the cause %q after %v, got %v and %s", cause, statuses, got, result)
	}
	return r
}

func wantAssignments(t *testing.T, core *imscore.Core, u imsUser, want ...imscore.Assignment) {
	t.Helper()
	if got := core.History(u.IMPI).Assignments; !slices.Equal(got, want) {
		t.Errorf("the HSS saw the assignments %v, want %v", got, want)
	}
}

// wantCapture has tshark find a registration and a deregistration, each with the card's AUTHENTICATE in its midst.
func wantCapture(t *testing.T, file, filter string) {
	t.Helper()
	var got []string
	for _, packet := range harness.Tshark(t, file, "sip && "+filter+" && !(sip.Status-Code == 100) || gsm_sim.apdu.ins == 0x88",
		"sip.CSeq.seq", "sip.Status-Code", "sip.Expires", "gsm_sim.apdu.ins") {
		if line := strings.Join(strings.Fields(strings.Join(packet, " ")), " "); !strings.Contains(line, " ") || !slices.Contains(got, line) {
			got = append(got, line) // without retransmissions
		}
	}
	want := []string{"1 600000", "1 401", "0x88", "2 600000", "2 200", "3 0", "3 401", "0x88", "4 0", "4 200"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

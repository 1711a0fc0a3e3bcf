package imscore

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// User is a subscriber with random keys, and its card file.
type User struct {
	Subscriber
	File string
}

var users atomic.Int32

// NewUser adds a subscriber, and writes its card file into dir. more goes into that file.
func (h *HSS) NewUser(tb testing.TB, dir, more string) User {
	tb.Helper()
	imsi := fmt.Sprintf("00101%010d", 100+users.Add(1))
	impi := imsi + "@" + Domain
	u := User{Subscriber: Subscriber{IMPI: impi, IMPUs: []string{"sip:" + impi, "tel:+1" + imsi[5:]}, Keys: harness.RandomKeys()}}
	u.File = harness.WriteFile(tb, dir, imsi+".yaml", fmt.Sprintf("imsi: %q\nauth: {k: %q, opc: %q}\n%s", imsi, u.Keys.K, u.Keys.OPc, more))
	h.Add(u.Subscriber)
	return u
}

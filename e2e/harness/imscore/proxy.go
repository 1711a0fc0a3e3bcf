package imscore

import (
	"fmt"
	"net"
	"slices"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// The P-CSCF's addresses, which examples/kamailio/network makes.
const (
	Proxy  = "192.0.2.1"
	Proxy6 = "2001:db8::1"
)

// ReuseServerPort is a Change of the P-CSCF. It is Kamailio's default.
var ReuseServerPort = Change{`"ipsec_reuse_server_port", 0`, `"ipsec_reuse_server_port", 1`}

// StartProxy puts the example's P-CSCF before the core. It needs the example's network, and a kernel with ESP.
func (c *Core) StartProxy(tb testing.TB, changes ...Change) {
	tb.Helper()
	dir := tb.TempDir()
	copyExample(tb, dir, "pcscf.cfg", slices.Concat(changes, []Change{{"sip:127.0.0.1:5060", fmt.Sprint("sip:", c.Address)}})...)
	kamailio := startKamailio(tb, dir, "pcscf.cfg")
	harness.Eventually(tb, "the P-CSCF to listen", func() bool {
		conn, err := net.Dial("tcp", Proxy+":5060")
		if err == nil {
			conn.Close()
		}
		return err == nil || !kamailio.Running()
	})
}

// Package imscore is an IMS core on loopback, for tests: the distribution's Kamailio as the S-CSCF, configured by
// examples/kamailio, and a stand-in for the HSS that shares no code with the card.
package imscore

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// Domain is the home network that the core serves: that of the test network 001/01.
const Domain = "ims.mnc001.mcc001.3gppnetwork.org"

// Core is a running S-CSCF with its HSS.
type Core struct {
	*HSS
	// Each of these loopback addresses takes UDP and TCP. The last two are not valid if the machine does not allow them.
	Address  netip.AddrPort
	Address6 netip.AddrPort
	Standard netip.AddrPort // with SIP's own port, since EF.P-CSCF has no place for another
}

// Start returns when the S-CSCF has its link to the HSS.
func Start(tb testing.TB, changes ...Change) *Core {
	tb.Helper()
	dir := tb.TempDir()
	own := netip.AddrFrom4([4]byte{127, 1 + rand.N[byte](254), rand.N[byte](255), 1 + rand.N[byte](254)})
	c := &Core{HSS: startHSS(tb), Address: anyPort(own), Address6: anyPort(netip.IPv6Loopback())}
	if standard := netip.AddrPortFrom(own, 5060); isFree(standard) {
		c.Standard = standard
	}

	copyExample(tb, dir, "cdp.xml", Change{`port="3868"`, fmt.Sprintf(`port="%d"`, c.listener.Addr().(*net.TCPAddr).Port)}, patientDiameter)
	copyExample(tb, dir, "kamailio.cfg", slices.Concat(forTests, changes)...)
	var args []string
	for _, address := range []netip.AddrPort{c.Address, c.Address6, c.Standard} {
		if address.IsValid() {
			args = append(args, "-l", "udp:"+address.String(), "-l", "tcp:"+address.String())
		}
	}
	startKamailio(tb, dir, "kamailio.cfg", args...).WaitLog("the HSS is connected")
	return c
}

func startKamailio(tb testing.TB, dir, file string, args ...string) *harness.Process {
	tb.Helper()
	// Only SIGTERM makes Kamailio end its workers.
	cmd := harness.Command(tb, harness.Tool(tb, "kamailio"), append([]string{"-DD", "-E", "-f", file, "-w", ".", "-Y", dir}, args...)...)
	cmd.Dir = dir
	cmd.SysProcAttr.Pdeathsig, cmd.SysProcAttr.Setpgid = syscall.SIGTERM, true
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	kamailio := harness.Start(tb, cmd)
	tb.Cleanup(func() { kamailio.Wait() })
	return kamailio
}

// anyPort picks one below the ephemeral range, where no other test's connection can take it meanwhile.
func anyPort(ip netip.Addr) netip.AddrPort {
	const first, count, tries = 10000, 6000, 20
	for range tries {
		if address := netip.AddrPortFrom(ip, first+rand.N[uint16](count)); isFree(address) {
			return address
		}
	}
	return netip.AddrPort{}
}

func isFree(address netip.AddrPort) bool {
	tcp, err := net.Listen("tcp", address.String())
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", address.String())
	if err == nil {
		udp.Close()
	}
	return err == nil
}

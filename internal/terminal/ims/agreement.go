package ims

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/internal/terminal/ipsec"
	"github.com/vsim-project/vsim/internal/terminal/siplink"
)

const (
	secAgree  = "sec-agree"
	mechanism = "ipsec-3gpp"
)

// kernel is an [ipsec.Kernel].
type kernel interface {
	Usable(terminal netip.Addr, suites []ipsec.Suite) ([]ipsec.Suite, error)
	Hold(lifetime time.Duration, sets ...*ipsec.Set) error
	Traffic(*ipsec.Set) ipsec.Traffic
}

// protection is a set of associations, with the Security-Server that it came from.
type protection struct {
	ipsec.Set
	verify string
	works  bool // a message has come through it
}

// agreement is the security agreement of TS 33.203 §7.2 on one link. Without suites it protects nothing.
type agreement struct {
	kernel kernel
	link   *siplink.Link
	suites []ipsec.Suite
	// offer is for the next set. Its server port is the same for all sets. It has no client port until one is needed.
	offer ipsec.End
	// A set is temporary from its challenge to the 200. The one that it replaces is retired: the P-CSCF may go on using
	// that until it has seen one more message on the new one (§7.4).
	temporary, established, retired *protection
}

// current is the set that requests use, or nil.
func (a *agreement) current() *protection { return cmp.Or(a.temporary, a.established) }

func (a *agreement) sets() (all []*ipsec.Set) {
	for _, p := range []*protection{a.retired, a.established, a.temporary} {
		if p != nil {
			all = append(all, &p.Set)
		}
	}
	return all
}

// route returns the path of a request, and the port for its Via and its Contact.
func (a *agreement) route() (siplink.Path, uint16) {
	if p := a.current(); p != nil {
		return siplink.Path{Local: p.Terminal.Client.Number, Remote: p.Proxy.Server.Number}, p.Terminal.Server.Number
	}
	return a.link.First(), a.link.First().Local
}

// admits tells whether a phone would take a message from that path.
func (a *agreement) admits(path siplink.Path) bool {
	for _, p := range []*protection{a.retired, a.established, a.temporary} {
		if p != nil && p.Protects(path.Local, path.Remote) {
			if p.works = true; p == a.established {
				a.drop(&a.retired)
			}
			return true
		}
	}
	return a.current() == nil
}

// traffic is that of the current set.
func (a *agreement) traffic() ipsec.Traffic {
	if p := a.current(); p != nil {
		return a.kernel.Traffic(&p.Set)
	}
	return ipsec.Traffic{}
}

// client returns the value of Security-Client.
func (a *agreement) client() (_ string, err error) {
	for _, port := range []*ipsec.Port{&a.offer.Server, &a.offer.Client} {
		if port.Number == 0 {
			if port.Number, err = a.link.OpenPort(); err != nil {
				return "", cannotBind(err)
			}
		}
		port.SPI = cmp.Or(port.SPI, ipsec.NewSPI())
	}
	var entries []string
	for _, s := range a.suites {
		entries = append(entries, fmt.Sprintf("%s;alg=%s;ealg=%s;prot=esp;mod=trans;spi-c=%d;spi-s=%d;port-c=%d;port-s=%d", mechanism,
			s.Integrity, s.Encryption, a.offer.Client.SPI, a.offer.Server.SPI, a.offer.Client.Number, a.offer.Server.Number))
	}
	return strings.Join(entries, ","), nil
}

// agree makes a temporary set from a 401 and the keys of its challenge.
func (a *agreement) agree(response *sip.Response, proxy netip.Addr, keys aka.Keys) (*ipsec.Set, error) {
	p := &protection{Set: ipsec.Set{Terminal: a.offer, CK: keys.CK, IK: keys.IK}, verify: headerValue(response, "Security-Server")}
	var err error
	if p.Suite, p.Proxy, err = choose(p.verify, a.suites); err != nil {
		return nil, err
	}
	if len(keys.CK) != ipsec.KeyLength || len(keys.IK) != ipsec.KeyLength {
		return nil, fmt.Errorf("IPsec needs a CK and an IK of %d bytes each; the card's have %d and %d", ipsec.KeyLength, len(keys.CK), len(keys.IK))
	}
	p.Proxy.Address = proxy.WithZone("")
	a.drop(&a.retired)
	a.temporary = p
	return &p.Set, nil
}

// drop forgets a set, which leaves the kernel at the next hold.
func (a *agreement) drop(p **protection) {
	if *p != nil {
		a.link.ClosePort((*p).Terminal.Client.Number)
		*p = nil
	}
}

// renewOffer keeps only the server port.
func (a *agreement) renewOffer() { a.offer.Client, a.offer.Server.SPI = ipsec.Port{}, 0 }

// abandon gives up the offer, and the temporary set that may have come of it.
func (a *agreement) abandon() {
	a.link.ClosePort(a.offer.Client.Number)
	a.temporary = nil
	a.renewOffer()
}

// confirm takes note of a 200.
func (a *agreement) confirm() {
	if a.temporary != nil {
		a.retired, a.established, a.temporary = a.established, a.temporary, nil
		a.renewOffer()
	}
}

// hold makes the kernel have the sets for that time, and a little longer. So they outlast no process by much.
func (a *agreement) hold(duration time.Duration) error {
	const margin = 30 * time.Second
	if a.suites == nil {
		return nil
	}
	if err := a.kernel.Hold(duration+margin, a.sets()...); err != nil {
		return cannotProtect(err)
	}
	return nil
}

// close ends the link, and then takes all sets out of the kernel.
func (a *agreement) close() error {
	a.link.Close()
	a.temporary, a.established, a.retired = nil, nil, nil
	return a.hold(0)
}

// choose takes, of the entries of Security-Server that fit the suites, the first with the highest q (RFC 3329 §2.3.1).
func choose(header string, suites []ipsec.Suite) (ipsec.Suite, ipsec.End, error) {
	if strings.TrimSpace(header) == "" {
		return ipsec.Suite{}, ipsec.End{}, noSecurityServer()
	}
	var best map[string]string
	suiteOf := func(entry map[string]string) ipsec.Suite {
		return ipsec.Suite{Integrity: ipsec.Algorithm(entry["alg"]), Encryption: cmp.Or(ipsec.Algorithm(entry["ealg"]), ipsec.Null)}
	}
	preference := func(entry map[string]string) float64 {
		q, _ := strconv.ParseFloat(entry["q"], 64)
		return q
	}
	for text := range strings.SplitSeq(strings.ToLower(header), ",") {
		name, rest, _ := strings.Cut(text, ";")
		entry := parameters(strings.ReplaceAll(rest, ";", ","))
		if strings.TrimSpace(name) == mechanism && cmp.Or(entry["prot"], "esp") == "esp" && cmp.Or(entry["mod"], "trans") == "trans" &&
			slices.Contains(suites, suiteOf(entry)) && (best == nil || preference(entry) > preference(best)) {
			best = entry
		}
	}
	if best == nil {
		return ipsec.Suite{}, ipsec.End{}, noCommonAlgorithm(header)
	}
	end, err := endIn(best)
	return suiteOf(best), end, err
}

func endIn(entry map[string]string) (end ipsec.End, err error) {
	number := func(name string, bits int) uint64 {
		n, bad := strconv.ParseUint(entry[name], 10, bits)
		if err == nil && (bad != nil || n == 0) {
			err = badSecurityServer(fmt.Sprintf("%s=%.20s", name, entry[name]))
		}
		return n
	}
	end.Server = ipsec.Port{Number: uint16(number("port-s", 16)), SPI: ipsec.SPI(number("spi-s", 32))}
	end.Client = ipsec.Port{Number: uint16(number("port-c", 16)), SPI: ipsec.SPI(number("spi-c", 32))}
	if err == nil && end.Client.SPI == end.Server.SPI {
		err = badSecurityServer("the same number for spi-c and spi-s")
	}
	return end, err
}

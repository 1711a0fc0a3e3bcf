package ims

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/vsim-project/vsim/internal/terminal/uicc"
)

// Server is a P-CSCF, or another proxy or registrar.
type Server struct {
	host string
	port uint16
}

// ParseServer reads HOST or HOST:PORT. An IPv6 address needs its brackets only before a port.
func ParseServer(text string) (Server, error) {
	host, digits, err := net.SplitHostPort(text)
	if err != nil {
		host, digits = strings.TrimSuffix(strings.TrimPrefix(text, "["), "]"), strconv.Itoa(sip.DefaultUdpPort)
	}
	port, badPort := strconv.ParseUint(digits, 10, 16)
	_, notIP := netip.ParseAddr(host)
	if badPort != nil || port == 0 || notIP != nil && (!hostPort.MatchString(host) || strings.Contains(host, ":")) {
		return Server{}, errors.New("is not a host name or an IP address, with or without a port")
	}
	return Server{host, uint16(port)}, nil
}

// ParseSource reads ADDRESS, ADDRESS:PORT or :PORT.
func ParseSource(text string) (netip.AddrPort, error) {
	if ip, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
		return netip.AddrPortFrom(ip.Unmap(), 0), nil
	} else if source, err := netip.ParseAddrPort(text); err == nil {
		return netip.AddrPortFrom(source.Addr().Unmap(), source.Port()), nil
	} else if port, err := strconv.ParseUint(strings.TrimPrefix(text, ":"), 10, 16); err == nil && text[0] == ':' {
		return netip.AddrPortFrom(netip.Addr{}, uint16(port)), nil
	}
	return netip.AddrPort{}, errors.New("must be an IP address, with or without a port, or :PORT")
}

// serversOn returns the P-CSCFs that a card names. A terminal could also learn of one from its access network, but
// nothing here may guess where a registration goes.
func serversOn(id uicc.Identity) (servers []Server, err error) {
	const next = "name the P-CSCF: vsim register HOST[:PORT]"
	for _, text := range id.PCSCFs {
		server, err := ParseServer(text)
		if err != nil {
			return nil, &Failure{Cause: CauseNoServer, Detail: fmt.Sprintf("EF.P-CSCF holds %q, which %v", text, err), Next: next}
		}
		servers = append(servers, server)
	}
	switch {
	case id.Application == uicc.USIM:
		return nil, &Failure{Cause: CauseNoServer, Detail: "no host was given, and a USIM has no EF.P-CSCF", Next: next}
	case servers == nil:
		return nil, &Failure{
			Cause: CauseNoServer, Detail: "no host was given, and the ISIM's EF.P-CSCF is empty or missing",
			Next: next + "; or set isim.pcscf in the card file",
		}
	}
	return servers, nil
}

func (s Server) resolve(ctx context.Context, timeout time.Duration) (all []netip.AddrPort, err error) {
	if ip, err := netip.ParseAddr(s.host); err == nil {
		return []netip.AddrPort{netip.AddrPortFrom(ip.Unmap(), s.port)}, nil
	}
	lookup, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	ips, err := net.DefaultResolver.LookupNetIP(lookup, "ip", s.host)
	if err != nil {
		failure := linkFailure(ctx, s.host, err, opening)
		if failure.Cause == CauseNoAnswer {
			failure.Side, failure.Next = "DNS", "give the name an A or AAAA record, or give the P-CSCF's IP address"
		}
		return nil, failure
	}
	for _, ip := range ips {
		all = append(all, netip.AddrPortFrom(ip.Unmap(), s.port))
	}
	return all, nil
}

package ipsec

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
	"github.com/vishvananda/netlink"

	"github.com/vsim-project/vsim/aka"
)

// The reasons why this machine cannot do IPsec.
var (
	ErrNotPermitted = errors.New("IPsec needs the capability CAP_NET_ADMIN")
	ErrNoESP        = errors.New("the kernel has no ESP")
	ErrSameHost     = errors.New("the P-CSCF's address is one of this network namespace, and ESP needs two")
)

// NewSPI picks one of 31 bits, since some P-CSCFs keep it in a signed integer.
func NewSPI() SPI {
	const least = 1 << 16
	return least + rand.N[SPI](1<<31-least)
}

// Kernel keeps one terminal's associations in XFRM. The zero value has none. It is not safe for concurrent use.
type Kernel struct {
	// id is the reqid that ties the policies to the associations. A policy names no SPI, so an old and a new set can
	// share one, as they must if the P-CSCF keeps its client port.
	id       int
	added    map[*Set]time.Time
	policies []flow
}

// Usable returns the suites that the kernel has, for ESP from that address. It tries each on an association that
// no policy leads to, and so sends nothing.
func (k *Kernel) Usable(terminal netip.Addr, suites []Suite) (usable []Suite, err error) {
	for _, suite := range suites {
		key := make(aka.Key, KeyLength)
		key[0] = 2 // a kernel may refuse triple DES with equal halves
		own := netip.AddrPortFrom(terminal, 1)
		trial := k.state(&Set{Suite: suite, CK: key, IK: key}, association{flow{from: own, to: own}, NewSPI()}, time.Second)
		if err = netlink.XfrmStateAdd(trial); err == nil {
			usable = append(usable, suite)
			_ = netlink.XfrmStateDel(trial) // or it expires
		}
	}
	switch {
	case usable != nil:
		return usable, nil
	case errors.Is(err, syscall.EPERM):
		return nil, ErrNotPermitted
	}
	return nil, fmt.Errorf("%w for %s: %w", ErrNoESP, suites[len(suites)-1], err)
}

// Hold makes the kernel have exactly these sets, and drop them by itself after that time unless Hold is called again.
// What a failure leaves half done, a call without sets removes.
func (k *Kernel) Hold(lifetime time.Duration, sets ...*Set) error {
	if k.added == nil {
		k.id, k.added = int(NewSPI()), map[*Set]time.Time{}
	}
	var wanted []flow
	for _, set := range sets {
		if set.Proxy.Address.IsLoopback() || set.Proxy.Address == set.Terminal.Address {
			return ErrSameHost
		}
		for _, a := range set.associations() {
			wanted = append(wanted, a.flow)
		}
	}
	var errs []error
	for _, f := range k.policies {
		if !slices.Contains(wanted, f) {
			errs = append(errs, removePolicy(f))
		}
	}
	for set := range k.added {
		if !slices.Contains(sets, set) {
			errs = append(errs, k.remove(set))
		}
	}
	k.policies = wanted
	for _, set := range sets {
		errs = append(errs, k.keep(set, lifetime))
	}
	return cmp.Or(errs...)
}

func (k *Kernel) keep(set *Set, lifetime time.Duration) error {
	put := netlink.XfrmStateUpdate
	if _, there := k.added[set]; !there {
		put, k.added[set] = netlink.XfrmStateAdd, time.Now()
	}
	// An association's time counts from when it was added, and a policy's from when it was replaced.
	age := time.Now().Round(0).Sub(k.added[set])
	for _, a := range set.associations() {
		if err := put(k.state(set, a, age+lifetime)); errors.Is(err, syscall.EEXIST) {
			return fmt.Errorf("the kernel has an association to %s with the SPI %d already; if a run that was killed left it, remove it with "+
				"`ip xfrm state delete src %s dst %[1]s proto esp spi %[2]d`", a.to.Addr(), a.spi, a.from.Addr())
		} else if err != nil {
			return fmt.Errorf("the kernel refuses the association from %s to %s: %w", a.from, a.to, err)
		}
		if err := putPolicy(a.flow, k.id, lifetime); err != nil {
			return fmt.Errorf("the kernel refuses the policy from %s to %s: %w", a.from, a.to, err)
		}
	}
	return nil
}

// own returns an association as the kernel has it, or nil. Another program may have one with the same SPI.
func (k *Kernel) own(set *Set, a association) *netlink.XfrmState {
	if state, err := netlink.XfrmStateGet(k.state(set, a, 0)); err == nil && state.Reqid == k.id {
		return state
	}
	return nil
}

func (k *Kernel) remove(set *Set) (err error) {
	delete(k.added, set)
	for _, a := range set.associations() {
		if state := k.own(set, a); state != nil {
			err = cmp.Or(err, netlink.XfrmStateDel(state))
		}
	}
	return err
}

// Traffic counts the packets of a set.
type Traffic struct {
	Sent, Received uint64
	WrongIntegrity uint64 // they came, and failed the check with IK
	// The kernel counts the others only for the whole network namespace.
	Undecipherable, UnknownSPI, InClear uint64
}

// Traffic reads the kernel's counters.
func (k *Kernel) Traffic(set *Set) (t Traffic) {
	for _, a := range set.associations() {
		switch state := k.own(set, a); {
		case state == nil:
		case a.inbound:
			t.Received += state.Statistics.Packets
			t.WrongIntegrity += uint64(state.Statistics.Failed)
		default:
			t.Sent += state.Statistics.Packets
		}
	}
	all, _ := procfs.NewXfrmStat() // a kernel need not have them
	t.Undecipherable, t.UnknownSPI, t.InClear = uint64(all.XfrmInStateProtoError), uint64(all.XfrmInNoStates), uint64(all.XfrmInTmplMismatch)
	return t
}

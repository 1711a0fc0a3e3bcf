package ipsec

import (
	"errors"
	"math"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

func seconds(d time.Duration) uint64 { return uint64(math.Ceil(d.Seconds())) }

func (k *Kernel) state(set *Set, a association, lifetime time.Duration) *netlink.XfrmState {
	const checkBits, replayWindow = 96, 32
	authenticates, encrypts := set.algorithms()
	return &netlink.XfrmState{
		Src: a.from.Addr().AsSlice(), Dst: a.to.Addr().AsSlice(), Selector: a.selector(),
		Proto: netlink.XFRM_PROTO_ESP, Mode: netlink.XFRM_MODE_TRANSPORT, Spi: int(a.spi), Reqid: k.id, ReplayWindow: replayWindow,
		Auth:   &netlink.XfrmStateAlgo{Name: authenticates.kernel, Key: authenticates.expand(set.IK), TruncateLen: checkBits},
		Crypt:  &netlink.XfrmStateAlgo{Name: encrypts.kernel, Key: encrypts.expand(set.CK)},
		Limits: netlink.XfrmStateLimits{TimeHard: seconds(lifetime)},
	}
}

// selector matches the flow's two ports, and nothing else.
func (f flow) selector() *netlink.XfrmPolicy {
	host := func(end netip.AddrPort) *net.IPNet { return netlink.NewIPNet(end.Addr().AsSlice()) }
	policy := &netlink.XfrmPolicy{Src: host(f.from), Dst: host(f.to), SrcPort: int(f.from.Port()), DstPort: int(f.to.Port()), Dir: netlink.XFRM_DIR_OUT}
	if f.inbound {
		policy.Dir = netlink.XFRM_DIR_IN
	}
	return policy
}

// putPolicy demands ESP for a flow. It makes the message itself, because netlink.XfrmPolicy has no lifetime.
func putPolicy(f flow, id int, lifetime time.Duration) error {
	from, to, bits := net.IP(f.from.Addr().AsSlice()), net.IP(f.to.Addr().AsSlice()), uint8(f.to.Addr().BitLen())
	policy := &nl.XfrmUserpolicyInfo{
		Sel: nl.XfrmSelector{
			Family: uint16(nl.GetIPFamily(to)), PrefixlenS: bits, PrefixlenD: bits,
			Sport: nl.Swap16(f.from.Port()), SportMask: math.MaxUint16, Dport: nl.Swap16(f.to.Port()), DportMask: math.MaxUint16,
		},
		Lft: nl.XfrmLifetimeCfg{
			SoftByteLimit: nl.XFRM_INF, HardByteLimit: nl.XFRM_INF, SoftPacketLimit: nl.XFRM_INF, HardPacketLimit: nl.XFRM_INF,
			HardAddExpiresSeconds: seconds(lifetime),
		},
		Dir: uint8(f.selector().Dir),
	}
	policy.Sel.Saddr.FromIP(from)
	policy.Sel.Daddr.FromIP(to)
	template := nl.XfrmUserTmpl{
		XfrmId: nl.XfrmId{Proto: unix.IPPROTO_ESP}, Family: policy.Sel.Family, Reqid: uint32(id), Mode: uint8(netlink.XFRM_MODE_TRANSPORT),
		Aalgos: math.MaxUint32, Ealgos: math.MaxUint32, Calgos: math.MaxUint32,
	}
	request := nl.NewNetlinkRequest(nl.XFRM_MSG_UPDPOLICY, unix.NLM_F_ACK)
	request.AddData(policy)
	request.AddData(nl.NewRtAttr(nl.XFRMA_TMPL, template.Serialize()))
	_, err := request.Execute(unix.NETLINK_XFRM, 0)
	return err
}

func removePolicy(f flow) error {
	if err := netlink.XfrmPolicyDel(f.selector()); !errors.Is(err, unix.ENOENT) {
		return err
	}
	return nil
}

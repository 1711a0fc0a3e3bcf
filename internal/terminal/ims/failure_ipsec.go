package ims

import (
	"errors"
	"fmt"

	"github.com/vsim-project/vsim/internal/terminal/ipsec"
)

// cannotProtect words an error of the kernel.
func cannotProtect(err error) *Failure {
	f := failure(CauseIPsecUnavailable, err.Error(), "this machine", "")
	switch {
	case errors.Is(err, ipsec.ErrNotPermitted):
		f.Next = "run vsim with sudo; give a container --cap-add NET_ADMIN"
	case errors.Is(err, ipsec.ErrNoESP):
		f.Next = "load the modules xfrm_user, and esp4 or esp6, or use a kernel that has them; a container has its host's"
	case errors.Is(err, ipsec.ErrSameHost):
		f.Next = "run vsim on another machine, or put one of the two into a network namespace of its own, as the example core does"
	}
	return f
}

const enableIPsec = "switch IPsec on in the P-CSCF (in Kamailio, ipsec_create for the 401), or leave out --ipsec"

func noSecurityServer() *Failure {
	return failure(CauseIPsecNotOffered, "the 401 has no Security-Server, so a phone would give up here",
		oneOf("the P-CSCF has IPsec switched off", "it has no free port or SPI, or shares no algorithm with the offer", "this is the I-CSCF or the S-CSCF"),
		"read the P-CSCF's log; "+enableIPsec)
}

func noChallenge() *Failure {
	return failure(CauseIPsecNotOffered, "the core answers 200 without a challenge, so there are no keys for IPsec", "the S-CSCF",
		"have it authenticate each new registration, or leave out --ipsec")
}

func noCommonAlgorithm(offered string) *Failure {
	return failure(CauseIPsecAlgorithm, fmt.Sprintf("the P-CSCF and the terminal have no algorithms in common; it offers %.400s", offered),
		"the P-CSCF's algorithms, or --ipsec-algorithms", "let both sides allow one pair of "+ipsec.Names()+", for ESP in transport mode")
}

func badSecurityServer(what string) *Failure {
	f := failure(CauseIPsecBadOffer, "the P-CSCF's Security-Server has "+what+", which no association can use", "the P-CSCF", "check its settings for IPsec")
	if what == "port-s=0" {
		f.Next = "in Kamailio 5.6, set ipsec_reuse_server_port of ims_ipsec_pcscf to 0; " +
			"without that it serves only terminals that start from port 5060, as --source :5060 does"
	}
	return f
}

func answerInClear(detail string) *Failure {
	return failure(CauseIPsecInClear, detail+"; a phone drops that", "the P-CSCF",
		"have it answer through the associations (in Kamailio, with ipsec_forward), and check `ip xfrm policy` there")
}

func verifyRefused(status string) *Failure {
	return failure(CauseIPsecVerify, "the P-CSCF refuses the Security-Verify: "+status,
		oneOf("something on the way, such as a SIP ALG, has changed Security-Client or Security-Server", "the P-CSCF compares them wrongly"),
		"compare those three headers in --pcap with what the P-CSCF sent and got")
}

// lostESP explains the silence after a protected request by the counters from before and after it. understood is true if
// any of the packets on the associations has made sense. It returns nil if ESP works both ways.
func lostESP(peer string, before, after ipsec.Traffic, understood bool) *Failure {
	const compareKeys = "compare `ip xfrm state` on the P-CSCF with the keys that --show-secrets prints"
	detail := func(format string, count uint64) string {
		return fmt.Sprintf("no answer from %s: "+format, peer, count)
	}
	switch received, undecipherable := after.Received-before.Received, after.Undecipherable-before.Undecipherable; {
	case after.WrongIntegrity > before.WrongIntegrity:
		return failure(CauseIPsecWrongKey, detail("ESP came with a wrong key (packets that fail the integrity check: %d)", after.WrongIntegrity-before.WrongIntegrity),
			"the P-CSCF, whose IK or integrity algorithm is not the terminal's", compareKeys+"; check that the HSS and the S-CSCF do not swap CK and IK")
	case after.InClear > before.InClear:
		return answerInClear(detail("packets came without ESP to a protected port (%d)", after.InClear-before.InClear))
	case received > 0 && understood:
		return nil
	case received > 0 || undecipherable > 0: // noise may pass for padding
		return failure(CauseIPsecWrongKey, detail("ESP came with a wrong key (packets that cannot be decrypted: %d)", received+undecipherable),
			"the P-CSCF, whose CK or encryption algorithm is not the terminal's", compareKeys)
	case after.UnknownSPI > before.UnknownSPI:
		return failure(CauseIPsecNoAnswer, detail("ESP came, but with an SPI that nobody here has (packets: %d)", after.UnknownSPI-before.UnknownSPI),
			oneOf("the P-CSCF uses other SPIs than those of Security-Client", "that ESP was for an earlier registration, and none came for this one"),
			"compare `ip xfrm state` on the P-CSCF with Security-Client in --pcap")
	}
	return failure(CauseIPsecNoAnswer, detail("no ESP came back (packets sent: %d)", after.Sent-before.Sent),
		oneOf("a firewall or a NAT drops ESP, which is IP protocol 50", "the P-CSCF's kernel has no ESP, or lacks the associations",
			"the P-CSCF has another CK or IK than the card, and drops what it gets"),
		"on the P-CSCF, run `ip -s xfrm state`: no entry means (2), packets that failed mean (3), and none at all mean (1)")
}

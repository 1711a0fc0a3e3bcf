package imscore

import (
	"errors"
	"fmt"
	"html"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/vsim-project/vsim/e2e/harness"
)

// The Cx interface of TS 29.229. Its other AVPs are in the library, since SWx has them too.
const (
	vendor3GPP    = 10415
	applicationCx = 16777216

	serverAssignment        = 301
	multimediaAuth          = 303
	registrationTermination = 304

	avpPublicIdentity = 601
	avpUserData       = 606

	errorUserUnknown = 5001
)

// Subscriber is an entry of the HSS.
type Subscriber struct {
	IMPI  string
	IMPUs []string
	Keys  harness.Keys
	// WrongIK makes the HSS give the S-CSCF another IK than the card will compute. RES stays right.
	WrongIK bool
}

// History is what the HSS has seen of a subscriber.
type History struct {
	Vectors     []harness.Vector
	Resyncs     []uint64 // the card's SQN in each AUTS
	Assignments []Assignment
}

// Assignment is a Server-Assignment-Type (TS 29.229 §6.3.15).
type Assignment byte

// The assignments that a terminal causes.
const (
	Registration   Assignment = 1
	ReRegistration Assignment = 2
	Deregistration Assignment = 5
)

type entry struct {
	Subscriber
	History
	sqn uint64
}

// HSS answers an S-CSCF's requests for vectors and profiles. osmo-auc-gen makes the vectors and checks each AUTS.
type HSS struct {
	tb       testing.TB
	listener net.Listener

	mu      sync.Mutex
	entries map[string]*entry
	scscf   net.Conn // the latest connection
}

func startHSS(tb testing.TB) *HSS {
	tb.Helper()
	harness.Tool(tb, "osmo-auc-gen")
	listener, err := net.Listen("tcp4", "127.0.0.1:0")
	harness.Check(tb, err)
	h := &HSS{tb: tb, listener: listener, entries: map[string]*entry{}}
	var served sync.WaitGroup
	served.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			served.Go(func() { h.serve(conn) })
		}
	})
	tb.Cleanup(func() {
		listener.Close()
		served.Wait()
	})
	return h
}

// Add provisions a subscriber, whose first vector has SQN 32.
func (h *HSS) Add(s Subscriber) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.entries[s.IMPI] = &entry{Subscriber: s}
}

// History returns what has happened to a subscriber so far.
func (h *HSS) History(impi string) History {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.entries[impi].History
}

// Deregister has the S-CSCF end a subscriber's registrations (TS 29.228 §6.1.3).
func (h *HSS) Deregister(s Subscriber) {
	h.mu.Lock()
	defer h.mu.Unlock()
	request := diam.NewRequest(registrationTermination, applicationCx, dict.Default)
	for _, a := range append(origin(), base(avp.SessionID, datatype.UTF8String("localhost;1")), base(avp.UserName, datatype.UTF8String(s.IMPI)),
		cx(avpPublicIdentity, datatype.UTF8String(s.IMPUs[0]))) {
		request.AddAVP(a)
	}
	_, err := request.WriteTo(h.scscf)
	harness.Check(h.tb, err)
}

func origin() []*diam.AVP {
	return []*diam.AVP{base(avp.OriginHost, datatype.DiameterIdentity("localhost")), base(avp.OriginRealm, datatype.DiameterIdentity(Domain))}
}

func (h *HSS) serve(conn net.Conn) {
	defer conn.Close()
	h.mu.Lock()
	h.scscf = conn
	h.mu.Unlock()
	for {
		request, err := diam.ReadMessage(conn, dict.Default)
		if err == nil && request.Header.CommandFlags&diam.RequestFlag != 0 {
			_, err = h.answer(request).WriteTo(conn)
		}
		if err != nil {
			if !errors.Is(err, io.EOF) {
				h.tb.Logf("the HSS ends a connection: %v", err)
			}
			return
		}
	}
}

func base(code uint32, data datatype.Type) *diam.AVP { return diam.NewAVP(code, avp.Mbit, 0, data) }

func cx(code uint32, data datatype.Type) *diam.AVP {
	return diam.NewAVP(code, avp.Mbit|avp.Vbit, vendor3GPP, data)
}

func group(members ...*diam.AVP) *diam.GroupedAVP { return &diam.GroupedAVP{AVP: members} }

// value returns the bytes of an AVP, or nil.
func value(avps []*diam.AVP, code uint32) []byte {
	if i := slices.IndexFunc(avps, func(a *diam.AVP) bool { return a.Code == code }); i >= 0 {
		return avps[i].Data.Serialize()
	}
	return nil
}

func (h *HSS) answer(request *diam.Message) *diam.Message {
	vendor := base(avp.VendorID, datatype.Unsigned32(vendor3GPP))
	application := base(avp.VendorSpecificApplicationID, group(vendor, base(avp.AuthApplicationID, datatype.Unsigned32(applicationCx))))
	result := base(avp.ResultCode, datatype.Unsigned32(diam.Success))
	var avps []*diam.AVP
	switch request.Header.CommandCode {
	case diam.CapabilitiesExchange:
		avps = append(avps, base(avp.HostIPAddress, datatype.Address(net.IP{127, 0, 0, 1})), vendor,
			base(avp.ProductName, datatype.UTF8String("test HSS")), application)
	case multimediaAuth, serverAssignment:
		const noStateMaintained = 1
		about, known := h.aboutSubscriber(request)
		if !known {
			result = base(avp.ExperimentalResult, group(vendor, base(avp.ExperimentalResultCode, datatype.Unsigned32(errorUserUnknown))))
		}
		avps = append(avps, base(avp.SessionID, datatype.UTF8String(value(request.AVP, avp.SessionID))), application,
			base(avp.AuthSessionState, datatype.Enumerated(noStateMaintained)))
		avps = append(avps, about...)
	}
	answer := request.Answer(0)
	for _, a := range append(append(avps, result), origin()...) {
		answer.AddAVP(a)
	}
	return answer
}

func (h *HSS) aboutSubscriber(request *diam.Message) (avps []*diam.AVP, known bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	e := h.entries[string(value(request.AVP, avp.UserName))]
	if e == nil {
		return nil, false
	}
	avps = append(avps, base(avp.UserName, datatype.UTF8String(e.IMPI)))
	if request.Header.CommandCode == multimediaAuth {
		impu := cx(avpPublicIdentity, datatype.UTF8String(value(request.AVP, avpPublicIdentity)))
		return append(avps, impu, cx(avp.SIPNumberAuthItems, datatype.Unsigned32(1)), h.vector(e, request)), true
	}
	e.Assignments = append(e.Assignments, Assignment(value(request.AVP, avp.ServerAssignmentType)[3]))
	return append(avps, cx(avpUserData, datatype.OctetString(e.profile()))), true
}

// vector steps SEQ and keeps IND, so a card that is ahead is ahead in this slot.
func (h *HSS) vector(e *entry, request *diam.Message) *diam.AVP {
	const step, randLength = 32, 16
	item, err := diam.DecodeGrouped(value(request.AVP, avp.SIPAuthDataItem), applicationCx, dict.Default)
	harness.Check(h.tb, err)
	if resync := value(item.AVP, avp.SIPAuthorization); len(resync) > randLength {
		e.sqn = e.Keys.Resync(h.tb, fmt.Sprintf("%x", resync[:randLength]), fmt.Sprintf("%x", resync[randLength:]))
		e.Resyncs = append(e.Resyncs, e.sqn)
	}
	e.sqn += step
	v := e.Keys.Challenge(h.tb, e.sqn)
	if e.Vectors = append(e.Vectors, v); e.WrongIK {
		v.IK = harness.RandomHex(len(v.IK) / 2)
	}
	octets := func(hex string) datatype.OctetString { return datatype.OctetString(harness.Hex(h.tb, hex)) }
	return cx(avp.SIPAuthDataItem, group(
		cx(avp.SIPItemNumber, datatype.Unsigned32(0)), cx(avp.SIPAuthenticationScheme, datatype.UTF8String("Digest-AKAv1-MD5")),
		cx(avp.SIPAuthenticate, octets(v.RAND+v.AUTN)), cx(avp.SIPAuthorization, octets(v.RES)),
		cx(avp.ConfidentialityKey, octets(v.CK)), cx(avp.IntegrityKey, octets(v.IK)),
	))
}

// profile is the user profile of TS 29.228 annex E.
func (s Subscriber) profile() string {
	var identities strings.Builder
	for _, impu := range s.IMPUs {
		fmt.Fprintf(&identities, "<PublicIdentity><Identity>%s</Identity></PublicIdentity>", html.EscapeString(impu))
	}
	return fmt.Sprintf(`<?xml version="1.0" encoding="UTF-8"?><IMSSubscription><PrivateID>%s</PrivateID>`+
		"<ServiceProfile>%s</ServiceProfile></IMSSubscription>", html.EscapeString(s.IMPI), &identities)
}

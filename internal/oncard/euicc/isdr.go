package euicc

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/es10"
	"github.com/vsim-project/vsim/internal/oncard/storedata"
)

// Name implements [card.Applet].
func (*EUICC) Name() string { return es10.AppletName }

// Select implements [card.Applet] (§5.7.1).
func (e *EUICC) Select(x *card.Call) card.Handler {
	var incoming storedata.Collector
	return e.Serve(x, es10.Encode(0xE0, es10.Text(0x82, version)), func(x *card.Call, command apdu.Command) ([]byte, apdu.Status) {
		request, status := incoming.AddUpTo(maxRequest, x, command)
		if request == nil {
			return nil, status
		}
		return e.run(x, request)
	})
}

// Reset ends a download. That outlives a channel, since some LPAs open one for each function.
func (e *EUICC) Reset() {
	if e.session.stage == loading {
		e.session.stage = interrupted
	} else if e.session.stage != interrupted {
		e.session = session{}
	}
}

// call is a function in progress.
type call struct {
	*EUICC
	x       *card.Call
	request es10.Object
	next    *Contents // nil until the function changes something
	remarks []string  // for the log
}

// A handler returns what the answer's object holds. An error that is no [refusalError] means a malformed request.
type handler func(*call) ([]byte, error)

var handlers = map[tlv.Tag]handler{
	es10.GetEID: (*call).eid, es10.GetEuiccInfo1: (*call).info1, es10.GetEuiccInfo2: (*call).info2, es10.GetRAT: (*call).policyRules,
	es10.GetEuiccAddresses: (*call).addresses, es10.SetDefaultDpAddress: (*call).setAddress,

	es10.GetProfilesInfo: (*call).listProfiles, es10.SetNickname: (*call).setNickname, es10.EnableProfile: (*call).enable,
	es10.DisableProfile: (*call).disable, es10.DeleteProfile: (*call).deleteProfile, es10.EuiccMemoryReset: (*call).resetMemory,

	es10.ListNotification: (*call).listNotifications, es10.RetrieveNotificationsList: (*call).retrieveNotifications,
	es10.RemoveNotificationFromList: (*call).removeNotification,

	es10.GetEuiccChallenge: (*call).challenge, es10.AuthenticateServer: (*call).authenticateServer,
	es10.PrepareDownload: (*call).prepareDownload, es10.CancelSession: (*call).cancelSession,
}

// refusalError is a function's error code, with the reason in words.
type refusalError struct {
	code es10.Code
	why  string
}

func (r *refusalError) Error() string { return r.why }

func refuse(code es10.Code, format string, args ...any) error {
	return &refusalError{code, fmt.Sprintf(format, args...)}
}

// run answers the joined blocks of a STORE DATA.
func (e *EUICC) run(x *card.Call, data []byte) ([]byte, apdu.Status) {
	tag, _, _ := tlv.ReadTag(data)
	f, known := es10.Functions[tag]
	if !known {
		return nil, x.Refuse(apdu.StatusDataNotFound,
			fmt.Sprintf("the ISD-R has no function %X; it is an eUICC of SGP.22 version 2, without SGP.32, SGP.02 and CRLs", uint32(tag)))
	}
	c := &call{EUICC: e, x: x}
	var injected error
	switch rule := x.Enter(f.Name); {
	case rule == nil, rule.Action == card.FaultDelay:
	case rule.Action == card.FaultResult:
		injected = refuse(es10.Code(rule.Result), "a fault rule says so")
	default: // after a pull nobody hears the status word
		return nil, x.Refuse(cmp.Or(rule.Status, apdu.StatusTechnicalProblem), f.Name)
	}
	c.noteInterruption(tag)
	answer, err := c.answer(tag, f, data, injected)
	if c.next != nil {
		e.save(x, *c.next)
	}

	status, outcome, refused := apdu.StatusOK, "", true
	switch {
	case errors.Is(err, errNoDownload):
		status = apdu.StatusConditionsNotMet
	case answer == nil && err != nil:
		status = apdu.StatusWrongData
	default:
		outcome, refused = f.Outcome(answer)
	}
	text := strings.TrimSpace(f.Name+" "+es10.Subject(c.request)) + ": " + outcome
	if err != nil {
		c.remarks = append([]string{err.Error()}, c.remarks...)
	}
	if c.remarks != nil && outcome != "" {
		text += "; "
	}
	switch text += strings.Join(c.remarks, "; "); {
	case refused:
		x.Warn(text)
	case c.next != nil:
		x.Notice(text)
	default:
		x.Explain(text)
	}
	return answer, status
}

// answer runs the function unless injected takes its place. A refusal comes with the answer that has its code.
func (c *call) answer(tag tlv.Tag, f es10.Function, data []byte, injected error) ([]byte, error) {
	if f.Shape == es10.Installed {
		return c.load(tag, data, injected)
	}
	request, rest, err := es10.Next(data)
	if err != nil || len(rest) > 0 || tlv.Check(request.Value) != nil {
		return nil, errors.New("the request is not one whole data object")
	}
	var body []byte
	if c.request, err = request, injected; err == nil {
		body, err = handlers[tag](c)
	}
	refusal, refused := errors.AsType[*refusalError](err)
	switch {
	case err == nil && f.Shape == es10.Result:
		body = es10.Integer(0x80, es10.OK)
	case err == nil:
	case !refused:
		return nil, err
	case f.Shape == es10.Result:
		body = es10.Integer(0x80, refusal.code)
	case f.Shape == es10.Transaction:
		body = es10.Encode(0xA1, request.Child(es10.TagSequence).Child(0x80).Raw, es10.Integer(0x02, refusal.code))
	default:
		body = es10.Integer(0x81, refusal.code)
	}
	return es10.Encode(tag, body), err
}

// contents returns what the eUICC holds, with the function's changes.
func (c *call) contents() *Contents {
	if c.next != nil {
		return c.next
	}
	return &c.now
}

// change returns the contents for the function to change.
func (c *call) change() *Contents {
	if c.next == nil {
		c.next = new(c.now.clone())
	}
	return c.next
}

// needs reports the first object of a request that is missing, or has a wrong length.
func needs(fields ...field) error {
	for _, f := range fields {
		if n := len(f.Value); f.Missing() || n < f.least || n > f.most {
			return fmt.Errorf("the %s is missing, or does not have %s bytes", f.name, span(f.least, f.most))
		}
	}
	return nil
}

type field struct {
	es10.Object
	name        string
	least, most int
}

func span(least, most int) string {
	if least == most {
		return fmt.Sprint(least)
	}
	return fmt.Sprintf("%d to %d", least, most)
}

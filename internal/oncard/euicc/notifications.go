package euicc

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/internal/oncard/es10"
	"github.com/vsim-project/vsim/internal/oncard/euicc/pki"
)

// The events of a profile.
const (
	Installation es10.Flags = 1 << iota
	Enabling
	Disabling
	Deletion
)

// Notification is an event that waits for an LPA to tell it to a server (§3.5). It is signed whenever it is fetched.
type Notification struct {
	Number  uint32     `json:"number"`
	Event   es10.Flags `json:"event"`
	Address string     `json:"address"`
	ICCID   string     `json:"iccid,omitempty"`
	// Result is set for the end of a download, to the whole ProfileInstallationResultData.
	Result []byte `json:"result,omitempty"`
}

func (n Notification) metadata() []byte {
	body := slices.Concat(es10.Integer(0x80, n.Number), n.Event.Encode(0x81), es10.Text(0x0C, n.Address))
	if n.ICCID != "" {
		body = append(body, encodeICCID(n.ICCID)...)
	}
	return es10.Encode(0xBF2F, body)
}

func (n Notification) signed(c *pki.Credentials) []byte {
	if n.Result != nil {
		return es10.Encode(es10.InstallationResult, n.Result, pki.Sign(c.Key, n.Result))
	}
	return es10.Encode(es10.TagSequence, n.metadata(), pki.Sign(c.Key, n.metadata()), c.EUICC.Raw, c.EUM.Raw)
}

// post numbers a notification, and returns its place in the list.
func (c *call) post(n Notification) *Notification {
	next := c.change()
	if len(next.Notifications) >= MaxNotifications {
		c.remarks = append(c.remarks, fmt.Sprintf("notification %d is dropped, since the eUICC keeps %d", next.Notifications[0].Number, MaxNotifications))
		next.Notifications = next.Notifications[1:]
	}
	next.Sequence++
	n.Number = next.Sequence
	next.Notifications = append(next.Notifications, n)
	return &next.Notifications[len(next.Notifications)-1]
}

// notify posts an event for the profile's recipients, but for one that has been told.
func (c *call) notify(p Profile, event es10.Flags, told string) {
	for _, r := range p.Recipients {
		if r.Events&event != 0 && r.Address != told {
			c.post(Notification{Event: event, Address: r.Address, ICCID: p.ICCID})
		}
	}
}

// chosen returns the notifications with that number and one of those events. Either may be missing.
func (c *call) chosen(number, events es10.Object) []Notification {
	return slices.DeleteFunc(slices.Clone(c.contents().Notifications), func(n Notification) bool {
		return !number.Missing() && number.Int() != int64(n.Number) || !events.Missing() && events.Flags()&n.Event == 0
	})
}

func (c *call) listNotifications() ([]byte, error) {
	var list []byte
	for _, n := range c.chosen(es10.Object{}, c.request.Child(0x81)) {
		list = append(list, n.metadata()...)
	}
	return es10.Encode(0xA0, list), nil
}

func (c *call) retrieveNotifications() ([]byte, error) {
	var list []byte
	search := c.request.Child(0xA0)
	for _, n := range c.chosen(search.Child(0x80), search.Child(0x81)) {
		list = append(list, n.signed(c.Credentials)...)
	}
	if list == nil && !search.Child(0x80).Missing() {
		return nil, refuse(nothingThere, "no notification has that number")
	}
	return es10.Encode(0xA0, list), nil
}

func (c *call) removeNotification() ([]byte, error) {
	number := c.request.Child(0x80)
	if number.Missing() {
		return nil, errors.New("the request has no number")
	}
	if len(c.chosen(number, es10.Object{})) == 0 {
		return nil, refuse(nothingThere, "no notification has that number")
	}
	next := c.change()
	next.Notifications = slices.DeleteFunc(next.Notifications, func(n Notification) bool { return int64(n.Number) == number.Int() })
	return nil, nil
}

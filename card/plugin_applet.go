package card

import (
	"bytes"

	"github.com/vsim-project/vsim/card/apdu"
)

// Applet is an application with an AID and no files. Like an [Application], it remembers through the [Call].
type Applet interface {
	// Name is short and in lower case, such as "ara_m".
	Name() string
	AID() []byte
	// Start runs when stored state has been restored, to drop what no longer holds.
	Start(x *Call)
	// Select replies to SELECT, and returns what takes the channel's commands until something else is selected.
	Select(x *Call) Handler
}

// Handler is an applet on one channel. It gets secure messaging, every proprietary class but the toolkit's commands,
// and the instructions that the platform does not know.
type Handler interface {
	Handle(x *Call) apdu.Status
}

// selectedApplet is a channel's applet.
type selectedApplet struct {
	Applet
	Handler
}

// appletNamed returns the first applet whose AID starts so, or nil.
func (c *Card) appletNamed(prefix []byte) Applet {
	for _, a := range c.applets {
		if bytes.HasPrefix(a.AID(), prefix) {
			return a
		}
	}
	return nil
}

func selectApplet(x *Call) apdu.Status {
	x.channel.cursor = cursor{dir: x.card.mf, applet: &selectedApplet{x.applet, x.applet.Select(x)}}
	if x.command.P2&answerMask == answerNothing {
		x.reply = x.reply[:0]
	}
	return apdu.StatusOK
}

// forApplet tells whether the command goes to the channel's applet.
func (x *Call) forApplet(class classes) bool {
	op := &operations[x.command.Instruction]
	switch {
	case x.channel.applet == nil, class == classGSM, x.command.Instruction == apdu.GetResponse:
		return false
	case x.command.Class.Secured(), op.run == nil:
		return true
	}
	return class == classProprietary && op.reach != wholeCard
}

var appletOperation = operation{run: func(x *Call) apdu.Status { return x.channel.applet.Handle(x) }}

// EachApplet calls visit for every applet, in one transaction, outside any command.
func (c *Card) EachApplet(visit func(Applet, *Call)) error {
	x := &Call{card: c, home: c.mf}
	for _, a := range c.applets {
		visit(a, x)
	}
	return x.commit()
}

// AIDs returns those of the ADFs that the card has now.
func (x *Call) AIDs() (aids [][]byte) {
	for n := range x.card.mf.children {
		if aid := n.header().aid; aid != "" {
			aids = append(aids, []byte(aid))
		}
	}
	return aids
}

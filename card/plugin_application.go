package card

import "github.com/vsim-project/vsim/card/apdu"

// Application adds commands to a directory. It keeps nothing itself: what it must remember goes through the
// [Call], which stores it before the answer leaves, or undoes it.
type Application interface {
	// Name is short and in lower case, such as "isim".
	Name() string
	// Start runs when stored state has been restored, to drop what no longer holds.
	Start(x *Call)
	// Handle runs a command that the platform leaves to applications. It gets AUTHENTICATE (its blocks joined),
	// GET IDENTITY and unknown instructions while its directory is current, and every ENVELOPE that no
	// application before it took.
	Handle(x *Call) apdu.Status
}

// binding is an application with its directory.
type binding struct {
	dir *node
	app Application
}

// applicationAt returns the application whose directory n is or lies in.
func (c *Card) applicationAt(n *node) (binding, bool) {
	for _, b := range c.apps {
		if n.within(b.dir) {
			return b, true
		}
	}
	return binding{}, false
}

// Writer carries out UPDATE BINARY for a file that means more than its bytes. It runs once the access rule has allowed
// the command, and the data is known to fit.
type Writer interface {
	Write(x *Call, f EF, offset int, data []byte) apdu.Status
}

type writerBinding struct {
	file *node
	Writer
}

// Call is one command in progress, and its transaction. It is valid until the handler returns.
type Call struct {
	card    *Card
	host    *Card // that the terminal speaks to, if card may be its guest
	command apdu.Command
	channel *channel
	file    *node   // what the command is about
	home    *node   // the directory of the application that runs
	applet  Applet  // that the command selects or goes to, or nil
	remote  *Remote // that the command belongs to, or nil
	reply   []byte
	outcome Outcome
	journal journal
}

// Command returns the command. Its data is valid until the handler returns.
func (x *Call) Command() apdu.Command { return x.command }

// Reply appends to the response data.
func (x *Call) Reply(data ...byte) { x.reply = append(x.reply, data...) }

// Refuse notes the reason for a status word, and returns the status word.
func (x *Call) Refuse(status apdu.Status, reason string) apdu.Status {
	x.outcome.Reason = reason
	return status
}

// Explain notes what the trace should say of a command beside its status word.
func (x *Call) Explain(text string) {
	if x.outcome.Reason != "" {
		text = x.outcome.Reason + "; " + text
	}
	x.outcome.Reason = text
}

// Notice notes a reason that belongs in the log.
func (x *Call) Notice(reason string) { x.outcome.Reason, x.outcome.Notice = reason, true }

// Warn is Notice for a refusal that the status word does not show.
func (x *Call) Warn(reason string) {
	x.Notice(reason)
	x.outcome.Warning = true
}

// Authenticated notes how a challenge ended.
func (x *Call) Authenticated(a Authentication) { x.outcome.Authentication = a }

// Challenged notes the sequence numbers of a challenge, as in [Outcome].
func (x *Call) Challenged(sqn, highest uint64) { x.outcome.SQN, x.outcome.HighestSQN = sqn, highest }

// Holds tells whether the key is verified or disabled.
func (x *Call) Holds(key Key) bool { return x.held().has(x.card.pinIndex(key)) }

// EF is an application's own way to a file, which no access rule hinders.
type EF struct {
	call *Call
	node *node
}

// Open finds an EF by its ids from the application's directory, or from the MF where the first id is [MF].
// Where there is none, the result has no data and takes no writes.
func (x *Call) Open(path ...FileID) EF {
	n := x.home
	if len(path) > 0 && path[0] == MF {
		n, path = x.card.mf, path[1:]
	}
	if x.channel == nil && len(path) == 1 { // no command, so no more may follow
		n, path = n.glance(path[0]), nil
	}
	if n = n.descend(path...); n != nil && n.isDirectory() {
		n = nil
	}
	return EF{x, n}
}

// Data returns the whole contents.
func (f EF) Data() string {
	if f.node == nil {
		return ""
	}
	return f.node.data()
}

// Records returns the records, or nil where the file has none.
func (f EF) Records() (records []string) {
	if f.node == nil || !f.node.header().structure.HasRecords() {
		return nil
	}
	for i := range f.node.header().records() {
		records = append(records, f.node.record(i+1))
	}
	return records
}

// Write overwrites bytes at an offset. It writes nothing, and returns false, where they do not fit.
func (f EF) Write(offset int, data []byte) bool {
	if f.node == nil || f.node.header().structure == BERTLV || offset < 0 || offset+len(data) > len(f.node.data()) {
		return false
	}
	f.call.overwrite(f.node, offset, data)
	return true
}

// Revert gives the file the contents that the profile has for it, unless a terminal has reshaped it.
func (f EF) Revert() {
	if f.node != nil && f.node.sameHeader(f.node.base) {
		f.call.setData(f.node, f.node.base.data())
	}
}

func (x *Call) overwrite(n *node, offset int, data []byte) {
	old := n.data()
	x.setData(n, old[:offset]+string(data)+old[offset+len(data):])
}

// setData gives n, and the files that share its contents, new contents.
func (x *Call) setData(n *node, data string) {
	for sharer := range n.sharers {
		x.setVersion(sharer, sharer.withData(data))
	}
}

// EachApplication calls visit for every application, in one transaction, outside any command.
func (c *Card) EachApplication(visit func(Application, *Call)) error {
	x := &Call{card: c}
	for _, b := range c.apps {
		x.home = b.dir
		visit(b.app, x)
	}
	return x.commit()
}

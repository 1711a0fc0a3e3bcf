package card

import (
	"cmp"

	"github.com/vsim-project/vsim/card/apdu"
)

// classes is a set of the kinds of CLA byte.
type classes uint8

const (
	classISO         classes = 1 << iota // 0X, 4X and 6X
	classProprietary                     // 8X, CX and EX
	classGSM                             // A0
)

type step func(*Call) apdu.Status

// operation is a row of the command table.
type operation struct {
	classes classes
	// locate finds the file that the command is about, and changes nothing but the cursor. It may be nil.
	locate step
	run    step
	reach  reach
}

// reach is where a command belongs.
type reach uint8

const (
	oneChannel reach = iota
	remoteToo        // a remote session may send it too (TS 102 226 §7)
	wholeCard        // it is the platform's even where an applet is selected
)

// operations is TS 102 221 table 10.5, with TS 102 222 and TS 51.011 table 9.
// An instruction that is not here goes to the current application.
var operations = [256]operation{
	apdu.Select:             {classISO | classGSM, locateSelected, selectFile, remoteToo},
	apdu.GetStatus:          {classProprietary | classGSM, locateDirectory, status, oneChannel},
	apdu.ReadBinary:         {classISO | classGSM, locateBinary, readBinary, remoteToo},
	apdu.UpdateBinary:       {classISO | classGSM, locateBinary, updateBinary, remoteToo},
	apdu.ReadRecord:         {classISO | classGSM, locateRecords, readRecord, remoteToo},
	apdu.UpdateRecord:       {classISO | classGSM, locateRecords, updateRecord, remoteToo},
	apdu.SearchRecord:       {classISO | classGSM, locateSearched, searchRecord, remoteToo},
	apdu.Increase:           {classProprietary | classGSM, locateIncreased, increase, remoteToo},
	apdu.RetrieveData:       {classProprietary, locateObjects, retrieveData, remoteToo},
	apdu.SetData:            {classProprietary, locateObjects, setData, remoteToo},
	apdu.VerifyPIN:          {classISO | classGSM, nil, verifyPIN, remoteToo},
	apdu.ChangePIN:          {classISO | classGSM, nil, changePIN, remoteToo},
	apdu.DisablePIN:         {classISO | classGSM, nil, switchPIN, remoteToo},
	apdu.EnablePIN:          {classISO | classGSM, nil, switchPIN, remoteToo},
	apdu.UnblockPIN:         {classISO | classGSM, nil, unblockPIN, remoteToo},
	apdu.DeactivateFile:     {classISO | classGSM, locateSwitched, switchFile, remoteToo},
	apdu.ActivateFile:       {classISO | classGSM, locateSwitched, switchFile, remoteToo},
	apdu.CreateFile:         {classISO, locateDirectory, createFile, remoteToo},
	apdu.DeleteFile:         {classISO, locateDeleted, deleteFile, remoteToo},
	apdu.ResizeFile:         {classProprietary, locateResized, resizeFile, remoteToo},
	apdu.Authenticate:       {classISO | classGSM, locateDirectory, delegate, oneChannel},
	apdu.AuthenticateOdd:    {classISO, locateDirectory, authenticateInBlocks, oneChannel},
	apdu.GetIdentity:        {classProprietary, locateDirectory, delegate, oneChannel},
	apdu.GetChallenge:       {classISO, nil, getChallenge, oneChannel},
	apdu.ManageChannel:      {classISO, nil, manageChannel, oneChannel},
	apdu.SuspendUICC:        {classProprietary, nil, suspendOrResume, wholeCard},
	apdu.TerminalCapability: {classProprietary, nil, terminalCapability, wholeCard},
	apdu.TerminalProfile:    {classProprietary | classGSM, nil, terminalProfile, wholeCard},
	apdu.Envelope:           {classProprietary | classGSM, nil, envelope, wholeCard},
	apdu.Fetch:              {classProprietary | classGSM, nil, fetch, wholeCard},
	apdu.TerminalResponse:   {classProprietary | classGSM, nil, terminalResponse, wholeCard},
	apdu.GetResponse:        {classISO | classProprietary | classGSM, nil, getResponse, remoteToo},
	apdu.Sleep:              {classGSM, nil, func(*Call) apdu.Status { return apdu.StatusOK }, oneChannel},
}

// Transmit runs a command, and appends the response data and the status word to dst.
// Any bytes get a status word. What the command changed is in the store before Transmit returns.
func (c *Card) Transmit(dst, command []byte) []byte {
	c.call = Call{card: c, reply: c.call.reply[:0]}
	if c.hosting == nil {
		return c.call.transmit(dst, command)
	}
	c.call.card, c.call.host = c.hosting.guest, c
	dst = c.call.transmit(dst, command)
	if c.call.host = nil; c.hosting.due {
		c.turn()
	}
	return dst
}

func (x *Call) transmit(dst, command []byte) []byte {
	op, status := x.admit(command)
	switch {
	case status != apdu.StatusOK:
	case x.forHost():
		status = x.executeOnHost(op)
	default:
		status = x.execute(op)
	}
	status = x.frame(status)
	x.outcome.Status = status
	x.command.Data = nil
	return status.Append(append(dst, x.reply...))
}

// admit checks what is common to all commands: the length, the class and the channel. It returns who runs the command.
func (x *Call) admit(raw []byte) (*operation, apdu.Status) {
	var malformed error
	if x.command, malformed = apdu.Parse(raw); len(raw) < 4 {
		return nil, x.Refuse(apdu.StatusWrongLength, malformed.Error())
	}
	class, status := x.classify()
	if status == apdu.StatusOK {
		status = x.findChannel()
	}
	if status != apdu.StatusOK {
		return nil, status
	}
	if x.command.Instruction != apdu.GetResponse {
		x.channel.pending = x.channel.pending[:0] // a response may be left unfetched
	}
	op := &operations[x.command.Instruction]
	if x.forApplet(class) {
		op, x.applet, x.home = &appletOperation, x.channel.applet.Applet, x.card.mf
	} else if status := x.checkClass(op, class); status != apdu.StatusOK {
		return nil, status
	}
	switch {
	case malformed != nil:
		status = x.Refuse(apdu.StatusWrongLength, malformed.Error())
	case op.run == nil:
	case x.command.ReadsData() && len(x.command.Data) > 0:
		status = x.Refuse(apdu.StatusWrongLength, "the command takes no data")
	case x.command.Instruction == apdu.Select && x.command.P1 == byParent: // it has no data, so P3 may be Le
	case op != &appletOperation && !x.command.ReadsData() && x.command.P3 != 0 && len(x.command.Data) == 0:
		status = x.Refuse(apdu.StatusWrongLength, "the command's data is missing")
	}
	return op, status
}

func (x *Call) checkClass(op *operation, class classes) apdu.Status {
	switch {
	case op.run != nil && class == classGSM && op.classes&classGSM == 0:
		return apdu.StatusUnknownInstruction
	case op.run != nil && op.classes&class == 0:
		return x.Refuse(apdu.StatusUnknownClass, "the instruction belongs to another class")
	case x.remote != nil:
		return x.admitRemote()
	}
	return apdu.StatusOK
}

func (x *Call) findChannel() apdu.Status {
	number := x.command.Class.Channel()
	if x.channel = x.card.session.channel(number); x.remote != nil {
		x.channel = &x.remote.channel
	}
	if x.command.Class.Secured() && (x.channel == nil || x.channel.applet == nil) {
		return apdu.StatusSecureMessaging
	}
	if x.outcome.Channel = number; x.channel == nil {
		return x.Refuse(apdu.StatusChannelUnsupported, "the channel is not open")
	}
	return apdu.StatusOK
}

// classify reads the class byte (§10.1.1), and lets the first command choose between UICC and SIM.
func (x *Call) classify() (classes, apdu.Status) {
	cla, class, mode := x.command.Class, classISO, ModeUICC
	switch {
	case cla == apdu.ClassGSM:
		class, mode = classGSM, ModeSIM
	case cla&0x10 != 0, cla&0x60 == 0x20:
		return 0, apdu.StatusUnknownClass
	case cla&0x80 != 0:
		class = classProprietary
	}
	s := &x.card.session
	switch {
	case x.card.modes&mode == 0:
		return 0, apdu.StatusUnknownClass
	case x.remote != nil: // it has no say in what the terminal may send
		return class, apdu.StatusOK
	case x.card.modes.excludes(s.first, mode):
		x.outcome.Notice, s.clashed = !s.clashed, true
		return 0, x.Refuse(apdu.StatusUnknownClass,
			"the first command chose the other of SIM and UICC; reset the card, or set sim.lock to false in its card file")
	}
	if s.mode == 0 && mode == ModeSIM {
		// A SIM starts as if the MF had just been selected (TS 51.011 §9.2.18).
		s.channels[0].pending, s.channels[0].pendingStatus = x.card.appendGSMDirectory(nil, x.card.mf), apdu.StatusOK
	}
	s.first, s.mode = cmp.Or(s.first, mode), mode
	return class, apdu.StatusOK
}

// excludes tells whether a session that began with one command set refuses another.
func (m Modes) excludes(first, next Modes) bool {
	return first != 0 && first != next && m&ModeMixed == 0 && (m&ModeOneWay == 0 || first == ModeSIM)
}

// execute runs the command as one transaction.
func (x *Call) execute(op *operation) apdu.Status {
	cursor, verified := x.channel.cursor, x.card.session.verified
	status := apdu.StatusOK
	if op.locate != nil {
		status = op.locate(x)
	}
	if injected, ok := x.injectFault(); ok {
		x.channel.cursor = cursor
		return injected
	}
	// This is stored first, because no rollback would undo what the command does to the session.
	switch x.forgetSuspension(); {
	case !x.stored():
		status = apdu.StatusMemoryProblem
	case status != apdu.StatusOK:
	case op.run != nil:
		status = op.run(x)
	default:
		status = delegateUnknown(x)
	}
	if !x.stored() {
		x.channel.transfer = transfer{}
		if cursor.applet != nil { // it may count on what was undone, so it starts again
			cursor.applet.Handler = cursor.applet.Select(x)
		}
		x.outcome.Authentication, x.card.session.verified, status = AuthenticationNone, verified, apdu.StatusMemoryProblem
	}
	if status.Failed() {
		x.channel.cursor = cursor
		x.hint(status)
	}
	x.card.session.leaveDeleted(x.card.mf)
	return status
}

// stored commits the call's changes so far. Where that fails, they are undone and the log gets the reason.
func (x *Call) stored() bool {
	if x.remote != nil {
		return true // the ENVELOPE commits
	}
	err := x.commit()
	if err != nil {
		x.Notice(err.Error())
	}
	return err == nil
}

func locateDirectory(x *Call) apdu.Status {
	x.file = x.channel.dir
	return apdu.StatusOK
}

// servedBy tells whether an application is there for the call's class: an ADF for the UICC's, a plain directory for A0.
func (x *Call) servedBy(b binding) bool {
	return b.dir.exists() && b.dir.active() && (b.dir.header().aid == "") == x.gsm()
}

// application returns the application that may serve the call: the one whose directory is current (TS 31.103 §7.1.1).
func (x *Call) application() (Application, bool) {
	b, ok := x.card.applicationAt(x.channel.dir)
	if !ok || !x.servedBy(b) {
		return nil, false
	}
	x.home = b.dir
	return b.app, true
}

func delegate(x *Call) apdu.Status {
	app, ok := x.application()
	if !ok {
		return x.Refuse(apdu.StatusConditionsNotMet, "the current directory belongs to no application; select one first")
	}
	return app.Handle(x)
}

func delegateUnknown(x *Call) apdu.Status {
	if app, ok := x.application(); ok {
		return app.Handle(x)
	}
	return apdu.StatusUnknownInstruction
}

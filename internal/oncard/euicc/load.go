package euicc

import (
	"bytes"
	"crypto/ecdh"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/es10"
	"github.com/vsim-project/vsim/internal/oncard/euicc/bsp"
)

// The reasons of a failed installation (§2.5.6.1), after incorrectInput and invalidSignature.
const (
	invalidTransaction es10.Code = iota + 3
	unsupportedKey
	unsupportedOperation
	unsupportedClass
	badStructure
	badSecurity
	duplicateICCID
	noMemory
	interruption
	badElements
	iccidMismatch
	_
	rulesNotAllowed
)

// part is one of a bound profile package (§2.5.4).
type part struct {
	tag     tlv.Tag
	holds   tlv.Tag // the protected objects in it
	command uint8   // its number in an installation result
	take    func(*call, []byte) error
}

// parts has them in their order. The first is not protected, and that of the session keys may be left out.
var parts = [...]part{
	{es10.InitialiseSecureChannel, 0, 0, (*call).openChannel},
	{es10.ConfigureISDP, es10.Command, 1, (*call).configure},
	{es10.StoreMetadata, es10.Metadata, 2, (*call).storeMetadata},
	{es10.ReplaceSessionKeys, es10.Command, 4, (*call).replaceKeys},
	{es10.LoadProfileElements, es10.Elements, 5, (*call).install},
}

// loader is a package on its way in.
type loader struct {
	at        int // in parts
	left      int // bytes of the package
	inPart    int // bytes of the part, or 0 between two
	collected []byte
	channel   *bsp.Channel
	profile   Profile
}

var errNoDownload = errors.New("no download is under way; PrepareDownload and the start of the package come first")

// noteInterruption ends a download that the LPA has left in the middle of the package.
func (c *call) noteInterruption(next tlv.Tag) {
	s := &c.session
	if s.stage == interrupted || s.stage == loading && (next == es10.GetEuiccChallenge || next == es10.Package) {
		c.remarks = append(c.remarks, fmt.Sprintf("the download before was left %d bytes before the end of its package: %s",
			s.left, es10.Functions[es10.Package].Words(interruption)))
		c.conclude(interruption)
	}
}

// load takes a segment. It returns the installation result after the last, and after one that fails.
func (c *call) load(tag tlv.Tag, segment []byte, injected error) ([]byte, error) {
	s := &c.session
	if s.stage != loading && (s.stage != prepared || tag != es10.Package) {
		return nil, errNoDownload
	}
	var err error
	for err == nil && len(segment) > 0 {
		segment, err = c.takeNext(segment, injected)
	}
	if err == nil && s.at < len(parts) {
		return nil, nil
	} else if err == nil {
		return c.conclude(es10.OK), nil
	}
	if refusal, ok := errors.AsType[*refusalError](err); ok {
		return c.conclude(refusal.code), err
	}
	return c.conclude(incorrectInput), err
}

// takeNext takes the header or the object that the segment starts with. An injected error takes the place of any but the
// package's own header.
func (c *call) takeNext(segment []byte, injected error) (rest []byte, err error) {
	s := &c.session
	tag, length, rest, err := tlv.ReadHeader(segment)
	switch {
	case err != nil:
		return nil, refuse(badStructure, "%v", err)
	case s.stage == prepared:
		if s.stage, s.left = loading, length; length > MaxPackage {
			return nil, refuse(noMemory, "the package has %d bytes, and the limit is %d", length, MaxPackage)
		}
		return rest, nil
	case s.inPart == 0 && parts[s.at].tag == es10.ReplaceSessionKeys && tag == es10.LoadProfileElements:
		s.at++
	}
	p, header := parts[s.at], len(segment)-len(rest)
	due, room := p.tag, s.left
	if s.inPart > 0 {
		due, room = p.holds, s.inPart
	}
	switch {
	case injected != nil:
		return nil, injected
	case tag != due:
		return nil, refuse(badStructure, "the package has the object %X where %X is due", uint32(tag), uint32(due))
	case header+length > room, due == es10.LoadProfileElements && header+length != room:
		return nil, refuse(badStructure, "the object %X has %d bytes, but what holds it has %d left", uint32(tag), header+length, room)
	case s.inPart == 0 && p.holds != 0: // only its header is here
		if s.left, s.inPart = s.left-header, length; length == 0 {
			return nil, refuse(badStructure, "the object %X is empty", uint32(tag))
		}
		return rest, nil
	case length > len(rest):
		return nil, refuse(badStructure, "the object %X is cut short: it has %d of its %d bytes", uint32(tag), len(rest), length)
	}
	o := es10.Object{Tag: tag, Value: rest[:length], Raw: segment[:header+length]}
	return rest[length:], c.takeObject(p, o, len(rest)-length)
}

// takeObject adds an object to its part, and runs the part once it is whole. So many bytes follow it in its segment.
func (c *call) takeObject(p part, o es10.Object, following int) error {
	s, plain := &c.session, o.Raw
	if s.left -= len(o.Raw); following > s.left {
		return refuse(badStructure, "the segment goes on after the end of the package")
	}
	if p.holds != 0 {
		var err error
		if plain, err = s.channel.Unwrap(o); errors.Is(err, bsp.ErrMAC) {
			return refuse(badSecurity, "an object %X is refused: %v", uint32(o.Tag), err)
		} else if err != nil {
			return refuse(badStructure, "an object %X is refused: %v", uint32(o.Tag), err)
		}
		s.inPart -= len(o.Raw)
	}
	if s.collected = append(s.collected, plain...); s.inPart > 0 {
		return nil
	}
	if err := p.take(c, s.collected); err != nil {
		return err
	}
	if s.at, s.collected = s.at+1, nil; s.left == 0 && s.at < len(parts) {
		return refuse(badStructure, "the package is cut short: it ends before the profile")
	}
	return nil
}

// command reads data that must be one object with that tag.
func command(data []byte, tag tlv.Tag) (es10.Object, error) {
	o, rest, err := es10.Next(data)
	if err != nil || len(rest) > 0 || o.Tag != tag || tlv.Check(o.Value) != nil {
		return o, fmt.Errorf("the command is not one whole object %X", uint32(tag))
	}
	return o, nil
}

// openChannel is InitialiseSecureChannel (§5.5.1).
func (c *call) openChannel(data []byte) error {
	const installation = 1
	s := &c.session
	o, err := command(data, es10.InitialiseSecureChannel)
	if err != nil {
		return err
	}
	operation, transaction, template, theirs := o.Child(0x82), o.Child(0x80), o.Child(0xA6), o.Child(es10.TagKey)
	host := template.Child(0x84).Value
	switch {
	case !s.binder.Verifies(o.Child(es10.TagSignature).Value, operation.Raw, transaction.Raw, template.Raw, theirs.Raw, s.oneTimeKey()):
		return refuse(invalidSignature, "the package is not signed with the DPpb certificate's key, or is bound to another download")
	case !bytes.Equal(transaction.Value, s.transaction.Value):
		return refuse(invalidTransaction, "the transaction is not that of PrepareDownload")
	case operation.Int() != installation:
		return refuse(unsupportedOperation, "the operation is not an installation")
	case template.Child(0x80).Int() != bsp.KeyType || template.Child(0x81).Int() != bsp.KeyLength || len(host) == 0 || len(host) > 16:
		return refuse(unsupportedKey, "the session keys must be AES-128, with a host id of 1 to 16 bytes")
	}
	var secret []byte
	key, err := ecdh.P256().NewPublicKey(theirs.Value)
	if err == nil {
		secret, err = s.key.ECDH(key)
	}
	if err != nil {
		return errors.New("the server's one-time key is no point on P-256")
	}
	s.channel = bsp.Derive(secret, host, c.eidBytes()).Open()
	return nil
}

// configure is ConfigureISDP (§5.5.2).
func (c *call) configure(data []byte) error {
	const maxServerData = 128
	o, err := command(data, 0xBF24)
	if c.session.profile.ServerData = o.Child(tagServerData).Raw; len(c.session.profile.ServerData) > maxServerData {
		return fmt.Errorf("the server's own data has more than %d bytes", maxServerData)
	}
	return err
}

// storeMetadata is StoreMetadata (§5.5.3).
func (c *call) storeMetadata(data []byte) error {
	o, err := command(data, 0xBF25)
	if err != nil {
		return err
	}
	p := &c.session.profile
	serverData := p.ServerData
	p.Metadata, err = readMetadata(o)
	if p.ServerData = serverData; err != nil {
		return err
	}
	return c.checkRoom()
}

func (c *call) checkRoom() error {
	if iccid := c.session.profile.ICCID; c.now.Find(iccid) != nil {
		return refuse(duplicateICCID, "the eUICC has a profile with the ICCID %s; delete that first", iccid)
	}
	if len(c.now.Profiles) >= MaxProfiles {
		return refuse(noMemory, "the eUICC has %d profiles, which is the limit; delete one first", MaxProfiles)
	}
	return nil
}

// replaceKeys is ReplaceSessionKeys (§5.5.4).
func (c *call) replaceKeys(data []byte) error {
	const n = bsp.KeyLength
	o, err := command(data, 0xBF26)
	if err != nil {
		return err
	}
	chain, cipher, mac := o.Child(0x80), o.Child(0x81), o.Child(0x82)
	if err := needs(field{chain, "chaining value", n, n}, field{cipher, "encryption key", n, n}, field{mac, "MAC key", n, n}); err != nil {
		return err
	}
	c.session.channel = bsp.Keys{Chain: [n]byte(chain.Value), Cipher: [n]byte(cipher.Value), MAC: [n]byte(mac.Value)}.Open()
	return nil
}

// install is LoadProfileElements (§5.5.5), once all are there.
func (c *call) install(elements []byte) error {
	p := &c.session.profile
	if err := c.checkRoom(); err != nil { // the card file may have been edited meanwhile
		return err
	}
	made, err := c.Install(elements)
	if err != nil {
		return refuse(badElements, "%s", firstLines(strings.Split(err.Error(), "\n"), 3))
	}
	if made.ICCID != p.ICCID {
		return refuse(iccidMismatch, "the metadata has the ICCID %s, and the profile's header %s", p.ICCID, made.ICCID)
	}
	if err := made.Card.Restore(nil, c.shelves.Of(p.ICCID)); err != nil {
		return refuse(es10.Undefined, "%v", err)
	}
	if made.Notes != nil {
		c.remarks = append(c.remarks, firstLines(made.Notes, 1))
	}
	next := c.change()
	p.ISDP, p.Downloaded = next.FreeISDP(0), true
	next.Profiles = append(next.Profiles, *p)
	c.shelves.clear(c.x, p.ICCID) // a profile that was once listed may have left some
	c.x.SetValue(cardFileKey(p.ICCID), made.CardFile)
	c.x.Then(func() { c.cards[made.ICCID] = made.Card })
	return nil
}

// firstLines keeps an installer's messages to a line of the log.
func firstLines(lines []string, most int) string {
	if more := len(lines) - most; more > 0 {
		lines = append(lines[:most:most], fmt.Sprintf("vsim import tells %d more", more))
	}
	return strings.Join(lines, "; ")
}

// conclude ends the download, and returns its result, which is a notification too (§2.5.6).
func (c *call) conclude(reason es10.Code) []byte {
	const elementsOK = "\x30\x07\xA0\x05\x30\x03\x80\x01\x00"
	s := &c.session
	outcome := es10.Encode(0xA0, es10.Encode(es10.TagISDP, s.profile.ISDP.AID()), es10.Text(0x04, elementsOK))
	if reason != es10.OK {
		outcome = es10.Encode(0xA1, es10.Integer(0x80, parts[s.at].command), es10.Integer(0x81, reason))
	}
	n := c.post(Notification{Event: Installation, Address: s.address, ICCID: s.profile.ICCID})
	n.Result = es10.Encode(0xBF27, slices.Concat(s.transaction.Raw, n.metadata(), es10.Encode(0x06, s.serverID), es10.Encode(0xA2, outcome)))
	result := n.signed(c.Credentials)
	if reason == es10.OK {
		c.notify(s.profile, Installation, s.address)
	}
	*s = session{stage: ended, transaction: s.transaction, serverID: s.serverID}
	return result
}

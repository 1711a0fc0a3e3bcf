package pcsc

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

const watchInterval = 2 * time.Millisecond

// Reader is one slot, as pcscd last saw it.
type Reader struct {
	Name    string
	Present bool
	InUse   bool // a client is connected to the card
	ATR     []byte
	Events  int // insertions and removals so far
}

// Readers lists the slots in pcscd's order.
func (c *Client) Readers() ([]Reader, error) {
	if err := c.askReaders(); err != nil {
		return nil, err
	}
	return c.readReaders()
}

// LimitsReaders reports whether pcscd is older than 2.5, and so holds at most 16 readers.
func (c *Client) LimitsReaders() bool { return !c.wide }

func (c *Client) askReaders() error {
	if c.wide {
		// The list does not tell its length, and may grow after a count. So the count comes second, and marks its end.
		return c.write(appendWords(nil, 0, uint32(cmdAllReaderStates), 0, uint32(cmdReaderCount)))
	}
	return c.write(appendWords(nil, 0, uint32(cmdReaderStates)))
}

func (c *Client) readReaders() ([]Reader, error) {
	var readers []Reader
	for n := range maxReaders {
		if end, err := c.endOfReaders(n); end || err != nil {
			return readers, explain(err)
		}
		var s readerState
		if err := binary.Read(c.replies, binary.NativeEndian, &s); err != nil {
			return nil, explain(err)
		}
		if name := unix.ByteSliceToString(s.Name[:]); name != "" {
			readers = append(readers, Reader{
				Name:    name,
				Present: s.State&stateCardPresent != 0,
				InUse:   s.Sharing != 0,
				ATR:     bytes.Clone(s.ATR[:min(s.ATRLength, uint32(len(s.ATR)))]),
				Events:  int(s.Events),
			})
		}
	}
	return nil, fmt.Errorf("pcscd lists more than %d readers", maxReaders)
}

// endOfReaders reports whether the list ends after n states. The first word of a state is text, or 0 for an unused
// one, and so never looks like a count.
func (c *Client) endOfReaders(n int) (bool, error) {
	if !c.wide {
		return n == classicReaders, nil
	}
	word, err := c.replies.Peek(4)
	if err != nil {
		return false, err
	}
	if count := binary.NativeEndian.Uint32(word); count == 0 || count > maxReaders {
		return false, nil
	}
	_, err = c.replies.Discard(len(word))
	return true, err
}

// Reader returns the slot of that name.
func (c *Client) Reader(name string) (Reader, error) {
	readers, err := c.Readers()
	for _, reader := range readers {
		if reader.Name == name {
			return reader, nil
		}
	}
	return Reader{}, cmp.Or(err, error(ErrUnknownReader))
}

// Wait returns the named slot once it satisfies done. Reader.Events shows even the changes that were too brief to see.
func (c *Client) Wait(ctx context.Context, name string, done func(Reader) bool) (Reader, error) {
	for {
		reader, err := c.Reader(name)
		if err != nil || done(reader) {
			return reader, err
		}
		select {
		case <-ctx.Done():
			return reader, ctx.Err()
		case <-time.After(watchInterval):
		}
	}
}

// HasCard is a condition for Wait.
func HasCard(r Reader) bool { return r.Present }

package siplink

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"strings"
	"unicode"

	"github.com/emiago/sipgo/sip"
)

// maxMessage is the most that a datagram holds, and the limit over TCP too.
const maxMessage = 65535

var (
	// ErrMalformed is wrapped by the error for bytes that are no SIP message, or too large a one.
	ErrMalformed = errors.New("the reply is malformed")

	errTooLarge = fmt.Errorf("%w: it has more than %d bytes", ErrMalformed, maxMessage)
	errClosed   = errors.New("the server closed the connection")
)

// parser leaves Contact as text. A registrar lists other devices' contacts too, and their syntax must not fail ours.
var parser = func() *sip.Parser {
	headers := maps.Clone(sip.DefaultHeadersParser())
	delete(headers, "contact")
	delete(headers, "m")
	return sip.NewParser(sip.WithHeadersParsers(headers))
}()

// arrival is a message, an error or a keep-alive, with the bytes that it came as.
type arrival struct {
	data    []byte
	message sip.Message
	err     error
	by      *channel
}

const keepAlive = "\r\n\x00"

func parseDatagram(data []byte) arrival {
	if len(bytes.Trim(data, keepAlive)) == 0 {
		return arrival{data: data}
	}
	message, err := parser.ParseSIP(data)
	return arrival{data: data, message: message, err: check(message, err)}
}

// receiveStream reads until the first error, which it delivers too.
func receiveStream(conn io.Reader, deliver func(arrival)) {
	var next arrival
	scanner := bufio.NewScanner(conn)
	scanner.Buffer(nil, maxMessage)
	scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		if next = parseStream(data, atEOF); len(next.data) == 0 {
			return 0, nil, nil
		}
		return len(next.data), next.data, nil
	})
	for scanner.Scan() {
		next.data = bytes.Clone(next.data)
		if deliver(next); next.err != nil {
			return
		}
	}
	err := cmp.Or(scanner.Err(), errClosed)
	if errors.Is(err, bufio.ErrTooLong) {
		err = errTooLarge
	}
	deliver(arrival{err: err})
}

// parseStream returns what data starts with, or nothing if that is not whole yet.
func parseStream(data []byte, atEOF bool) arrival {
	if n := len(data) - len(bytes.TrimLeft(data, keepAlive)); n > 0 || len(data) == 0 {
		return arrival{data: data[:n]}
	}
	judged := data
	if line, _, whole := bytes.Cut(data, []byte("\r\n")); whole && !bytes.Contains(data, []byte("\r\n\r\n")) {
		judged = data[:len(line)+2] // the last header may go on in a line that has not come yet
	}
	message, n, err := parser.Parse(judged, true)
	switch lacksBody := errors.Is(err, sip.ErrParseReadBodyIncomplete); {
	case err == nil:
		return arrival{data: data[:n], message: message, err: check(message, nil)}
	case lacksBody && message.ContentLength() == nil:
		err = errors.New("it has no Content-Length, which TCP needs")
	case !atEOF && (lacksBody || errors.Is(err, io.ErrUnexpectedEOF)):
		return arrival{}
	}
	return arrival{data: data, err: check(message, err)}
}

// check words the parser's error, and refuses what the parser lets pass. Values of a message go into later ones, so
// none may hold a line break.
func check(message sip.Message, err error) error {
	const longest = 200
	if errors.Is(err, sip.ErrMessageTooLarge) {
		return errTooLarge
	} else if err != nil {
		return fmt.Errorf("%w: %.*s", ErrMalformed, longest, blankKeys([]byte(err.Error())))
	}
	var headers []sip.Header
	switch m := message.(type) {
	case *sip.Request:
		headers = m.Headers()
	case *sip.Response:
		if m.StatusCode < 100 || m.StatusCode > 699 {
			return fmt.Errorf("%w: its status code is %d", ErrMalformed, m.StatusCode)
		}
		headers = m.Headers()
	}
	for _, header := range headers {
		if HasControl(header.Name()) || HasControl(header.Value()) {
			return fmt.Errorf("%w: its header %.40q holds a control character", ErrMalformed, header.Name())
		}
	}
	if message.Via() == nil || message.CSeq() == nil || message.From() == nil || message.To() == nil || message.CallID() == nil {
		return fmt.Errorf("%w: it lacks Via, CSeq, From, To or Call-ID", ErrMalformed)
	}
	return nil
}

// HasControl tells whether text has a character that no header can carry.
func HasControl(text string) bool {
	return strings.ContainsFunc(text, func(r rune) bool { return r != '\t' && unicode.IsControl(r) })
}

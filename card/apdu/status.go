package apdu

import "fmt"

// Status is a status word, SW1 then SW2. As an error it prints its hex and its meaning.
type Status uint16 //nolint:errname // a status word is more often a result than an error

// The status words of TS 102 221 §10.2.1 and TS 31.103 §7.1.3.
//
//nolint:errname // as for the type
const (
	StatusOK                   Status = 0x9000
	StatusDeactivated          Status = 0x6283
	StatusMoreData             Status = 0x62F1
	StatusResponseReady        Status = 0x62F3
	StatusMoreExpected         Status = 0x63F1
	StatusMemoryProblem        Status = 0x6581
	StatusWrongLength          Status = 0x6700
	StatusChannelUnsupported   Status = 0x6881
	StatusSecureMessaging      Status = 0x6882
	StatusWrongStructure       Status = 0x6981
	StatusSecurityNotSatisfied Status = 0x6982
	StatusBlocked              Status = 0x6983
	StatusInvalidated          Status = 0x6984
	StatusConditionsNotMet     Status = 0x6985
	StatusNoCurrentEF          Status = 0x6986
	StatusWrongData            Status = 0x6A80
	StatusFunctionUnsupported  Status = 0x6A81
	StatusFileNotFound         Status = 0x6A82
	StatusRecordNotFound       Status = 0x6A83
	StatusNoSpace              Status = 0x6A84
	StatusIncorrectParameters  Status = 0x6A86
	StatusLengthInconsistent   Status = 0x6A87
	StatusDataNotFound         Status = 0x6A88
	StatusFileExists           Status = 0x6A89
	StatusNameExists           Status = 0x6A8A
	StatusWrongParameters      Status = 0x6B00
	StatusUnknownInstruction   Status = 0x6D00
	StatusUnknownClass         Status = 0x6E00
	StatusTechnicalProblem     Status = 0x6F00
	StatusMaximumReached       Status = 0x9850
	StatusIncorrectMAC         Status = 0x9862
	StatusContextUnsupported   Status = 0x9864
)

// Status words whose low bits hold a count. Add it with WithCount.
//
//nolint:errname // as for the type
const (
	StatusBytesAvailable    Status = 0x6100
	StatusTriesLeft         Status = 0x63C0
	StatusWrongLe           Status = 0x6C00
	StatusProactivePending  Status = 0x9100
	StatusGSMBytesAvailable Status = 0x9F00
)

// The status words that only TS 51.011 §9.4 has.
//
//nolint:errname // as for the type
const (
	StatusGSMMemoryProblem   Status = 0x9240
	StatusGSMNoCurrentEF     Status = 0x9400
	StatusGSMOutOfRange      Status = 0x9402
	StatusGSMNotFound        Status = 0x9404
	StatusGSMWrongStructure  Status = 0x9408
	StatusGSMNoCHV           Status = 0x9802
	StatusGSMAccessDenied    Status = 0x9804
	StatusGSMCHVContradicted Status = 0x9808
	StatusGSMInvalidated     Status = 0x9810
	StatusGSMBlocked         Status = 0x9840
)

var meanings = map[Status]string{
	StatusOK:                   "success",
	StatusDeactivated:          "selected file is deactivated",
	StatusMoreData:             "more data available",
	StatusResponseReady:        "authentication response available",
	StatusMoreExpected:         "more data expected",
	StatusMemoryProblem:        "memory problem",
	StatusWrongLength:          "wrong length",
	StatusChannelUnsupported:   "logical channel not supported",
	StatusSecureMessaging:      "secure messaging not supported",
	StatusWrongStructure:       "command does not suit the file's structure",
	StatusSecurityNotSatisfied: "security status not satisfied",
	StatusBlocked:              "PIN blocked",
	StatusInvalidated:          "referenced data invalidated",
	StatusConditionsNotMet:     "conditions of use not satisfied",
	StatusNoCurrentEF:          "no EF selected",
	StatusWrongData:            "incorrect data",
	StatusFunctionUnsupported:  "function not supported",
	StatusFileNotFound:         "file not found",
	StatusRecordNotFound:       "record not found",
	StatusNoSpace:              "not enough memory",
	StatusIncorrectParameters:  "incorrect P1 or P2",
	StatusLengthInconsistent:   "length does not suit P1 and P2",
	StatusDataNotFound:         "referenced data not found",
	StatusFileExists:           "file id already exists",
	StatusNameExists:           "DF name already exists",
	StatusWrongParameters:      "wrong P1 or P2",
	StatusUnknownInstruction:   "instruction not supported",
	StatusUnknownClass:         "class not supported",
	StatusTechnicalProblem:     "technical problem",
	StatusMaximumReached:       "maximum value reached",
	StatusIncorrectMAC:         "authentication error, incorrect MAC",
	StatusContextUnsupported:   "security context not supported",
	StatusGSMMemoryProblem:     "memory problem",
	StatusGSMNoCurrentEF:       "no EF selected",
	StatusGSMOutOfRange:        "out of range",
	StatusGSMNotFound:          "file or pattern not found",
	StatusGSMWrongStructure:    "command does not suit the file's structure",
	StatusGSMNoCHV:             "no CHV initialised",
	StatusGSMAccessDenied:      "access condition not fulfilled",
	StatusGSMCHVContradicted:   "contradicts the CHV's status",
	StatusGSMInvalidated:       "contradicts the invalidation status",
	StatusGSMBlocked:           "CHV blocked",
}

// WithCount returns s with a count of bytes or tries in its low bits. 256 becomes 00.
func (s Status) WithCount(n int) Status { return s | Status(byte(n)) }

// Kind returns s without its count, and the count. A status word that has none comes back as it is, with 0.
func (s Status) Kind() (Status, int) {
	switch kind := s & 0xFF00; {
	case s&0xFFF0 == StatusTriesLeft:
		return StatusTriesLeft, int(s & 0x0F)
	case kind == StatusBytesAvailable, kind == StatusWrongLe, kind == StatusProactivePending, kind == StatusGSMBytesAvailable:
		return kind, Command{P3: byte(s)}.Expected()
	}
	return s, 0
}

// Failed tells whether the command was refused, as against carried out with or without a warning.
func (s Status) Failed() bool {
	switch s >> 8 {
	case 0x90, 0x91, 0x9F, 0x61, 0x62, 0x63:
		return false
	}
	return true
}

// Meaning says in a few words what the status word stands for.
func (s Status) Meaning() string {
	switch kind, n := s.Kind(); kind {
	case StatusBytesAvailable, StatusGSMBytesAvailable:
		return fmt.Sprintf("%d bytes to fetch", n)
	case StatusWrongLe:
		return fmt.Sprintf("wrong Le, %d would be right", n)
	case StatusProactivePending:
		return fmt.Sprintf("success, proactive command of %d bytes waiting", n)
	case StatusTriesLeft:
		return fmt.Sprintf("%d tries left", n)
	}
	if meaning, ok := meanings[s]; ok {
		return meaning
	}
	if s&0xFF00 == StatusWrongLength {
		return fmt.Sprintf("wrong length, %d would be right", byte(s))
	}
	return "unknown status word"
}

// String returns the four hex digits.
func (s Status) String() string { return fmt.Sprintf("%04X", uint16(s)) }

func (s Status) Error() string { return s.String() + " " + s.Meaning() }

// Append appends SW1 and SW2 to dst.
func (s Status) Append(dst []byte) []byte { return append(dst, byte(s>>8), byte(s)) }

// Split cuts a response into its data and its status word. One that is too short gives status 0000.
func Split(response []byte) ([]byte, Status) {
	n := len(response) - 2
	if n < 0 {
		return nil, 0
	}
	return response[:n], Status(response[n])<<8 | Status(response[n+1])
}

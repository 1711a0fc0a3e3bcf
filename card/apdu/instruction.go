package apdu

import (
	"fmt"
	"strconv"
	"strings"
)

// Instruction is the INS byte.
type Instruction byte

// The instructions of TS 102 221 table 10.5, TS 102 222, TS 31.102, TS 51.011 and GlobalPlatform.
const (
	DeactivateFile     Instruction = 0x04
	TerminalProfile    Instruction = 0x10
	Fetch              Instruction = 0x12
	TerminalResponse   Instruction = 0x14
	VerifyPIN          Instruction = 0x20
	ChangePIN          Instruction = 0x24
	DisablePIN         Instruction = 0x26
	EnablePIN          Instruction = 0x28
	UnblockPIN         Instruction = 0x2C
	Increase           Instruction = 0x32
	ActivateFile       Instruction = 0x44
	ManageChannel      Instruction = 0x70
	SuspendUICC        Instruction = 0x76
	GetIdentity        Instruction = 0x78
	GetChallenge       Instruction = 0x84
	Authenticate       Instruction = 0x88
	AuthenticateOdd    Instruction = 0x89
	SearchRecord       Instruction = 0xA2
	Select             Instruction = 0xA4
	TerminalCapability Instruction = 0xAA
	ReadBinary         Instruction = 0xB0
	ReadRecord         Instruction = 0xB2
	GetResponse        Instruction = 0xC0
	Envelope           Instruction = 0xC2
	RetrieveData       Instruction = 0xCB
	ResizeFile         Instruction = 0xD4
	UpdateBinary       Instruction = 0xD6
	SetData            Instruction = 0xDB
	UpdateRecord       Instruction = 0xDC
	CreateFile         Instruction = 0xE0
	DeleteFile         Instruction = 0xE4
	GetStatus          Instruction = 0xF2
	Sleep              Instruction = 0xFA

	InitializeUpdate     Instruction = 0x50
	ExternalAuthenticate Instruction = 0x82
	GetData              Instruction = 0xCA
	PutKey               Instruction = 0xD8
	StoreData            Instruction = 0xE2
	Install              Instruction = 0xE6
	Load                 Instruction = 0xE8
)

var names = [256]string{
	DeactivateFile:     "DEACTIVATE FILE",
	TerminalProfile:    "TERMINAL PROFILE",
	Fetch:              "FETCH",
	TerminalResponse:   "TERMINAL RESPONSE",
	VerifyPIN:          "VERIFY PIN",
	ChangePIN:          "CHANGE PIN",
	DisablePIN:         "DISABLE PIN",
	EnablePIN:          "ENABLE PIN",
	UnblockPIN:         "UNBLOCK PIN",
	Increase:           "INCREASE",
	ActivateFile:       "ACTIVATE FILE",
	ManageChannel:      "MANAGE CHANNEL",
	SuspendUICC:        "SUSPEND UICC",
	GetIdentity:        "GET IDENTITY",
	GetChallenge:       "GET CHALLENGE",
	Authenticate:       "AUTHENTICATE",
	AuthenticateOdd:    "AUTHENTICATE ODD",
	SearchRecord:       "SEARCH RECORD",
	Select:             "SELECT",
	TerminalCapability: "TERMINAL CAPABILITY",
	ReadBinary:         "READ BINARY",
	ReadRecord:         "READ RECORD",
	GetResponse:        "GET RESPONSE",
	Envelope:           "ENVELOPE",
	RetrieveData:       "RETRIEVE DATA",
	ResizeFile:         "RESIZE FILE",
	UpdateBinary:       "UPDATE BINARY",
	SetData:            "SET DATA",
	UpdateRecord:       "UPDATE RECORD",
	CreateFile:         "CREATE FILE",
	DeleteFile:         "DELETE FILE",
	GetStatus:          "STATUS",
	Sleep:              "SLEEP",

	InitializeUpdate:     "INITIALIZE UPDATE",
	ExternalAuthenticate: "EXTERNAL AUTHENTICATE",
	GetData:              "GET DATA",
	PutKey:               "PUT KEY",
	StoreData:            "STORE DATA",
	Install:              "INSTALL",
	Load:                 "LOAD",
}

// managementNames has the instructions that GlobalPlatform uses for commands of its own.
var managementNames = [256]string{GetStatus: "GET STATUS", DeleteFile: "DELETE"}

// gsmNames has the instructions that TS 51.011 calls otherwise.
var gsmNames = [256]string{
	DeactivateFile: "INVALIDATE",
	VerifyPIN:      "VERIFY CHV",
	ChangePIN:      "CHANGE CHV",
	DisablePIN:     "DISABLE CHV",
	EnablePIN:      "ENABLE CHV",
	UnblockPIN:     "UNBLOCK CHV",
	ActivateFile:   "REHABILITATE",
	Authenticate:   "RUN GSM ALGORITHM",
	SearchRecord:   "SEEK",
}

// Known tells whether the instruction is one of the above.
func (i Instruction) Known() bool { return names[i] != "" }

// String returns the name in the specification, or "INS XX" where there is none.
func (i Instruction) String() string {
	if name := names[i]; name != "" {
		return name
	}
	return fmt.Sprintf("INS %02X", byte(i))
}

// ParseInstruction reads two hex digits, or a name in any letter case with spaces, hyphens or underscores.
func ParseInstruction(text string) (Instruction, error) {
	name := strings.ToUpper(strings.NewReplacer("_", " ", "-", " ").Replace(text))
	for code, known := range names {
		if known != "" && (name == known || name+" PIN" == known) || name != "" && (name == gsmNames[code] || name == managementNames[code]) {
			return Instruction(code), nil
		}
	}
	digits := strings.TrimPrefix(strings.TrimPrefix(name, "INS "), "0X")
	if code, err := strconv.ParseUint(digits, 16, 8); err == nil && len(digits) == 2 {
		return Instruction(code), nil
	}
	return 0, fmt.Errorf("%q is no instruction; write a name such as read_binary, or two hex digits", text)
}

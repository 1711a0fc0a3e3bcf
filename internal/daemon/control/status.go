package control

import (
	"cmp"
	"errors"
	"time"
)

// These types are what --json prints, and docs/reference/control.md describes. Fields may
// be added to them, but never renamed or removed.

// Status describes a daemon.
type Status struct {
	PID            int       `json:"pid"`
	Started        time.Time `json:"started"`
	StateDir       string    `json:"state_dir,omitempty"` // empty when ephemeral
	StateError     string    `json:"state_error,omitempty"`
	Traces         int       `json:"traces"` // clients of `vsim trace` and Wireshark
	DroppedPackets uint64    `json:"dropped_packets"`
	DroppedLines   uint64    `json:"dropped_lines"`
	Cards          []Card    `json:"cards"`
	// Failed lists the files that gave no card. One that has a card from an
	// earlier version is in Cards, with a ReloadError.
	Failed []Failure `json:"failed"`
}

// A Failure is a card file that could not be loaded.
type Failure struct {
	File  string `json:"file"`
	Error string `json:"error"` // a line for each problem

	FileBytes []byte `json:"file_bytes,omitempty"` // File, if it is not UTF-8
}

// FailuresError joins the errors of the files. It is nil for none.
func FailuresError(failures []Failure) error {
	var errs []error
	for _, f := range failures {
		errs = append(errs, errors.New(f.Error))
	}
	return errors.Join(errs...)
}

// Card describes a card and its slot.
type Card struct {
	Name  string `json:"name"`
	File  string `json:"file,omitempty"` // empty for the built-in card
	Model string `json:"model,omitempty"`
	// ICCID and IMSI are as a terminal reads them now.
	ICCID string `json:"iccid"`
	IMSI  string `json:"imsi"`
	IMPU  string `json:"impu,omitempty"` // the ISIM's first
	// Changed is set where terminals have left the card other than its file has it.
	Changed bool `json:"changed"`
	// StateICCID is the card file's ICCID, where the card now shows another.
	StateICCID string `json:"state_iccid,omitempty"`
	// EUICC is nil for any other card. An eUICC's StateICCID is its EID, and its subscriber is the profile that terminals
	// see, or else the one whose ICCID is in Profile, because the request named it.
	EUICC   *EUICC `json:"euicc,omitempty"`
	Profile string `json:"profile,omitempty"`

	// These two are there only where Name or File is not UTF-8.
	NameBytes []byte `json:"name_bytes,omitempty"`
	FileBytes []byte `json:"file_bytes,omitempty"`

	Slot      string `json:"slot"`
	Reader    string `json:"reader,omitempty"` // pcscd's name for the slot, if that is known
	Listen    bool   `json:"listen"`
	Inserted  bool   `json:"inserted"`
	Connected bool   `json:"connected"`
	Polling   bool   `json:"polling"`
	Powered   bool   `json:"powered"`
	// Stalls counts the times that a client's one-byte command has hung the slot.
	Stalls uint64 `json:"stalls,omitempty"`

	Commands        uint64          `json:"commands"`
	Authentications Authentications `json:"authentications"`
	FaultsFired     uint64          `json:"faults_fired"`

	Sequences []Sequence `json:"sqn"`
	PINs      []PIN      `json:"pins"`
	Faults    []Fault    `json:"faults"`

	LastError     string    `json:"last_error,omitempty"`
	LastErrorTime time.Time `json:"last_error_time,omitzero"`
	// LastFailedAuthentication is why the last challenge that the card did not accept failed.
	LastFailedAuthentication     string    `json:"last_failed_authentication,omitempty"`
	LastFailedAuthenticationTime time.Time `json:"last_failed_authentication_time,omitzero"`
	ReloadError                  string    `json:"reload_error,omitempty"`
}

// StateKey returns the ICCID under which the card's state is kept.
func (c Card) StateKey() string { return cmp.Or(c.StateICCID, c.ICCID) }

// Authentications counts challenges by their outcome.
type Authentications struct {
	Accepted uint64 `json:"accepted"`
	Resync   uint64 `json:"resync"`
	Refused  uint64 `json:"refused"`
}

// A Sequence sums up an application's SQN array.
type Sequence struct {
	Application string `json:"application"`
	Highest     uint64 `json:"highest"`
	UsedSlots   int    `json:"used_slots"`
}

// PIN is the state of a PIN, without its value.
type PIN struct {
	Name     string `json:"name"`
	Enabled  bool   `json:"enabled"`
	Tries    int    `json:"tries"`
	PUKTries *int   `json:"puk_tries,omitempty"` // nil if it has no PUK
	Verified bool   `json:"verified"`
}

// A Fault is a rule that is set on a card.
type Fault struct {
	Rule     string `json:"rule"`
	Times    int    `json:"times"` // 0 means always
	Fired    int    `json:"fired"`
	FromFile bool   `json:"from_file"`
}

// Reload is the result of reading the card files again.
type Reload struct {
	Changes []Change  `json:"changes"`
	Failed  []Failure `json:"failed"`
	// Replaced has what edits have taken from the state since the last such request.
	Replaced []Replacement `json:"replaced,omitempty"`
}

// A Replacement names what terminals had written, and edits of a card file have replaced.
type Replacement struct {
	File   string   `json:"file"`
	Values []string `json:"values"`
}

// A Change is what a reload did with one card file.
type Change struct {
	File   string `json:"file"`
	Action Action `json:"action"`
}

// An Action is a way in which a reload changes a card.
type Action string

// The actions.
const (
	Inserted  Action = "inserted"
	Swapped   Action = "swapped"
	Refreshed Action = "refreshed"
	Removed   Action = "removed"
)

package config

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

func TestFaults(t *testing.T) {
	t.Parallel()
	d := parsed(t, twoLines+`faults:
  - {instruction: READ BINARY, file: EF.ICCID, status: 6F00, times: 2}
  - {application: USIM, action: sync-failure, times: once}
  - {instruction: 0xB2, file: /ADF.ISIM/6F04, delay: 1.5s, times: always}
  - {instruction: status, action: pull}
`)
	want := []card.Fault{
		{Instruction: apdu.ReadBinary, File: "EF.ICCID", Action: card.FaultStatus, Status: 0x6F00, Times: 2, FromProfile: true},
		{Application: "usim", Action: card.FaultSyncFailure, Times: 1, FromProfile: true},
		{Instruction: apdu.ReadRecord, File: "ADF.ISIM/6F04", Action: card.FaultDelay, Delay: 1500 * time.Millisecond, FromProfile: true},
		{Instruction: 0xF2, Action: card.FaultPull, FromProfile: true},
	}
	c := built(t, d)
	if diff := cmp.Diff(want, c.Faults()); diff != "" || d.Warnings() != nil {
		t.Error(diff, d.Warnings())
	}
	for _, want := range []string{"6f00", "6f00", "989000"} {
		if got := answer(t, c, "00b0820001"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	if got := parsed(t, twoLines+"faults: {file: EF.NONE, action: pull}").Warnings(); len(got) != 1 {
		t.Errorf("a file that is not there gives the warnings %q", got)
	}
}

func TestBadFaults(t *testing.T) {
	t.Parallel()
	for rule, want := range map[string]string{
		"instruction: select":                      " needs exactly one of status, delay and action",
		"status: 6F00, action: pull":               " needs exactly one of status, delay and action",
		"action: explode":                          ".action must be one of mac_failure, pull, sync_failure, wrong_res",
		"delay: 5":                                 ".delay must be a time with its unit",
		"delay: 11m":                               ".delay must be a time with its unit",
		"action: pull, times: 0":                   ".times must be once, always, or a whole number from 1",
		"action: pull, instruction: fly":           ".instruction ",
		"action: pull, application: csim":          ".application must be one of ara_m, isd_r, isim, security_domain, sim, usim",
		"action: wrong_res, instruction: select":   ".instruction contradicts wrong_res",
		"action: mac_failure, application: sim":    " asks a GSM SIM for mac_failure",
		"action: pull, instrucion: select":         ".instrucion is unknown; did you mean instruction?",
		"action: pull, instruction: [select, b0]":  ".instruction must be one value",
		"action: pull, file: ADF.ISIM, times: 2.5": ".times must be",
	} {
		wantProblems(t, twoLines+"faults:\n  - {"+rule+"}", "4: faults[1]"+want)
	}
}

func TestParseFault(t *testing.T) {
	t.Parallel()
	got, err := ParseFault(map[string]string{"instruction": "select", "status": "6a82", "times": "3"})
	must(t, err)
	if want := (card.Fault{Instruction: apdu.Select, Action: card.FaultStatus, Status: 0x6A82, Times: 3}); got != want {
		t.Errorf("got %+v", got)
	}
	if _, err := ParseFault(map[string]string{"delay": "soon"}); err == nil || !strings.HasPrefix(err.Error(), "fault.delay must be") {
		t.Errorf("got %v", err)
	}
}

package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/internal/host/doctor"
)

func TestDoctorPrintsAtMost100Problems(t *testing.T) {
	var out strings.Builder
	printFindings(&out, slices.Repeat([]doctor.Finding{{Verdict: doctor.Failure, Detail: "problem\nproblem\nproblem"}}, 300))
	if got := strings.Count(out.String(), "problem"); got != 100 || !strings.Contains(out.String(), "and 266 more findings") {
		t.Errorf("%d problems in\n%s", got, out.String())
	}
}

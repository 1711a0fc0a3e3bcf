package smdp

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/vsim-project/vsim/internal/oncard/euicc/pki"
)

// EID is that of the certificates of Generate.
const EID = "89049032123451234512345678901235"

// Generate writes certificates into dir as `vsim init --euicc` does, and returns their server.
func Generate(tb testing.TB, dir string, validFor time.Duration) Server {
	tb.Helper()
	s := Server{tb: tb}
	files, err := pki.Generate(EID, time.Now().Add(validFor))
	s.check(err)
	for name, data := range files {
		s.check(os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		s.check(os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	return New(tb, dir)
}

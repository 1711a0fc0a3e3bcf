// Package e2e tests vsim with the real pcscd, its stock driver and unmodified clients.
package e2e

import (
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

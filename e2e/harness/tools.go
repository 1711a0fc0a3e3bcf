package harness

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// RandomHex is that many random bytes in hex.
func RandomHex(size int) string {
	random := make([]byte, size)
	_, _ = rand.Read(random) // never fails
	return hex.EncodeToString(random)
}

// Keys are a Milenage subscriber's, in hex.
type Keys struct{ K, OPc string }

// BuiltinKeys are those of the built-in card: set 1 of TS 35.208.
var BuiltinKeys = Keys{K: "465b5ce8b199b49faa5f0a2ee238a6bc", OPc: "cd63cb71954a9f4e48a5994e37a02baf"}

// RandomKeys makes up a subscriber.
func RandomKeys() Keys { return Keys{K: RandomHex(16), OPc: RandomHex(16)} }

// Vector is an authentication vector in lower-case hex.
type Vector struct{ RAND, AUTN, RES, CK, IK, SRES, Kc string }

// Authenticate is the command that carries the challenge to a USIM or an ISIM on the basic channel.
func (v Vector) Authenticate() string { return "0088008122" + "10" + v.RAND + "10" + v.AUTN }

// Challenge has osmo-auc-gen make a vector for sqn, with a random RAND and AMF 8000.
func (k Keys) Challenge(tb testing.TB, sqn uint64) Vector {
	tb.Helper()
	f := k.aucGen(tb, "-f", "8000", "-s", strconv.FormatUint(sqn, 10), "-r", RandomHex(16))
	return Vector{RAND: f["RAND"], AUTN: f["AUTN"], RES: f["RES"], CK: f["CK"], IK: f["IK"], SRES: f["SRES"], Kc: f["Kc"]}
}

// Resync has osmo-auc-gen verify the AUTS that answered a RAND, and returns the card's SQN.
func (k Keys) Resync(tb testing.TB, rand, auts string) uint64 {
	tb.Helper()
	sqn, err := strconv.ParseUint(k.aucGen(tb, "-r", rand, "-A", auts)["SQN.MS"], 10, 64)
	Check(tb, err)
	return sqn
}

func (k Keys) aucGen(tb testing.TB, args ...string) map[string]string {
	tb.Helper()
	return AucGen(tb, append([]string{"-3", "-a", "MILENAGE", "-k", k.K, "-o", k.OPc}, args...)...)
}

// AucGen runs osmo-auc-gen and returns its "NAME: value" lines.
func AucGen(tb testing.TB, args ...string) map[string]string {
	tb.Helper()
	fields := map[string]string{}
	for line := range strings.Lines(Output(tb, Command(tb, Tool(tb, "osmo-auc-gen"), args...))) {
		if name, value, ok := strings.Cut(line, ":\t"); ok {
			fields[name] = strings.TrimSpace(value)
		}
	}
	return fields
}

// Tshark decodes a capture, and returns the fields of each packet that passes the display filter, which may be empty.
func Tshark(tb testing.TB, capture, filter string, fields ...string) [][]string {
	tb.Helper()
	args := []string{"-n", "-r", capture, "-Y", filter, "-T", "fields"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	var packets [][]string
	for line := range strings.Lines(Output(tb, Command(tb, Tool(tb, "tshark"), args...))) {
		packets = append(packets, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	return packets
}

// PySim is the command line that runs one of pySim's programs, such as "pySim-shell.py". The test is skipped unless
// VSIM_PYSIM names a checkout of pySim; VSIM_PYTHON names an interpreter that has its dependencies.
func PySim(tb testing.TB, program string, args ...string) []string {
	tb.Helper()
	dir := os.Getenv("VSIM_PYSIM")
	if dir == "" {
		tb.Skip("set VSIM_PYSIM to a checkout of pySim, and VSIM_PYTHON to its interpreter")
	}
	return append([]string{cmp.Or(os.Getenv("VSIM_PYTHON"), "python3"), filepath.Join(dir, program)}, args...)
}

// Exec prepares `vsim exec OPTIONS -- COMMAND`, with an empty home directory.
func Exec(tb testing.TB, options []string, command ...string) *exec.Cmd {
	tb.Helper()
	NeedPcscd(tb)
	cmd := Vsim(tb, append(append(append([]string{"exec"}, options...), "--"), command...)...)
	cmd.Env = append(cmd.Env, "HOME="+tb.TempDir())
	return cmd
}

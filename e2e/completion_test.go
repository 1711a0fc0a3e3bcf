package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/e2e/harness"
)

// Each script prints the shell's candidates for the line in $LINE, with the meanings cut off.
var completionDrivers = map[string][]string{
	"bash": {"--norc", "-c", `source <(vsim completion bash)
		read -ra COMP_WORDS <<<"$LINE"; [[ $LINE != *' ' ]] || COMP_WORDS+=("")
		COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _vsim; printf '%s\n' "${COMPREPLY[@]}"`},
	// zsh completes only inside its line editor, so its two completion functions are stood in for.
	"zsh": {"-f", "-c", `compdef() {}; _files() {}; _describe() { print -l -- ${${(P)2}%%:*} }
		source <(vsim completion zsh); words=("${(@s: :)LINE}"); CURRENT=$#words; _vsim`},
	"fish": {"--no-config", "-c", `vsim completion fish | source; complete -C $LINE | cut -f1`},
}

func TestShellsComplete(t *testing.T) {
	t.Parallel()
	candidates := map[string][]string{
		"vsim comp":                    {"completion"},
		"vsim readers --slots 4 --lib": {"--library-dir"},
		"vsim readers --library-dir ":  nil,
		"vsim readers -- --lib":        nil,
	}
	for shell, driver := range completionDrivers {
		t.Run(shell, func(t *testing.T) {
			for line, want := range candidates {
				cmd := harness.Command(t, harness.Tool(t, shell), driver...)
				cmd.Dir = t.TempDir() // no file names to offer
				cmd.Env = append(cmd.Env, "LINE="+line, "HOME="+t.TempDir(), "PATH="+filepath.Dir(harness.Binary(t))+":"+os.Getenv("PATH"))
				if got := strings.Fields(harness.Output(t, cmd)); !slices.Equal(got, want) {
					t.Errorf("%q completes to %q, want %q", line, got, want)
				}
			}
		})
	}
}

func TestManualPageRenders(t *testing.T) {
	t.Parallel()
	man := harness.Command(t, harness.Tool(t, "man"), "--warnings", "-l", "-")
	man.Env = append(man.Env, "LC_ALL=C.UTF-8", "MANWIDTH=100")
	man.Stdin = strings.NewReader(harness.Output(t, harness.Vsim(t, "manual")))
	page := harness.Try(t, man)
	if page.Status != 0 || page.Stderr != "" || !strings.Contains(page.Stdout, "vsim readers") || !strings.Contains(page.Stdout, "--slots N") {
		t.Error(page)
	}
}

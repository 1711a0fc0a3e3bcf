package manual

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// CompleteArgument is the first argument with which the completion scripts call the program. The words of the
// command line follow, up to the one under the cursor.
const CompleteArgument = "__complete"

// CompletionScript returns the script for bash, zsh or fish.
func CompletionScript(shell string) ([]byte, bool) {
	script, err := files.ReadFile("completion/vsim." + shell)
	return script, err == nil
}

// Complete writes what the last of words may become, as lines of a word, a tab and its meaning.
// Where it writes nothing, the shell offers file names.
func Complete(w io.Writer, app *cli.App, words []string) {
	if len(words) == 0 || slices.Contains(words[:len(words)-1], "--") {
		return
	}
	typed, last := words[:len(words)-1], words[len(words)-1]
	current := &cli.Command{Subcommands: app.Commands}
	wantsValue := false
	for _, word := range typed {
		if sub := current.Command(word); sub != nil && !wantsValue {
			current = sub
		}
		wantsValue = !wantsValue && slices.ContainsFunc(options(current), func(o option) bool {
			return o.Placeholder != "" && slices.Contains(o.Names, word)
		})
	}

	offer := func(word, meaning string) {
		if strings.HasPrefix(word, last) {
			fmt.Fprintf(w, "%s\t%s\n", word, meaning)
		}
	}
	switch {
	case wantsValue:
	case strings.HasPrefix(last, "-"):
		for _, o := range options(current) {
			offer(o.Names[0], o.Usage)
		}
		offer("--help", "show help")
	default:
		for _, c := range visible(current.Subcommands) {
			offer(c.Name, c.Usage)
		}
	}
}

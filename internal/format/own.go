package format

import (
	"regexp"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/format/pysim"
	"github.com/vsim-project/vsim/internal/format/subscriber"
)

// What `vsim export` wrote can be imported like any other input: a card file, by itself or at the end of a script.

// cardFileWindow is the size of the largest card file.
const cardFileWindow = 3 * card.MaxContent

var (
	cardFileKey = regexp.MustCompile(`(?mi)^["']?(auth|authentication|standard_files)["']?[ \t]*:`)
	jsonCardKey = regexp.MustCompile(`(?is)^\s*\{.*\b(auth|authentication|standard_files)["']?\s*:`)
)

func isCardFile(text string) bool {
	return len(text) <= cardFileWindow && (cardFileKey.MatchString(text) || jsonCardKey.MatchString(text))
}

func readCardFile(text string, _ subscriber.Options) (Content, error) {
	return Content{CardFile: []byte(text)}, nil
}

func isPySimScript(text string) bool { return pysim.IsProgram(text) || pysim.IsExport(text) }

func readPySimScript(text string, options subscriber.Options) (Content, error) {
	if !pysim.IsProgram(text) {
		return dump(pysim.ParseExport)(text, options)
	}
	file, err := pysim.CardFile(text)
	return Content{CardFile: file}, err
}

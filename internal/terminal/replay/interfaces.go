package replay

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/capture"
)

// interfaces are the cards that speak in a capture, in the order of their first packets.
type interfaces struct{ cards []capture.Card }

func survey(file io.Reader) (found interfaces, err error) {
	seen := map[capture.Card]bool{}
	err = eachPacket(file, func(p capture.Packet) {
		if !seen[p.Card] {
			seen[p.Card], found.cards = true, append(found.cards, p.Card)
		}
	})
	switch {
	case len(found.cards) > 0 && errors.Is(err, capture.ErrCutShort):
		return found, nil
	case len(found.cards) == 0 && err == nil:
		return found, capture.ErrNoSIM
	}
	return found, err
}

func (found interfaces) choose(options Options) (capture.Card, error) {
	if options.Interface == "" && len(found.cards) == 1 {
		return found.cards[0], nil
	}
	want := cmp.Or(options.Interface, options.ICCID)
	matching := slices.DeleteFunc(slices.Clone(found.cards), func(c capture.Card) bool {
		return want == "" || c.ICCID != want && c.Name != options.Interface || c.Name == "" && c.ICCID == ""
	})
	switch {
	case len(matching) == 1:
		return matching[0], nil
	case len(matching) > 1:
		return capture.Card{}, fmt.Errorf("%s fits %s; choose one with --interface", want, interfaces{matching})
	case options.Interface != "":
		return capture.Card{}, fmt.Errorf("the capture has no interface %s, only %s", want, found)
	}
	return capture.Card{}, fmt.Errorf("the capture has %d cards, none with ICCID %s; choose with --interface among %s",
		len(found.cards), want, found)
}

func (found interfaces) String() string {
	const listed = 8
	var names []string
	for _, c := range found.cards[:min(len(found.cards), listed)] {
		name := cmp.Or(c.Name, "one without a name")
		if c.ICCID != "" {
			name += " (" + c.ICCID + ")"
		}
		names = append(names, name)
	}
	if more := len(found.cards) - listed; more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(names, ", ")
}

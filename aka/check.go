package aka

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

func checkLength(name string, length int, allowed ...int) error {
	if slices.Contains(allowed, length) {
		return nil
	}
	choices := make([]string, len(allowed))
	for i, n := range allowed {
		choices[i] = strconv.Itoa(n)
	}
	return fmt.Errorf("%s has %d bytes; it needs %s", name, length, strings.Join(choices, " or "))
}

// checkRESLength applies TS 33.102 §6.3.7.
func checkRESLength(length int) error {
	if length < 4 || length > 16 {
		return fmt.Errorf("RES has %d bytes; it needs 4 to 16", length)
	}
	return nil
}

// oneOf returns whichever of an operator's value and its derived form is set.
func oneOf(name string, plain, derived Key, length int) (Key, error) {
	switch {
	case (len(plain) == 0) == (len(derived) == 0):
		return nil, fmt.Errorf("exactly one of %s and %[1]sc is needed", name)
	case len(plain) > 0:
		return plain, checkLength(name, len(plain), length)
	}
	return derived, checkLength(name+"c", len(derived), length)
}

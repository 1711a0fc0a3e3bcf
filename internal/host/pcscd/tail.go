package pcscd

import (
	"slices"
	"strings"
	"sync"
)

// tail keeps the end of what is written to it. It is safe for concurrent use.
type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(p []byte) (int, error) {
	const keep = 4096
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, p...)
	t.text = t.text[max(0, len(t.text)-keep):]
	return len(p), nil
}

// String leaves out pcscd's complaints about USB drivers, which vsim has caused on purpose.
func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	lines := slices.DeleteFunc(strings.Split(string(t.text), "\n"), func(line string) bool {
		return strings.Contains(line, noUSBDrivers) || strings.Contains(line, "Disabling USB support")
	})
	return strings.TrimSpace(strings.Join(lines, "\n"))
}

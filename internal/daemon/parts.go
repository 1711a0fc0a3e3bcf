package daemon

import (
	"slices"
	"sync"

	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/config/watch"
)

// parts follows the files that eUICCs' card files name: profiles, certificates and icons. It watches nothing until
// there is one. It is safe for concurrent use.
type parts struct {
	warn func(error)

	mu      sync.Mutex
	watcher *watch.Watcher
	owners  map[string][]string // the card files that have named each
}

// read returns a file that a card file names, and watches it from now on, also if it is missing.
func (p *parts) read(owner, path string) ([]byte, error) {
	p.mu.Lock()
	if p.watcher == nil {
		p.watcher, p.owners = watch.New(watch.Options{Wanted: func(string) bool { return false }, Warn: p.warn}), map[string][]string{}
	}
	if p.owners[path] == nil {
		p.watcher.Add(path)
	}
	if !slices.Contains(p.owners[path], owner) {
		p.owners[path] = append(p.owners[path], owner)
	}
	w := p.watcher
	p.mu.Unlock()
	return w.Read(path, config.MaxFileSize+1)
}

// changes is nil while nothing is watched.
func (p *parts) changes() <-chan watch.Change {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.watcher == nil {
		return nil
	}
	return p.watcher.Changes()
}

// affected turns a change of parts into one of card files.
func (p *parts) affected(change watch.Change) (files []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for path, owners := range p.owners {
		if change.All || slices.Contains(change.Names, path) {
			files = append(files, owners...)
		}
	}
	return files
}

func (p *parts) close() error {
	if p.watcher == nil {
		return nil
	}
	return p.watcher.Close()
}

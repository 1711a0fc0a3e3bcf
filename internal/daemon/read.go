package daemon

import (
	"crypto/sha256"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/vsim-project/vsim/config"
)

type digest [sha256.Size]byte

// An edit is what a card file says now.
type edit struct {
	file       string
	digest     digest
	definition *config.Definition // nil after an error, and where the text is that of the running card
	err        error
	seat       *seat // has the card that the file gave before; nil for a new file
}

// read reads files on all processors. The caller holds d.mu.
func (d *Daemon) read(files []string) []*edit {
	edits := make([]*edit, len(files))
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), len(files)) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(files)); i = next.Add(1) - 1 {
				edits[i] = d.readFile(files[i])
			}
		})
	}
	workers.Wait()
	return edits
}

func (d *Daemon) readFile(file string) *edit {
	e := &edit{file: file, seat: d.seats[file]}
	text, err := d.watcher.Read(file, config.MaxFileSize+1)
	if e.err = err; err != nil {
		return e
	}
	if e.digest = sha256.Sum256(text); e.seat == nil || e.seat.digest != e.digest {
		e.definition, e.err = config.Parse(file, text)
	}
	return e
}

package doctor

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/config"
	"github.com/vsim-project/vsim/internal/daemon/control"
)

// serviceCards is the directory that vsim.service serves.
const serviceCards = "/etc/vsim/cards"

func (e *exam) examineDaemon(ctx context.Context) {
	var err error
	if e.daemon, err = e.findDaemon(e.Control); err == nil {
		err = e.refreshStatus(ctx)
	}
	switch {
	case errors.Is(err, control.ErrNoDaemon):
		e.fail(checkDaemon, e.startDaemon(), "is not running")
	case errors.Is(err, fs.ErrPermission):
		e.fail(checkDaemon, e.joinGroup(), "its control socket is closed to %s", e.userName())
	case err != nil:
		e.fail(checkDaemon, e.restartDaemon(), "gave no answer at %s", e.daemon)
	case e.status.StateError != "":
		e.fail(checkDaemon, "df -h "+quote(e.status.StateDir)+"  # make room there",
			"cannot store what terminals write, so cards answer 6581: %s", e.status.StateError)
	default:
		e.ok(checkDaemon, "pid %d answers at %s, with %s", e.status.PID, e.daemon, count(len(e.status.Cards), "card"))
	}
}

func (e *exam) refreshStatus(ctx context.Context) error {
	e.Waiting("the daemon to answer")
	ctx, cancel := context.WithTimeout(ctx, e.Timeout)
	defer cancel()
	status, err := e.askDaemon(ctx, e.daemon)
	if err == nil {
		e.status = &status
	}
	return err
}

// examineFiles takes the daemon's word on its own files, which this user may be unable to read.
func (e *exam) examineFiles() {
	paths := e.Cards
	if len(paths) == 0 && e.status == nil && e.Control == "" && e.exists(serviceCards) {
		if _, err := config.Expand(serviceCards); err == nil {
			paths = []string{serviceCards}
		}
	}
	e.Waiting("the card files to be read")
	files, err := config.Expand(paths...)
	if err != nil {
		e.fail(checkFiles, "ls -ld "+operands(paths...), "%v", err)
	}
	for _, file := range files {
		e.examineFile(file)
	}
	if e.status != nil {
		e.examineLoaded(files)
	}
	switch {
	case !e.silent(checkFiles):
	case e.status != nil && len(e.status.Cards) == 0:
		e.fail(checkFiles, e.addCard(), "the daemon has none; their names end in .yaml, .yml or .json")
	case e.status != nil:
		e.ok(checkFiles, "all are loaded")
	case len(files) > 0:
		e.ok(checkFiles, "%s without errors", count(len(files), "file"))
	default:
		e.skip(checkFiles, "needs the daemon, or a card file as an argument")
	}
}

func (e *exam) examineFile(file string) {
	d, err := config.Load(file)
	switch {
	case errors.Is(err, fs.ErrPermission):
		e.warn(checkFiles, "sudo vsim check "+operands(file), "%s may not read %s", e.userName(), file)
	case err != nil:
		e.fail(checkFiles, e.edit(file), "%v", err)
	case len(d.Warnings()) > 0:
		e.warn(checkFiles, e.edit(file), "%s", strings.Join(d.Warnings(), "\n"))
	case e.status != nil && !slices.ContainsFunc(e.status.Cards, func(c control.Card) bool { return c.StateKey() == d.ICCID() }):
		e.fail(checkFiles, e.serve(file), "the daemon does not serve %s", file)
	}
}

// examineLoaded passes on the daemon's errors, except for the files that were examined already.
func (e *exam) examineLoaded(examined []string) {
	for _, failure := range e.status.Failed {
		if !slices.Contains(examined, failure.File) {
			e.fail(checkFiles, e.edit(failure.File), "%s", failure.Error)
		}
	}
	for _, card := range e.status.Cards {
		if card.ReloadError != "" && !slices.Contains(examined, card.File) {
			e.fail(checkFiles, e.edit(card.File), "%s\nthe card stays as it was before that edit", card.ReloadError)
		}
	}
}

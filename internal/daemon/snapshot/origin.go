package snapshot

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/daemon/store"
)

// An origin is a daemon or a state directory, with the states that it had at one moment.
type origin struct {
	name   string // for people
	dir    string // "" for a daemon that keeps its state in memory
	states map[string]store.State

	daemon       *control.Client // nil where none runs
	served       map[string]bool // by ICCID
	builtinModel string          // of the daemon's built-in card
}

// option returns what makes a command use this origin.
func (o *origin) option() string {
	if o.dir == "" {
		return "--control " + o.daemon.Path + ", since it has no directory for --state"
	}
	return "--state " + o.dir
}

func findOrigin(ctx context.Context, dir, socket string) (*origin, error) {
	if dir != "" {
		_, err := os.Stat(filepath.Join(dir, store.FileName))
		o, unread := readDirectory(ctx, dir)
		if errors.Is(err, fs.ErrNotExist) && (unread != nil || o.daemon == nil) {
			return nil, fmt.Errorf("%s is no state directory, since it has no %s; name the one that vsim ran with", dir, store.FileName)
		}
		return o, unread
	}
	client, err := control.Find(socket)
	if err == nil {
		return askDaemon(ctx, client)
	}
	if socket != "" || !errors.Is(err, control.ErrNoDaemon) {
		return nil, fmt.Errorf("%w; or give --state DIR", err)
	}
	if dir, err = store.DefaultDir(); err != nil {
		return nil, err
	}
	return readDirectory(ctx, dir)
}

// nearbyOrigins returns the daemon and the state directory, as far as they answer at once. Nobody has asked for them.
func nearbyOrigins(ctx context.Context, dir, socket string) (found []*origin) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	if o, err := findOrigin(ctx, "", socket); err == nil {
		found = append(found, o)
	}
	if dir == "" {
		dir, _ = store.DefaultDir()
	}
	if dir != "" && (found == nil || found[0].dir != dir) {
		if o, err := readDirectory(ctx, dir); err == nil {
			found = append(found, o)
		}
	}
	return found
}

// readDirectory asks the daemon that holds the directory, if there is one.
func readDirectory(ctx context.Context, dir string) (*origin, error) {
	states, err := store.Read(dir)
	if held, ok := errors.AsType[*store.HeldError](err); ok && held.Socket != "" {
		return askDaemon(ctx, control.Client{Path: held.Socket})
	}
	return &origin{name: "the state directory " + dir, dir: dir, states: states}, err
}

func askDaemon(ctx context.Context, client control.Client) (*origin, error) {
	status, err := client.Status(ctx)
	if err != nil {
		return nil, err
	}
	o := &origin{name: "the daemon at " + client.Path, dir: status.StateDir, daemon: &client, served: map[string]bool{}}
	for _, c := range status.Cards {
		if o.served[c.StateKey()] = true; c.File == "" {
			o.builtinModel = c.Model
		}
	}
	response, err := client.Do(ctx, control.Request{Command: control.CommandState, All: true})
	o.states = response.State
	return o, err
}

// servedFiles returns the files of the daemon's cards that a request chooses.
func (o *origin) servedFiles(ctx context.Context, request control.Request) (files []string, err error) {
	request.Command = control.CommandStatus
	response, err := o.daemon.Do(ctx, request)
	if err == nil && len(response.Status.Cards) == 0 {
		return nil, errors.New("the daemon has no card")
	}
	for _, c := range response.Status.Cards {
		files = append(files, filepath.Join(c.File, c.Profile))
	}
	return files, err
}

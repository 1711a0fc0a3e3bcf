package main

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v2"
	"golang.org/x/sync/errgroup"

	"github.com/vsim-project/vsim/internal/cardfile/exporter"
	"github.com/vsim-project/vsim/internal/daemon/snapshot"
	"github.com/vsim-project/vsim/internal/terminal/ims"
)

// namesLab tells whether the options name many cards.
func namesLab(c *cli.Context) bool {
	info, err := os.Stat(c.String("card"))
	return c.Bool("all") || err == nil && info.IsDir()
}

// labCard is one of many cards.
type labCard struct {
	Name string `json:"card"`
	file string
	registerResult

	leave func() // nil unless the card stays
}

func (r *registerRun) labCards() (cards []labCard, err error) {
	choice := subscriberChoice(r.c)
	choice.All = r.c.Bool("all")
	if r.cards, err = snapshot.Open(r.c.Context, choice); err != nil {
		return nil, err
	}
	for _, file := range r.cards.Files {
		cards = append(cards, labCard{Name: exporter.Name(file), file: file})
	}
	return cards, nil
}

// lab registers many cards. With --stay it reports once all have had their turn, and again at the end.
func (r *registerRun) lab() error {
	cards, err := r.labCards()
	if err != nil {
		return (&registerOutput{run: r, live: true}).finish(err)
	}
	if !r.c.Bool("stay") {
		debug.SetGCPercent(400) // few cards are in memory at once, and collecting after each few takes a third of the time
	}
	r.catchSignals()
	r.inTurn(cards, "registering", r.prepare)
	printNotes(r.c, "note", r.cards.Notes())
	if slices.ContainsFunc(cards, func(card labCard) bool { return card.leave != nil }) {
		_ = reportLab(r.c, cards) // the last report has the result
		<-r.running.Done()
		r.inTurn(cards, "deregistering", func(card *labCard) func() { return card.leave })
	}
	return reportLab(r.c, cards)
}

// inTurn works on --parallel cards at a time, under a progress bar, and prepares as many more meanwhile. prepare
// returns the work, or nil if there is none.
func (r *registerRun) inTurn(cards []labCard, activity string, prepare func(*labCard) func()) {
	bar := progressbar.NewOptions(len(cards), progressbar.OptionSetWriter(r.c.App.ErrWriter), progressbar.OptionSetDescription(activity),
		progressbar.OptionSetVisibility(showsOnScreen(r.c.App.ErrWriter)), progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	ready := make(chan func(), min(r.c.Int("parallel"), len(cards)))
	go func() { // only one, so that the other processors are free for the network
		defer close(ready)
		for i := range cards {
			ready <- prepare(&cards[i])
		}
	}()
	var pool errgroup.Group
	pool.SetLimit(cap(ready))
	for work := range ready {
		pool.Go(func() error {
			if work != nil {
				work()
			}
			return bar.Add(1)
		})
	}
	_ = pool.Wait() // a terminal that has gone away is no failure of a card
}

func (r *registerRun) prepare(card *labCard) func() {
	out := &registerOutput{run: r}
	if r.running.Err() != nil {
		card.registerResult = out.take(ims.Interrupted())
		return nil
	}
	link, err := r.open(card.file, labPIN, out)
	if err != nil {
		card.registerResult = out.take(err)
		return nil
	}
	return func() { r.registerInLab(card, link, out) }
}

func (r *registerRun) registerInLab(card *labCard, link *cardLink, out *registerOutput) {
	err := out.terminal.Register(r.running)
	if err != nil || !r.c.Bool("stay") {
		card.registerResult = out.take(r.leave(link, out, err))
		return
	}
	card.registerResult = out.take(nil)
	var staying sync.WaitGroup
	staying.Go(func() {
		if err = out.terminal.Stay(r.running); err != nil {
			printNotes(r.c, "warning", []string{card.Name + ": " + err.Error()})
		}
	})
	card.leave = func() {
		staying.Wait()
		card.registerResult = out.take(r.leave(link, out, err))
	}
}

// labPIN does not prompt, since many cards may want their PINs at once.
func labPIN(int) (string, error) {
	if pin := os.Getenv(pinVariable); pin != "" {
		return pin, nil
	}
	return "", fmt.Errorf("the card wants its PIN; set %s", pinVariable)
}

// labResult is the JSON for many cards.
type labResult struct {
	OK     bool              `json:"ok"`
	Cards  []labCard         `json:"cards"`
	Causes map[ims.Cause]int `json:"causes"`
}

// reportLab prints the cards, and returns the command's result.
func reportLab(c *cli.Context, cards []labCard) error {
	result := labResult{OK: true, Cards: cards, Causes: map[ims.Cause]int{}}
	for _, card := range cards {
		if !card.OK {
			result.OK = false
			result.Causes[card.Failure.Cause]++
		}
	}
	if !wantsJSON(c) {
		printLab(c, result)
	} else if err := printJSON(c, result); err != nil {
		return err
	}
	if !result.OK {
		return exitStatus(exitFailure)
	}
	return nil
}

func printLab(c *cli.Context, result labResult) {
	table, good := newTable(c), 0
	for _, card := range result.Cards {
		impi := "-"
		if card.User != nil {
			impi = card.IMPI
		}
		if card.OK {
			good++
			printRow(table, card.Name, impi, fmt.Sprintf("200, for %d seconds", card.Registration.Expires))
		} else {
			printRow(table, card.Name, impi, fmt.Sprintf("%s: %s", card.Failure.Cause, card.Failure.Detail))
		}
	}
	table.Flush()

	printLine(c, "")
	printLine(c, "%6d  registered, of %d", good, len(result.Cards))
	for _, cause := range slices.SortedFunc(maps.Keys(result.Causes), func(a, b ims.Cause) int {
		return cmp.Or(result.Causes[b]-result.Causes[a], cmp.Compare(a, b))
	}) {
		first := result.Cards[slices.IndexFunc(result.Cards, func(card labCard) bool { return !card.OK && card.Failure.Cause == cause })]
		printLine(c, "%6d  %s, such as %s", result.Causes[cause], cause, first.Name)
		for _, line := range advice(first.Failure) {
			printLine(c, "        %s", line)
		}
	}
	names := map[string][]string{}
	for _, card := range result.Cards {
		for _, note := range card.Notes {
			names[note] = append(names[note], card.Name)
		}
	}
	for _, note := range slices.Sorted(maps.Keys(names)) {
		printLine(c, "%6d  with a note, such as %s: %s", len(names[note]), names[note][0], note)
	}
}

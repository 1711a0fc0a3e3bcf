package main

import (
	"bytes"
	"cmp"
	_ "embed" // for the template
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"text/template"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/vsim-project/vsim/internal/oncard/euicc/pki"
	"github.com/vsim-project/vsim/internal/private"
)

//go:embed starter_euicc.yaml.tmpl
var euiccTemplate string

const certificatesDir = "certs"

var validEID = regexp.MustCompile(`^[0-9]{32}$`)

// initEUICC writes the card file last, so that a daemon which watches the directory finds all that it names.
func initEUICC(c *cli.Context, path string) (err error) {
	eid, dir := cmp.Or(c.String("eid"), pki.NewEID()), filepath.Join(filepath.Dir(path), certificatesDir)
	switch {
	case c.IsSet("imsi") || c.IsSet("model"):
		return usageErrorf(c, "--imsi and --model are for a subscriber's card, and an eUICC has those as its profiles")
	case path == "-":
		return usageErrorf(c, "an eUICC is a card file with a directory of certificates; name the file")
	case !validEID.MatchString(eid):
		return usageErrorf(c, "--eid must be 32 digits")
	}
	var text bytes.Buffer
	files, err := pki.Generate(eid, time.Now().AddDate(30, 0, 0))
	starter := template.Must(template.New("").Funcs(template.FuncMap{"key": randomKey}).Parse(euiccTemplate))
	if err := cmp.Or(err, starter.Execute(&text, certificatesDir), os.MkdirAll(filepath.Dir(dir), 0o700)); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists; choose another directory, or remove it first", dir)
	} else if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, os.RemoveAll(dir))
		}
	}()
	for name, data := range files {
		if err := private.Write(c.Context, filepath.Join(dir, filepath.Dir(name)), []private.File{{Name: filepath.Base(name), Text: data}}, private.Options{}); err != nil {
			return err
		}
	}
	if err := writeStarter(c, path, text.Bytes()); err != nil {
		return err
	}
	printLine(c, "its EID is %s, and %s has its certificates and those of an SM-DP+", eid, dir)
	return nil
}

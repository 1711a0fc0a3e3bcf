package snapshot

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"

	"github.com/vsim-project/vsim/internal/cardfile/exporter"
	"github.com/vsim-project/vsim/internal/oncard/euicc"
)

// isProfile tells the error of opening FILE/PROFILE, which names a profile of the eUICC in that file.
func isProfile(name string, err error) bool {
	if !errors.Is(err, syscall.ENOTDIR) {
		return false
	}
	info, err := os.Stat(filepath.Dir(name))
	return err == nil && info.Mode().IsRegular()
}

// Card builds the card of one of the files, and gives it its state. It is safe for concurrent use.
func (s *Source) Card(name string) (exporter.Card, error) {
	file, profile := name, ""
	c, err := s.card(file, s.alone[name])
	if isProfile(name, err) {
		file, profile = filepath.Dir(name), filepath.Base(name)
		c, err = s.card(file, s.alone[name])
	}
	if err != nil || profile == "" && !euicc.IsEID(c.Definition.ICCID()) {
		return c, err
	}
	if profile == "" && !s.choice.Subscriber {
		c.Profiles = []string{}
		for _, p := range euicc.Of(c.Card).Contents().Profiles {
			c.Profiles = append(c.Profiles, filepath.Join(file, p.ICCID))
		}
		return c, nil
	}
	c.EID = c.Definition.ICCID()
	c.Definition, c.Card, err = c.Definition.Profile(c.Card, profile)
	return c, err
}

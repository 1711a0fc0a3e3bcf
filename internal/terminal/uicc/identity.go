package uicc

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/isim"
	"github.com/vsim-project/vsim/usim"
)

// Application is the kind of application that a terminal registers with.
type Application string

// The applications. With Preferred, a card's ISIM is used if it has one, and else its USIM.
const (
	Preferred Application = ""
	ISIM      Application = "isim"
	USIM      Application = "usim"
)

var aidPrefixes = map[Application]string{ISIM: isim.AIDPrefix, USIM: usim.AIDPrefix}

// Name is the application as people write it.
func (a Application) Name() string { return strings.ToUpper(string(a)) }

// Identity is what a terminal needs for a registration. Its texts are as the card has them, and may hold any bytes.
type Identity struct {
	Application  Application
	IMPI, Domain string
	IMPUs        []string // at least one
	PCSCFs       []string // host names and IP addresses, in order of priority
}

// Open finds the application and reads its identities. It calls ask only if the card wants its PIN.
func Open(link Link, wanted Application, ask AskPIN) (*Card, error) {
	c := &Card{link: link, pin: pin{ask: ask}}
	err := inSession(link, func(s *session) error {
		fcp, err := c.find(s, wanted)
		if err != nil {
			return err
		}
		read := c.readISIM
		if c.Application == USIM {
			read = c.deriveFromUSIM
		}
		return c.pin.ifNeeded(s, fcp, func() error { return read(s) })
	})
	return c, err
}

// find selects the application, and returns its FCP. One that EF.DIR leaves out is tried by the start of its AID.
func (c *Card) find(s *session, wanted Application) ([]byte, error) {
	listed, err := s.applications()
	if err != nil {
		return nil, err
	}
	for _, application := range []Application{ISIM, USIM} {
		if wanted != Preferred && wanted != application {
			continue
		}
		c.Application, c.aid = application, []byte(aidPrefixes[application])
		if i := slices.IndexFunc(listed, func(aid []byte) bool { return bytes.HasPrefix(aid, c.aid) }); i >= 0 {
			c.aid = listed[i]
		}
		if fcp, err := c.selectApplication(s); !isAbsent(err) {
			return fcp, err
		}
	}
	if wanted == Preferred {
		return nil, errors.New("the card has neither an ISIM nor a USIM")
	}
	return nil, fmt.Errorf("the card has no %s", wanted.Name())
}

func (c *Card) selectApplication(s *session) ([]byte, error) {
	return s.choose(byAID, c.aid, "the "+c.Application.Name())
}

func (c *Card) readISIM(s *session) error {
	impi, err := s.binary(efIMPI)
	if err != nil {
		return err
	}
	domain, err := s.binary(efDOMAIN)
	if err != nil {
		return err
	}
	impus, err := s.records(efIMPU)
	if err != nil {
		return err
	}
	pcscfs, err := s.records(efPCSCF)
	if err != nil && !isAbsent(err) {
		return err
	}
	c.IMPI, c.Domain = naa.DecodeText(impi), naa.DecodeText(domain)
	c.IMPUs, c.PCSCFs = decodeEach(impus, naa.DecodeText), decodeEach(pcscfs, naa.DecodeAddresses)
	switch {
	case c.IMPI == "":
		return unprogrammed(efIMPI)
	case c.Domain == "":
		return unprogrammed(efDOMAIN)
	case len(c.IMPUs) == 0:
		return unprogrammed(efIMPU)
	}
	return nil
}

// decodeEach leaves out the records that are empty.
func decodeEach(records [][]byte, decode func([]byte) string) (values []string) {
	for _, record := range records {
		if value := decode(record); value != "" {
			values = append(values, value)
		}
	}
	return values
}

func unprogrammed(f file) error {
	return fmt.Errorf("the ISIM's %s is empty; program it, or derive the identities from the IMSI with --application usim", f.name)
}

// deriveFromUSIM makes the IMPI, the temporary IMPU and the domain of TS 23.003 §13.2 to §13.4B.
func (c *Card) deriveFromUSIM(s *session) error {
	const mccLength = 3
	coded, err := s.binary(efIMSI)
	if err != nil {
		return err
	}
	administrative, err := s.binary(efAD)
	if err != nil {
		return err
	}
	mncLength := naa.MNCLength(administrative)
	if mncLength == 0 {
		return errors.New("the USIM's EF.AD does not tell the length of the MNC, so the home domain cannot be derived")
	}
	imsi := naa.DecodeIMSI(coded)
	if len(imsi) <= mccLength+mncLength || strings.Trim(imsi, "0123456789") != "" {
		return errors.New("the USIM's EF.IMSI holds no IMSI")
	}
	c.Domain = naa.PLMN(imsi[:mccLength+mncLength]).IMSDomain()
	c.IMPI = imsi + "@" + c.Domain
	c.IMPUs = []string{"sip:" + c.IMPI}
	return nil
}

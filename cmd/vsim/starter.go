package main

import (
	"bytes"
	"crypto/rand"
	_ "embed" // for the template
	"encoding/hex"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"regexp"
	"text/template"

	"github.com/vsim-project/vsim/internal/cardfile/mnc"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

//go:embed starter.yaml.tmpl
var starterTemplate string

func randomKey() string {
	var key [16]byte
	rand.Read(key[:])
	return hex.EncodeToString(key[:])
}

var validIMSI = regexp.MustCompile(`^[0-9]{6,15}$`)

// starterCardFile returns a commented card file with fresh random keys. For "" it picks an IMSI in the test network.
func starterCardFile(imsi string, model *sysmocom.Model) ([]byte, error) {
	if imsi == "" {
		imsi = fmt.Sprintf("00101%010d", mathrand.Int64N(1e10))
	}
	if !validIMSI.MatchString(imsi) {
		return nil, errors.New("must be 6 to 15 digits")
	}
	var text bytes.Buffer
	starter := template.Must(template.New("").Funcs(template.FuncMap{"key": randomKey}).Parse(starterTemplate))
	err := starter.Execute(&text, struct {
		Model         *sysmocom.Model
		IMSI, MNCLine string
	}{model, imsi, mncLine(imsi)})
	return text.Bytes(), err
}

// mncLine states the length of the MNC where the default is wrong, or where it is a guess.
func mncLine(imsi string) string {
	switch length, known := mnc.Length(imsi); {
	case !known:
		return fmt.Sprintf("mnc_length: %d               # a guess, since vsim does not know this network\n", length)
	case length != mnc.Default(imsi):
		return fmt.Sprintf("mnc_length: %d\n", length)
	}
	return ""
}

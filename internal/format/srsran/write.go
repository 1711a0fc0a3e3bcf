package srsran

import (
	"errors"
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Header starts a user_db.csv.
const Header = "# Name,Auth,IMSI,Key,OP_Type,OP/OPc,AMF,SQN,QCI,IP_alloc\n"

// Write returns a row of user_db.csv. Its cells are fixed words, digits and hex, so none is a spreadsheet's formula.
func Write(r *subscriber.Record) ([]byte, error) {
	v := &r.Values
	if len(v[subscriber.IMSI]) != 15 {
		return nil, errors.New("srsRAN takes every IMSI for 15 digits, and this one is shorter")
	}
	auth, kind, code := "mil", "opc", v[subscriber.OPc]
	switch {
	case v[subscriber.Algorithm] == string(naa.XOR):
		auth, code = "xor", strings.Repeat("0", 32) // the column must be filled
	case v[subscriber.OP] != "":
		kind, code = "op", v[subscriber.OP]
	}
	return fmt.Appendf(r.Comment("#"), "%s%s,%s,%s,%s,%s,%s,%s,%s,9,dynamic\n", namePrefix, v[subscriber.ICCID],
		auth, v[subscriber.IMSI], v[subscriber.K], kind, code, v[subscriber.AMF], v[subscriber.SQN]), nil
}

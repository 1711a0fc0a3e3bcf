// Package format lists the formats of other tools. Each has a package below this one, with its reader beside its
// writer. Those work on the plain record of package subscriber, and read their input with the packages under syntax.
//
// To add a format, write its package and give it a row in this file.
package format

import (
	"github.com/vsim-project/vsim/internal/format/open5gs"
	"github.com/vsim-project/vsim/internal/format/pyhss"
	"github.com/vsim-project/vsim/internal/format/pysim"
	"github.com/vsim-project/vsim/internal/format/srsran"
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
	"github.com/vsim-project/vsim/internal/format/table"
	"github.com/vsim-project/vsim/internal/format/ueransim"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

var milenage = []naa.AlgorithmName{naa.Milenage}

// formats is in the order of the help. Within a rank it is also the order in which they are tried on an input.
var formats = []Format{
	{
		Name: "card", About: "vsim's card file",
		rank: bySyntax, isText: isCardFile, readText: readCardFile,
		File: ".yaml", WriteCard: func(c subscriber.Card) ([]byte, error) { return c.File, nil },
	},
	{Name: "pysim", File: ".script", WriteCard: pysim.Script},
	{
		Name: "pysim-export", About: "pySim-shell's export",
		rank: bySignature, isText: isPySimScript, readText: readPySimScript,
	},
	{
		Name: "pysim-fsdump", About: "pySim-shell's fsdump",
		rank: bySignature, isText: pysim.IsFSDump, readText: dump(pysim.ParseFSDump),
	},
	{
		Name: "open5gs", Program: "Open5GS", About: "Open5GS's JSON",
		rank: byKeys, isText: open5gs.Is, readText: list(open5gs.Read),
		File: "open5gs.jsonl", Algorithms: milenage, Write: open5gs.Write,
	},
	{
		Name: "pyhss", Program: "PyHSS", About: "PyHSS's JSON",
		rank: byKeys, isText: pyhss.Is, readText: list(pyhss.Read),
		File: "pyhss.jsonl", Algorithms: milenage, Write: pyhss.Write,
	},
	{
		Name: "srsran", Program: "srsRAN", About: "srsRAN's user_db.csv",
		rank: byColumns, isText: srsran.Is, readText: list(srsran.Read),
		File: "user_db.csv", Header: srsran.Header, Algorithms: []naa.AlgorithmName{naa.Milenage, naa.XOR}, Write: srsran.Write,
	},
	{
		Name: "ueransim", About: "UERANSIM's UE file",
		rank: byKeys, isText: ueransim.Is, readText: list(ueransim.Read),
	},
	{
		Name: "csv", About: "a table with a header that names an IMSI column",
		rank: byColumns, isText: table.IsText, readText: list(table.ReadText),
	},
	{
		Name: "xlsx", About: "such a table in an Excel workbook",
		isBinary: sheet.IsWorkbook, readBinary: list(table.ReadWorkbook),
	},
}

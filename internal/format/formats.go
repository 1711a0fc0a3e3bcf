// Package format lists the formats of other tools. Each has a package below this one, with its reader beside its
// writer. Those work on the plain record of package subscriber, and read their input with the packages under syntax.
//
// To add a format, write its package and give it a row in this file. A program that keeps its subscribers in a tree
// needs no reader, or at most a tree.Dialect.
package format

import (
	"github.com/vsim-project/vsim/internal/format/amarisoft"
	"github.com/vsim-project/vsim/internal/format/batchfile"
	"github.com/vsim-project/vsim/internal/format/free5gc"
	"github.com/vsim-project/vsim/internal/format/oai"
	"github.com/vsim-project/vsim/internal/format/open5gs"
	"github.com/vsim-project/vsim/internal/format/osmohlr"
	"github.com/vsim-project/vsim/internal/format/pyhss"
	"github.com/vsim-project/vsim/internal/format/pysim"
	"github.com/vsim-project/vsim/internal/format/saip"
	"github.com/vsim-project/vsim/internal/format/srsran"
	"github.com/vsim-project/vsim/internal/format/subscriber"
	"github.com/vsim-project/vsim/internal/format/syntax/sheet"
	"github.com/vsim-project/vsim/internal/format/table"
	"github.com/vsim-project/vsim/internal/format/tree"
	"github.com/vsim-project/vsim/internal/format/ueransim"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

var milenage = []naa.AlgorithmName{naa.Milenage}

const treeFormat = "tree"

// formats is in the order of the help. Within a rank it is also the order in which they are tried on an input.
var formats = []Format{
	{
		Name: "card", About: "vsim's card file",
		rank: bySyntax, isText: isCardFile, readText: readCardFile,
		File: ".yaml", WriteCard: func(c subscriber.Card) ([]byte, error) { return c.File, nil },
	},
	{Name: "pysim", File: ".script", WriteCard: pysim.Script},
	{Name: "pysim-keys", File: "card_data.csv", WriteTable: pysim.KeyTable},
	{
		Name: "pysim-export", About: "pySim-shell's export",
		rank: bySignature, isText: isPySimScript, readText: readPySimScript,
	},
	{
		Name: "pysim-fsdump", About: "pySim-shell's fsdump",
		rank: bySignature, isText: pysim.IsFSDump, readText: dump(pysim.ParseFSDump),
	},
	{
		Name: "saip", About: "an unprotected eSIM profile package, in DER, hex or base64",
		isBinary: saip.Is, readBinary: func(data []byte, _ subscriber.Options) (Content, error) {
			profile, err := saip.Read(data)
			return Content{Profile: profile}, err
		},
		File: ".der", WriteCard: saip.Write,
	},
	{
		Name: "open5gs", Program: "Open5GS", About: "Open5GS's subscribers, from mongoexport, a Mongo shell or open5gs-dbctl lines",
		rank: byKeys, isText: open5gs.Is, readText: list(open5gs.Read),
		File: "open5gs.jsonl", Algorithms: milenage, Write: open5gs.Write, Subscription: &open5gs.Subscription,
	},
	{
		Name: "pyhss", Program: "PyHSS", About: "PyHSS's JSON",
		rank: byKeys, isText: pyhss.Is, readText: list(pyhss.AuC.Read),
		File: "pyhss.jsonl", Algorithms: milenage, Write: pyhss.Write, Warn: pyhss.Warn,
	},
	{
		Name: "srsran", Program: "srsRAN", About: "the user_db.csv of srsRAN and srsLTE",
		rank: byColumns, isText: srsran.UserDB.Is, readText: list(srsran.UserDB.Read),
		File: "user_db.csv", Header: srsran.Header, Algorithms: []naa.AlgorithmName{naa.Milenage, naa.XOR}, Write: srsran.Write,
		Warn: (*subscriber.Record).StuckXOR,
	},
	{
		Name: "osmohlr", Program: "OsmoHLR", About: "OsmoHLR's VTY lines",
		rank: byKeys, isText: osmohlr.Is, readText: list(osmohlr.Read),
		File: "osmo-hlr.vty", Header: osmohlr.Header, Algorithms: []naa.AlgorithmName{naa.Milenage, naa.XOR, naa.TUAK},
		Write: osmohlr.Write, Warn: (*subscriber.Record).StuckXOR, Note: osmohlr.Note,
	},
	{
		Name: "oai", Program: "OpenAirInterface", About: "the SQL of OpenAirInterface's core",
		rank: byKeys, isText: oai.IsSQL, readText: list(oai.ReadSQL),
		File: "oai.sql", Algorithms: milenage, Write: oai.WriteSQL, Subscription: &oai.Subscription,
	},
	{
		Name: "free5gc", Program: "free5GC", About: "free5GC's documents",
		rank: byKeys, isText: free5gc.Is, readText: list(free5gc.Documents.Read),
		File: "free5gc.jsonl", Algorithms: milenage, Write: free5gc.Write, Subscription: &free5gc.Subscription, Note: free5gc.Note,
	},
	{Name: "amarisoft", About: "Amarisoft's ue_db and ue_list", rank: bySignature, isText: amarisoft.Is, readText: list(amarisoft.Read)},
	{Name: "ueransim", About: "UERANSIM's UE files", rank: byKeys, isText: ueransim.Is, readText: list(ueransim.Read)},
	{Name: "oai-ue", About: "OpenAirInterface's UE file", rank: byKeys, isText: oai.IsUE, readText: list(oai.UE.Read)},
	{Name: "srsue", About: "srsUE's ue.conf", rank: byKeys, isText: srsran.IsUE, readText: list(srsran.ReadUE)},
	{
		Name: treeFormat, About: "any other YAML, JSON, libconfig or SQL whose keys name an IMSI, K, and OP or OPc", hasHeadings: true,
		rank: bySyntax, isText: tree.Is, readText: list(tree.Read),
	},
	{
		Name: "pysim-csv", About: "what pySim-prog's --write-csv writes",
		rank: byColumns, isText: pysim.WrittenCSV.Is, readText: list(pysim.WrittenCSV.Read),
	},
	{
		Name: "maker", About: "a card maker's output file, with Var_Out", hasHeadings: true,
		rank: byKeys, isText: batchfile.Is, readText: list(batchfile.Read),
	},
	{
		Name: "csv", About: "a table with a header that names an IMSI column, delimited or aligned with spaces", hasHeadings: true,
		rank: byColumns, isText: table.IsText, readText: list(table.ReadText),
	},
	{
		Name: "xlsx", About: "a table in an Excel workbook", hasHeadings: true,
		isBinary: sheet.IsWorkbook, readBinary: list(func(data []byte, o subscriber.Options) (*subscriber.List, error) {
			return table.ReadWorkbook(data, o, srsran.UserDB, pysim.WrittenCSV)
		}),
	},
}

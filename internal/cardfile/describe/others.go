package describe

import (
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// These are files that phones ask for, and that vsim's own cards lack. They are here for their names.

func named(name string, id card.FileID, structure card.Structure) naa.Row {
	return naa.Row{Spec: card.Spec{Name: name, ID: id, Structure: structure}}
}

func directory(name string, id card.FileID, files ...naa.Row) naa.Row {
	return naa.Row{Spec: naa.Directory(name, id), Files: files}
}

// cphs is the Common PCN Handset Specification's.
var cphs = naa.Table{
	named("EF.CPHS_VMWF", 0x6F11, card.Transparent), named("EF.CPHS_CFF", 0x6F13, card.Transparent),
	named("EF.CPHS_ONS", 0x6F14, card.Transparent), named("EF.CPHS_CSP", 0x6F15, card.Transparent),
	named("EF.CPHS_INFO", 0x6F16, card.Transparent), named("EF.CPHS_MBN", 0x6F17, card.LinearFixed),
	named("EF.CPHS_ONS_SHORT", 0x6F18, card.Transparent),
}

// otherFiles has those of TS 31.102 and TS 51.011, below the MF under "" and else in that application's ADF.
var otherFiles = map[string]naa.Table{
	"": {
		directory("DF.GSM", 0x7F20, append(naa.Table{naa.ARR(0x6F06, 0)}, cphs...)...),
		directory("DF.TELECOM", naa.IDTelecom, naa.ARR(0x6F06, 0), named("EF.ICE_DN", 0x6FE0, card.LinearFixed),
			named("EF.ICE_FF", 0x6FE1, card.LinearFixed), directory("DF.GRAPHICS", 0x5F50, named("EF.IMG", 0x4F20, card.LinearFixed))),
		directory("DF.CDMA", 0x7F25),
	},
	"usim": append(naa.Table{
		{Spec: named("EF.Hiddenkey", 0x6FC3, card.Transparent).Spec, Secret: true},
		named("EF.RPLMNAcTD", 0x6F65, card.Transparent), named("EF.LRPLMNSI", 0x6FDC, card.Transparent),
		{Spec: named("EF.UICCIARI", 0x6FE7, card.LinearFixed).Spec, Decode: naa.TextOf("iari")},
		named("EF.IAL", 0x6FF0, card.LinearFixed), named("EF.IPd", 0x6FF2, card.LinearFixed),
		named("EF.3GPPPSDATAOFF", 0x6FF9, card.Transparent), named("EF.3GPPPSDATAOFFservicelist", 0x6FFA, card.LinearFixed),
		named("EF.TVCONFIG", 0x6FFB, card.LinearFixed),
	}, cphs...),
}

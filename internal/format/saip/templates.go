package saip

import (
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// The structures, as the rows call them.
const plain, linear, cyclic, objects = card.Transparent, card.LinearFixed, card.Cyclic, card.BERTLV

// anyApplication starts every AID of 3GPP's and 3GPP2's.
const anyApplication = "\xA0"

// templates is annex A, by the tags of the elements.
var templates = map[tlv.Tag]template{
	nested(16): {element: "mf", arc: 1, byDefault: true, rows: masterRows},
	nested(17): {element: "cd", arc: 2, rows: cardDisplayRows},
	nested(18): {element: "telecom", arc: 3, rows: slices.Concat(telecomRows, phonebookRows, laterTelecomRows), later: [][]row{nil}},
	nested(19): {element: "usim", arc: 4, byDefault: true, rows: usimRows, later: [][]row{{personal("EF.UST", 2).size(17)}}},
	nested(20): {element: "opt-usim", arc: 5, under: naa.USIMPrefix, rows: optionalUSIMRows, later: [][]row{nil, nil}},
	nested(21): {element: "isim", arc: 8, byDefault: true, rows: isimRows},
	nested(22): {element: "opt-isim", arc: 9, under: naa.ISIMPrefix, rows: optionalISIMRows, later: [][]row{nil}},
	nested(23): {element: "phonebook", arc: 6, under: naa.USIMPrefix, rows: phonebookRows},
	nested(24): {element: "gsm-access", arc: 7, under: naa.USIMPrefix, rows: gsmAccessRows},
	nested(25): {element: "csim", arc: 10, byDefault: true, rows: csimRows, later: [][]row{nil}},
	nested(26): {element: "opt-csim", arc: 11, under: csimPrefix, rows: optionalCSIMRows, later: [][]row{nil}},
	nested(27): {element: "eap", arc: 12, under: anyApplication, rows: eapRows},
	nested(28): {element: "df-5gs", arc: 13, under: naa.USIMPrefix, rows: fiveGRows, later: laterFiveGRows},
	nested(29): {element: "df-saip", arc: 14, under: naa.USIMPrefix, rows: saipRows},
	nested(30): {element: "df-snpn", arc: 15, under: naa.USIMPrefix, rows: snpnRows},
	nested(31): {element: "df-5gprose", arc: 16, under: naa.USIMPrefix, rows: proseRows},
}

// masterRows is §9.2.
var masterRows = []row{
	standard("MF", directoryRule),
	standard("EF.PL", 1).size(2),
	standard("EF.ICCID", 11).sfi(0),
	standard("EF.DIR", 10).records(open, open),
	personal("EF.ARR", 10).sfi(0).records(open, open),
	standard("EF.UMPC", 10), // the eUICC gives its contents
}

// cardDisplayRows is §9.3.
var cardDisplayRows = []row{
	own("DF.CD", 0x7F11, card.Directory, directoryRule),
	own("EF.LAUNCHPAD", 0x6F01, plain, 2),
	own("EF.ICON", 0x6F40, plain, 2),
}

// telecomRows is §9.4, up to the phonebook. Where a template has a range of ids, a row has the first.
var telecomRows = []row{
	standard("DF.TELECOM", directoryRule),
	own("EF.ARR", 0x6F06, linear, 10),
	own("EF.RMA", 0x6F53, linear, 3),
	own("EF.SUME", 0x6F54, plain, 3).size(22),
	own("EF.ICE_DN", 0x6FE0, linear, 9).records(50, 24),
	own("EF.ICE_FF", 0x6FE1, linear, 9),
	standard("EF.PSISMSC", 5).records(open, open),
	own("DF.GRAPHICS", 0x5F50, card.Directory, directoryRule),
	own("EF.IMG", 0x4F20, linear, 2).filled("\x00\xFF"),
	own("EF.IIDF", 0x4F40, plain, 2),
	own("EF.ICE_GRAPHICS", 0x4F21, objects, 9),
	own("EF.LAUNCH_SCWS", 0x4F01, plain, 10),
	own("EF.ICON", 0x4F80, plain, 10),
}

// phonebookRows is the global phonebook of §9.4, and the local one of §9.5.3.
var phonebookRows = []row{
	standard("DF.PHONEBOOK", directoryRule),
	personal("EF.PBR", 2).records(open, open),
	standard("EF.EXT1", 5).id(0x4F38).sfi(0).records(open, 13),
	own("EF.AAS", 0x4F40, linear, 5),
	own("EF.GAS", 0x4F48, linear, 5),
	standard("EF.PSC", 5),
	standard("EF.CC", 5),
	standard("EF.PUID", 5),
	own("EF.IAP", 0x4F50, linear, 5),
	standard("EF.ADN", 5).id(0x4F58).sfi(0).records(open, open),
	standard("EF.PBC", 5).id(0x4F60).sfi(0).records(open, 2),
	own("EF.ANR", 0x4F68, linear, 5),
	own("EF.PURI", 0x4F70, linear, 5),
	own("EF.EMAIL", 0x4F78, linear, 5),
	own("EF.SNE", 0x4F80, linear, 5),
	standard("EF.UID", 5).id(0x4F88).sfi(0).records(open, 2),
	own("EF.GRP", 0x4F90, linear, 5).filled("\x00"),
	own("EF.CCP1", 0x4F98, linear, 5),
}

// laterTelecomRows is the rest of §9.4.
var laterTelecomRows = []row{
	standard("DF.MULTIMEDIA", directoryRule),
	standard("EF.MML", 5).size(open),
	standard("EF.MMDF", 5).size(open),
	own("DF.MMSS", 0x5F3C, card.Directory, directoryRule),
	own("EF.MLPL", 0x4F20, plain, 2).sfi(1),
	own("EF.MSPL", 0x4F21, plain, 2).sfi(2),
	own("EF.MMSSMODE", 0x4F22, plain, 2).sfi(3).size(1),
	standard("DF.MCS", directoryRule),
	personal("EF.MST", 2).size(open),
	standard("EF.MCS_CONFIG", 2).size(open),
	standard("DF.V2X", directoryRule),
	personal("EF.VST", 2).size(open),
	standard("EF.V2X_CONFIG", 2).size(open),
	own("EF.V2XP_PC5", 0x4F03, plain, 2),
	own("EF.V2XP_Uu", 0x4F04, plain, 2),
}

// isimRows is §9.6.1.
var isimRows = []row{
	standard("ADF.ISIM", directoryRule),
	personal("EF.IMPI", 2).size(open),
	personal("EF.IMPU", 2).records(1, open),
	personal("EF.DOMAIN", 2).size(open),
	personal("EF.IST", 2).size(14),
	standard("EF.AD", 10),
	personal("EF.ARR", 10).records(open, open),
}

// optionalISIMRows is §9.6.2.
var optionalISIMRows = []row{
	standard("EF.P-CSCF", 2).records(1, open),
	standard("EF.SMS", 5).records(10, 176),
	standard("EF.SMSP", 5).records(1, 38),
	standard("EF.SMSS", 5),
	standard("EF.SMSR", 5).records(10, 30),
	standard("EF.GBABP", 5).size(open),
	standard("EF.GBANL", 2).records(open, open),
	standard("EF.NAFKCA", 2).records(open, open),
	standard("EF.UICCIARI", 2).records(open, open),
	standard("EF.FromPreferred", 2),
	personal("EF.IMSConfigData", 2).size(open),
	standard("EF.XCAPConfigData", 2).size(open),
	standard("EF.WebRTCURI", 2).records(open, open),
	personal("EF.MuDMiDConfigData", 2).size(open),
}

// eapRows is §9.8. The profile gives the directory its id.
var eapRows = []row{
	own("DF.EAP", 0, card.Directory, directoryRule),
	own("EF.EAPKEYS", 0x4F01, plain, 2),
	own("EF.EAPSTATUS", 0x4F02, plain, 2).size(1).filled("\x00"),
	own("EF.PUId", 0x4F03, plain, 2),
	own("EF.Ps", 0x4F04, plain, 5),
	own("EF.CurID", 0x4F20, plain, 5),
	own("EF.ReID", 0x4F21, plain, 5),
	own("EF.Realm", 0x4F22, plain, 5),
}

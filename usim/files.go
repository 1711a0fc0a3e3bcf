package usim

import (
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/isim"
)

const (
	idIMSI             card.FileID = 0x6F07
	idUST              card.FileID = 0x6F38
	idAD               card.FileID = 0x6FAD
	id5GS              card.FileID = 0x5FC0
	idSUCIInfo         card.FileID = 0x4F07
	idRoutingIndicator card.FileID = 0x4F0A
	idSAIP             card.FileID = 0x5FD0
	idCardSUCIInfo     card.FileID = 0x4F01
)

var layout = &naa.Layout{
	Name: "usim", ServiceTable: idUST, GBABP: 0x6FD6, GBANL: 0x6FDA,
	Envelopes: map[tlv.Tag][]Service{
		naa.EnvelopeSMSDownload: {serviceSMSDownload},
		naa.EnvelopeCallControl: {serviceCallControl, serviceEPSCallControl, serviceSessionCallControl},
		naa.EnvelopeSMSControl:  {serviceSMSControl},
	},
}

const (
	always, pin, pin2, adm = card.Always, card.PIN1, card.PIN2, card.ADM

	noKeys = "\x07" // the key set identifier for "no key"
	noKc   = "\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\x07"

	selectorSize  = 12 * networkLength
	numberAlpha   = 16
	numberLength  = 14
	emergencySize = 16
)

// files is TS 31.102 §4.2 to §4.6, with the values of its annex E. Stored state rests on each file's size and first
// contents, so a row that was released does not change.
var files = naa.Table{
	{Spec: naa.Directory("ADF.USIM", naa.CurrentADF), Files: slices.Concat(
		naa.Table{
			{Spec: naa.Binary("EF.LI", 0x6F05, 0x02, 10, always, pin), Decode: naa.DecodeLanguages},
			{Spec: naa.Binary("EF.IMSI", idIMSI, 0x07, 9, pin, adm), Decode: naa.StringOf("imsi", naa.DecodeIMSI)},
			{Spec: naa.Binary("EF.AD", idAD, 0x03, 4, always, adm), Decode: naa.DecodeAD},
			{Spec: naa.Binary("EF.UST", idUST, 0x04, ustSize, pin, adm), Decode: serviceNames.Decode},
			{Spec: naa.Binary("EF.EST", 0x6F56, 0x05, 1, pin, pin2), Needs: naa.With(34), Empty: "\x00", Decode: naa.FlagsOf("enabled", "fdn", "bdn", "acl")},
			naa.ARR(0x6F06, 0x17),
			{Spec: naa.Binary("EF.ACC", 0x6F78, 0x06, 2, pin, adm), Decode: decodeACC},
			{Spec: naa.Linear("EF.ECC", 0x6FB7, 0x01, 5, emergencySize, always, adm), Decode: decodeEmergencyCode},
			{Spec: naa.Binary("EF.SPN", 0x6F46, 0, 17, always, adm), Needs: naa.With(19), Decode: decodeSPN},
			{Spec: naa.Binary("EF.GID1", 0x6F3E, 0, 10, pin, adm), Needs: naa.With(17)},
			{Spec: naa.Binary("EF.GID2", 0x6F3F, 0, 10, pin, adm), Needs: naa.With(18)},
			{Spec: naa.Linear("EF.MSISDN", 0x6F40, 0, 2, numberAlpha+numberLength, pin, pin), Needs: naa.With(21), Decode: decodeDialling},
			{Spec: naa.Binary("EF.HPPLMN", 0x6F31, 0x12, 1, pin, adm), Decode: decodeSearchPeriod},
			{Spec: naa.Binary("EF.PLMNwAcT", 0x6F60, 0x0A, selectorSize, pin, pin), Needs: naa.With(20), Decode: decodeNetworks},
			{Spec: naa.Binary("EF.OPLMNwAcT", 0x6F61, 0x11, selectorSize, pin, adm), Needs: naa.With(42), Decode: decodeNetworks},
			{Spec: naa.Binary("EF.HPLMNwAcT", 0x6F62, 0x13, selectorSize, pin, adm), Needs: naa.With(43), Decode: decodeNetworks},
			{Spec: naa.Binary("EF.EHPLMN", 0x6FD9, 0x1D, 12, pin, adm), Needs: naa.With(71), Decode: decodePLMNs},
			{Spec: naa.Binary("EF.FPLMN", 0x6F7B, 0x0D, 12, pin, pin), Decode: decodePLMNs},
			sessionKeys(naa.Binary("EF.Keys", 0x6F08, 0x08, 33, pin, pin), naa.Needs{}, noKeys),
			sessionKeys(naa.Binary("EF.KeysPS", 0x6F09, 0x09, 33, pin, pin), naa.Needs{}, noKeys),
			{Spec: naa.Binary("EF.LOCI", 0x6F7E, 0x0B, 11, pin, pin), Decode: circuitLocation.decode},
			{Spec: naa.Binary("EF.PSLOCI", 0x6F73, 0x0C, 14, pin, pin), Decode: packetLocation.decode},
			{Spec: naa.Binary("EF.EPSLOCI", 0x6FE3, 0x1E, 18, pin, pin), Needs: naa.With(85), Decode: epsLocation.decode},
			{Spec: naa.Linear("EF.EPSNSC", 0x6FE4, 0x18, 1, 54, pin, pin), Needs: naa.With(85), Decode: decodeNASContext, Secret: true},
			{Spec: naa.Binary("EF.START-HFN", 0x6F5B, 0x0F, 6, pin, pin), Empty: "\xF0\x00\x00\xF0\x00\x00", Decode: decodeStart},
			{Spec: naa.Binary("EF.THRESHOLD", 0x6F5C, 0x10, 3, pin, adm), Decode: naa.NumberOf("max_start", 3)},
			{Spec: naa.Binary("EF.NETPAR", 0x6FC4, 0, 128, pin, pin)},
			likeISIM(naa.Row{Spec: naa.Linear("EF.AC_GBAUAPI", 0x6F0A, 0, 1, 64, pin, adm), Needs: naa.With(serviceGBA), Optional: true}),
			{Spec: naa.Binary("EF.ePDGId", 0x6FF3, 0, 128, pin, adm), Needs: naa.With(106, 107), Decode: naa.AddressList},
			{Spec: naa.Binary("EF.ePDGSelection", 0x6FF4, 0, 32, pin, adm), Needs: naa.With(106, 107), Decode: decodeEPDGSelection},
		},
		naa.SMSFiles(naa.With(10), naa.With(11), naa.With(12)),
		naa.GBAFiles(layout, serviceGBA),
		optionalFiles,
		directories,
	)},
	{Spec: naa.Directory("DF.TELECOM", naa.IDTelecom), Files: telecomDirectories},
}

const cardSUCIInfo = "EF.SUCI_Calc_Info_USIM"

// likeISIM gives a row the coding of its namesake in the ISIM.
func likeISIM(row naa.Row) naa.Row {
	namesake := isim.Files().Named(row.Name)
	row.Decode, row.Secret = namesake.Decode, namesake.Secret
	return row
}

// Files returns the table of the USIM's and the GSM SIM's files, which is for vsim's own commands.
func Files() naa.Table { return slices.Concat(files, simFiles) }

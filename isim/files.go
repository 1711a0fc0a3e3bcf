package isim

import (
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

const (
	idIMPI   card.FileID = 0x6F02
	idDomain card.FileID = 0x6F03
	idIST    card.FileID = 0x6F07
)

var layout = &naa.Layout{
	Name: "isim", ServiceTable: idIST, GBABP: 0x6FD5, GBANL: 0x6FD7,
	Envelopes: map[tlv.Tag][]Service{
		naa.EnvelopeSMSDownload: {serviceSMOverIP},
		naa.EnvelopeCallControl: {serviceCallControl},
		naa.EnvelopeSMSControl:  {serviceSMSControl},
	},
}

const (
	always, pin, adm = card.Always, card.PIN1, card.ADM

	emptyText = "\x80\x00" // annex C
	xmlRoom   = 8192
)

// files is TS 31.103 §4.2 to §4.5. The sizes leave room for longer values and more records.
var files = naa.Table{
	{Spec: naa.Directory("ADF.ISIM", naa.CurrentADF), Files: slices.Concat(
		naa.Table{
			{Spec: naa.Binary("EF.IMPI", idIMPI, 0x02, 128, pin, adm), Empty: emptyText, Decode: naa.TextOf("impi")},
			{Spec: naa.Binary("EF.DOMAIN", idDomain, 0x05, 128, pin, adm), Empty: emptyText, Decode: naa.TextOf("domain")},
			{Spec: naa.Linear("EF.IMPU", 0x6F04, 0x04, 8, 128, pin, adm), Empty: emptyText, Decode: naa.TextOf("impu")},
			{Spec: naa.Binary("EF.AD", 0x6FAD, 0x03, 3, always, adm), Decode: naa.DecodeAD},
			naa.ARR(0x6F06, 0x06),
			{Spec: naa.Binary("EF.IST", idIST, 0x07, istSize, pin, adm), Decode: serviceNames.Decode},
			{Spec: naa.Linear("EF.P-CSCF", 0x6F09, 0, 8, 128, pin, adm), Needs: naa.Needs{Any: []Service{1, 5}}, Decode: naa.AddressList},
		},
		naa.GBAFiles(layout, 2),
		naa.SMSFiles(naa.With(6, 8), naa.With(7, 8), naa.With(8)),
		naa.Table{
			{Spec: naa.Linear("EF.NAFKCA", 0x6FDD, 0, 4, 128, pin, adm), Needs: naa.With(2, 4), Decode: naa.TextOf("key_centre")},
			{Spec: naa.Linear("EF.UICCIARI", 0x6FE7, 0, 4, 128, pin, adm), Needs: naa.With(10), Decode: naa.TextOf("iari")},
			{Spec: naa.Binary("EF.FromPreferred", 0x6FF7, 0, 1, pin, adm), Needs: naa.With(17), Empty: "\x00", Decode: naa.FlagOf("from_preferred")},
			{Spec: naa.Objects("EF.IMSConfigData", 0x6FF8, 0, xmlRoom, pin, adm), Needs: naa.With(18), Empty: xmlEncoding, Decode: decodeXML},
			{Spec: naa.Objects("EF.XCAPConfigData", 0x6FFC, 0, 2048, pin, adm), Needs: naa.With(19), Decode: decodeXCAP, Secret: true},
			{Spec: naa.Linear("EF.WebRTCURI", 0x6FFA, 0, 4, 128, pin, adm), Needs: naa.With(20), Decode: naa.TextOf("uri")},
			// Releases after 15.
			{Spec: naa.Objects("EF.MuDMiDConfigData", 0x6FFE, 0, xmlRoom, pin, adm), Needs: naa.With(21), Empty: xmlEncoding, Decode: decodeXML},
			{Spec: naa.Linear("EF.AC_GBAUAPI", 0x6F0A, 0, 4, 128, pin, adm), Needs: naa.With(2), Optional: true, Decode: decodeAPIAccess},
			{Spec: naa.Binary("EF.IMSDCI", 0x6F0B, 0, 1, pin, adm), Needs: naa.With(22), Empty: "\x00", Decode: decodeDataChannel},
		},
	)},
	{Spec: naa.Directory("DF.TELECOM", naa.IDTelecom), Files: naa.Table{
		{Spec: naa.Linear("EF.PSISMSC", 0x6FE5, 0, 2, 128, pin, pin), Needs: naa.With(8), Decode: naa.TextOf("uri")},
		{Spec: naa.Directory("DF.MCS", 0x5F3D), Files: naa.Table{
			{Spec: naa.Binary("EF.MST", 0x4F01, 0x01, 3, pin, adm), Needs: naa.With(15), Empty: "\x00\x00\x00", Decode: decodeMST},
			{Spec: naa.Objects("EF.MCS_CONFIG", 0x4F02, 0x02, 2*xmlRoom, pin, adm), Needs: naa.With(15), Decode: decodeMCS},
		}},
	}},
}

func (c *Config) contents() naa.Contents {
	contents := naa.Contents{}
	contents.Set("EF.IMPI", naa.Text(c.IMPI))
	contents.Set("EF.DOMAIN", naa.Text(c.Domain))
	contents.Set("EF.IMPU", naa.Each(c.IMPU, naa.Text)...)
	contents.Set("EF.AD", []byte{byte(c.Mode), 0, 0})
	contents.Set("EF.P-CSCF", naa.Each(c.PCSCF, naa.Address)...)
	contents.Set("EF.GBABP", c.Bootstrap.encode())
	contents.Set("EF.GBANL", naa.Each(c.NAFs, NAF.encode)...)
	contents.Set("EF.NAFKCA", naa.Each(c.KeyCentres, naa.Text)...)
	c.SMS.AddTo(contents)
	contents.Set("EF.UICCIARI", naa.Each(c.IARI, naa.Text)...)
	contents.Set("EF.FromPreferred", encodeFlag(c.FromPreferred))
	contents.Set("EF.IMSConfigData", encodeXML(c.IMSConfig))
	contents.Set("EF.XCAPConfigData", c.XCAP.encode())
	contents.Set("EF.WebRTCURI", naa.Each(c.WebRTC, naa.Text)...)
	contents.Set("EF.MuDMiDConfigData", encodeXML(c.MuDMiDConfig))
	contents.Set("EF.AC_GBAUAPI", naa.Each(c.APIAccess, APIAccess.encode)...)
	contents.Set("EF.IMSDCI", c.DataChannel.encode())
	contents.Set("EF.PSISMSC", naa.Each(c.SMSCentrePSI, naa.Text)...)
	table, documents := encodeMCS(c.MCS)
	contents.Set("EF.MST", table)
	contents.Set("EF.MCS_CONFIG", documents)
	return contents
}

// Files returns the table of the ISIM's files, which is for vsim's own commands.
func Files() naa.Table { return files }

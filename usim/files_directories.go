package usim

import "github.com/vsim-project/vsim/internal/oncard/naa"

// directories is §4.4, the directories of the ADF.
var directories = naa.Table{
	{Spec: naa.Directory("DF.GSM-ACCESS", 0x5F3B), Files: naa.Table{
		sessionKeys(naa.Binary("EF.Kc", 0x4F20, 0x01, 9, pin, pin), naa.With(27), noKc),
		sessionKeys(naa.Binary("EF.KcGPRS", 0x4F52, 0x02, 9, pin, pin), naa.With(27), noKc),
		{Spec: naa.Binary("EF.CPBCCH", 0x4F63, 0, 16, pin, pin), Needs: naa.With(39)},
		{Spec: naa.Binary("EF.InvScan", 0x4F64, 0, 1, pin, adm), Needs: naa.With(40), Empty: "\x00"},
	}},
	{Spec: naa.Directory("DF.5GS", id5GS), Files: naa.Table{
		{Spec: naa.Binary("EF.5GS3GPPLOCI", 0x4F01, 0x01, 20, pin, pin), Needs: naa.With(122), Decode: fiveGLocation.decode},
		{Spec: naa.Binary("EF.5GSN3GPPLOCI", 0x4F02, 0x02, 20, pin, pin), Needs: naa.With(122), Decode: fiveGLocation.decode},
		{Spec: naa.Linear("EF.5GS3GPPNSC", 0x4F03, 0x03, 1, 64, pin, pin), Needs: naa.With(122), Decode: decodeNASContext, Secret: true},
		{Spec: naa.Linear("EF.5GSN3GPPNSC", 0x4F04, 0x04, 1, 64, pin, pin), Needs: naa.With(122), Decode: decodeNASContext, Secret: true},
		{Spec: naa.Binary("EF.5GAUTHKEYS", 0x4F05, 0x05, 110, pin, pin), Needs: naa.With(123), Decode: decodeAnchorKeys, Secret: true},
		{Spec: naa.Binary("EF.UAC_AIC", 0x4F06, 0x06, 4, pin, adm), Needs: naa.With(126), Empty: "\x00\x00\x00\x00", Decode: decodeAccessIdentities},
		{
			Spec:  naa.Binary("EF.SUCI_Calc_Info", idSUCIInfo, 0x07, 200, pin, adm),
			Needs: naa.Needs{All: []Service{124}, None: []Service{125}}, Empty: noSchemes, Decode: decodeSUCIInfo,
		},
		{Spec: naa.Binary("EF.Routing_Indicator", idRoutingIndicator, 0x0A, 4, pin, adm), Needs: naa.With(124), Decode: decodeRoutingIndicator},
		{Spec: naa.Linear("EF.OPL5G", 0x4F08, 0x08, 10, 10, pin, adm), Needs: naa.With(129), Decode: naa.NamedAreas(3)},
		{Spec: naa.Binary("EF.SUPI_NAI", 0x4F09, 0x09, 200, pin, adm), Needs: naa.With(130), Decode: decodeNAI},
		{Spec: naa.Binary("EF.URSP", 0x4F0B, 0, 200, pin, adm), Needs: naa.With(132), Decode: decodeRoutePolicies},
		{Spec: naa.Binary("EF.TN3GPPSNN", 0x4F0C, 0x0C, 200, pin, adm), Needs: naa.With(135)},
		{Spec: naa.Binary("EF.CAG", 0x4F0D, 0x0D, 100, pin, adm), Needs: naa.With(137), Empty: zeros(2)},
		{Spec: naa.Binary("EF.SOR-CMCI", 0x4F0E, 0x0E, 100, pin, adm), Needs: naa.With(138)},
		{Spec: naa.Binary("EF.DRI", 0x4F0F, 0x0F, 7, pin, adm), Needs: naa.With(140)},
		{Spec: naa.Binary("EF.5GSEDRX", 0x4F10, 0x10, 2, pin, adm), Needs: naa.With(141), Empty: zeros(2)},
		{Spec: naa.Binary("EF.5GNSWO_CONF", 0x4F11, 0x11, 1, pin, adm), Needs: naa.With(142), Empty: "\x00", Decode: naa.FlagOf("nswo")},
		{Spec: naa.Binary("EF.MCHPPLMN", 0x4F15, 0x15, 1, pin, adm), Needs: naa.With(144), Decode: naa.NumberOf("multiplier", 1)},
		{Spec: naa.Binary("EF.KAUSF_DERIVATION", 0x4F16, 0x16, 1, pin, adm), Needs: naa.With(145), Empty: "\x00", Decode: naa.FlagOf("from_msk")},
	}},
	// Where the card conceals the identity, the terminal must not find the keys in DF.5GS (§4.4.11.8).
	// They are where the eUICC profile package puts them.
	{Spec: naa.Directory("DF.SAIP", idSAIP), Files: naa.Table{
		{Spec: naa.Binary(cardSUCIInfo, idCardSUCIInfo, 0, 200, pin, adm), Needs: naa.With(124, 125), Empty: noSchemes, Decode: decodeSUCIInfo},
	}},
	{Spec: naa.Directory("DF.PHONEBOOK", idPhonebook), Files: phonebookFiles(naa.With(1))},
	{Spec: naa.Directory("DF.WLAN", 0x5F40), Files: naa.Table{
		{Spec: naa.Binary("EF.Pseudo", 0x4F41, 0x01, 20, pin, pin), Needs: naa.With(59)},
		{Spec: naa.Binary("EF.UPLMNWLAN", 0x4F42, 0x02, 60, pin, pin), Needs: naa.With(60), Decode: decodePLMNs},
		{Spec: naa.Binary("EF.OPLMNWLAN", 0x4F43, 0x03, 60, pin, adm), Needs: naa.With(61), Decode: decodePLMNs},
		{Spec: naa.Linear("EF.UWSIDL", 0x4F44, 0x04, 10, 33, pin, pin), Needs: naa.With(62)},
		{Spec: naa.Linear("EF.OWSIDL", 0x4F45, 0x05, 10, 33, pin, adm), Needs: naa.With(63)},
		{Spec: naa.Binary("EF.WRI", 0x4F46, 0x06, 100, pin, pin), Needs: naa.With(66), Secret: true},
		{Spec: naa.Linear("EF.HWSIDL", 0x4F47, 0x07, 10, 33, pin, adm), Needs: naa.With(81)},
		{Spec: naa.Binary("EF.WEHPLMNPI", 0x4F48, 0x08, 1, pin, adm), Needs: naa.With(82), Empty: "\x00"},
		{Spec: naa.Binary("EF.WHPI", 0x4F49, 0x09, 1, pin, adm), Needs: naa.With(83), Empty: "\x00"},
		{Spec: naa.Binary("EF.WLRPLMN", 0x4F4A, 0x0A, 3, pin, pin), Needs: naa.With(84), Decode: decodePLMNs},
		{Spec: naa.Binary("EF.HPLMNDAI", 0x4F4B, 0x0B, 1, pin, adm), Needs: naa.With(88), Empty: "\x00"},
	}},
	{Spec: naa.Directory("DF.HNB", 0x5F50), Files: naa.Table{
		{Spec: naa.Linear("EF.ACSGL", 0x4F81, 0x01, 1, 50, pin, pin), Needs: naa.With(86)},
		{Spec: naa.Linear("EF.CSGT", 0x4F82, 0x02, 1, 30, pin, pin), Needs: naa.With(86)},
		{Spec: naa.Linear("EF.HNBN", 0x4F83, 0x03, 1, 30, pin, pin), Needs: naa.With(86)},
		{Spec: naa.Linear("EF.OCSGL", 0x4F84, 0x04, 1, 50, pin, adm), Needs: naa.With(90)},
		{Spec: naa.Linear("EF.OCSGT", 0x4F85, 0x05, 1, 30, pin, adm), Needs: naa.With(90)},
		{Spec: naa.Linear("EF.OHNBN", 0x4F86, 0x06, 1, 30, pin, adm), Needs: naa.With(90)},
	}},
	// Beside service 101 or 139, the service table in each of the next two says which of its files are needed.
	{Spec: naa.Directory("DF.ProSe", 0x5F90), Files: naa.Table{
		{Spec: naa.Binary("EF.PST", 0x4F10, 0x10, 3, pin, adm), Needs: naa.With(101), Empty: zeros(3)},
		{Spec: naa.Linear("EF.PROSE_MON", 0x4F01, 0x01, 3, 50, pin, adm), Needs: naa.With(101), Optional: true},
		{Spec: naa.Linear("EF.PROSE_ANN", 0x4F02, 0x02, 3, 50, pin, adm), Needs: naa.With(101), Optional: true},
		{Spec: naa.Linear("EF.PROSEFUNC", 0x4F03, 0x03, 1, 25, pin, adm), Needs: naa.With(101), Optional: true},
		{Spec: naa.Binary("EF.PROSE_RADIO_COM", 0x4F04, 0x04, 1, pin, adm), Needs: naa.With(101), Optional: true},
		{Spec: naa.Binary("EF.PROSE_RADIO_MON", 0x4F05, 0x05, 50, pin, adm), Needs: naa.With(101), Optional: true},
		{Spec: naa.Binary("EF.PROSE_RADIO_ANN", 0x4F06, 0x06, 50, pin, adm), Needs: naa.With(101), Optional: true},
		{Spec: naa.Linear("EF.PROSE_POLICY", 0x4F07, 0x07, 3, 50, pin, adm), Needs: naa.With(101), Optional: true},
		{Spec: naa.Linear("EF.PROSE_PLMN", 0x4F08, 0x08, 3, 25, pin, adm), Needs: naa.With(101), Optional: true},
		{Spec: naa.Binary("EF.PROSE_GC", 0x4F09, 0x09, 50, pin, pin), Needs: naa.With(101), Optional: true},
		{Spec: naa.Binary("EF.UIRC", 0x4F11, 0x11, 50, pin, adm), Needs: naa.With(101), Optional: true},
		{Spec: naa.Linear("EF.PROSE_GM_DISCOVERY", 0x4F12, 0x12, 3, 50, pin, adm), Needs: naa.With(101), Optional: true},
		{Spec: naa.Linear("EF.PROSE_RELAY", 0x4F13, 0x13, 3, 50, pin, adm), Needs: naa.With(101), Optional: true},
		{Spec: naa.Binary("EF.PROSE_RELAY_DISCOVERY", 0x4F14, 0x14, 50, pin, pin), Needs: naa.With(101), Optional: true},
	}},
	{Spec: naa.Directory("DF.5G_ProSe", 0x5FF0), Files: naa.Table{
		{Spec: naa.Binary("EF.5G_PROSE_ST", 0x4F01, 0x01, 4, pin, adm), Needs: naa.With(139), Empty: zeros(4)},
		{Spec: naa.Binary("EF.5G_PROSE_DD", 0x4F02, 0x02, 32, pin, adm), Needs: naa.With(139), Optional: true},
		{Spec: naa.Binary("EF.5G_PROSE_DC", 0x4F03, 0x03, 12, pin, adm), Needs: naa.With(139), Optional: true},
		{Spec: naa.Binary("EF.5G_PROSE_U2NRU", 0x4F04, 0x04, 40, pin, adm), Needs: naa.With(139), Optional: true},
		{Spec: naa.Binary("EF.5G_PROSE_RU", 0x4F05, 0x05, 36, pin, adm), Needs: naa.With(139), Optional: true},
		{Spec: naa.Binary("EF.5G_PROSE_UIR", 0x4F06, 0x06, 40, pin, adm), Needs: naa.With(139), Optional: true},
		{Spec: naa.Binary("EF.5G_PROSE_U2URU", 0x4F07, 0x07, 64, pin, adm), Needs: naa.With(139), Optional: true},
		{Spec: naa.Binary("EF.5G_PROSE_EU", 0x4F08, 0x08, 64, pin, adm), Needs: naa.With(139), Optional: true},
	}},
	{Spec: naa.Directory("DF.SNPN", 0x5FE0), Files: naa.Table{
		{Spec: naa.Binary("EF.PWS_SNPN", 0x4F01, 0x01, 1, always, adm), Needs: naa.With(143), Empty: "\x00"},
		{Spec: naa.Linear("EF.NID", 0x4F02, 0x02, 10, 6, always, adm), Needs: naa.With(146)},
	}},
	{Spec: naa.Directory("DF.5MBSUECONFIG", 0x5FF1), Files: naa.Table{
		{Spec: naa.Binary("EF.5MBSUECONFIG", 0x4F01, 0, 100, pin, adm), Needs: naa.With(147)},
	}},
}

// telecomDirectories is §4.6. The ISIM's table has DF.MCS.
var telecomDirectories = naa.Table{
	{Spec: naa.Directory("DF.PHONEBOOK", idPhonebook), Files: phonebookFiles(naa.Needs{})},
	{Spec: naa.Directory("DF.MULTIMEDIA", 0x5F3B), Files: naa.Table{
		{Spec: naa.Objects("EF.MML", 0x4F47, 0, 1024, pin, pin), Needs: naa.With(67)},
		{Spec: naa.Objects("EF.MMDF", 0x4F48, 0, 8192, pin, pin), Needs: naa.With(67)},
	}},
	{Spec: naa.Directory("DF.V2X", 0x5F3E), Files: naa.Table{
		{Spec: naa.Binary("EF.VST", 0x4F01, 0x01, 3, pin, adm), Needs: naa.With(119), Empty: zeros(3)},
		{Spec: naa.Objects("EF.V2X_CONFIG", 0x4F02, 0x02, 1024, pin, adm), Needs: naa.With(119)},
	}},
}

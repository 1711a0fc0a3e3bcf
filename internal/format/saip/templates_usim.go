package saip

var noNetworks = pattern{head: "\xFF\xFF\xFF\x00\x00", repeat: true}

const terminalFacilities = "\x80\x1E\x60\xC0\x1E\x90\x00\x80\x04\x00\x00\x00\x00\x00\x00\x00\x00\xF0\x00\x00\x00\x00\x40\x00\x00\x00\x00\x00\x00\x80"

// usimRows is §9.5.1.
var usimRows = []row{
	standard("ADF.USIM", directoryRule),
	personal("EF.IMSI", 2),
	personal("EF.ARR", 10).records(open, open),
	standard("EF.Keys", 5),
	standard("EF.KeysPS", 5),
	standard("EF.HPPLMN", 2).filled("\x0A"),
	personal("EF.UST", 2).size(14),
	standard("EF.FDN", 8).records(20, 26),
	standard("EF.SMS", 5).records(10, 176),
	standard("EF.SMSP", 5).records(1, 38),
	standard("EF.SMSS", 5),
	personal("EF.SPN", 10),
	personal("EF.EST", 8),
	standard("EF.START-HFN", 5),
	standard("EF.THRESHOLD", 2),
	standard("EF.PSLOCI", 5).ending("\x00\x00\xFF\x01"),
	personal("EF.ACC", 2),
	standard("EF.FPLMN", 5),
	standard("EF.LOCI", 5).ending("\x00\x00\xFF\x01"),
	standard("EF.AD", 10),
	standard("EF.ECC", 10).records(1, 4),
	standard("EF.NETPAR", 5),
	standard("EF.EPSLOCI", 5).ending("\x00\x00\x01"),
	standard("EF.EPSNSC", 5).records(1, 80),
}

// optionalUSIMRows is §9.5.2.
var optionalUSIMRows = []row{
	standard("EF.LI", 1).size(6),
	standard("EF.ACMmax", 5),
	standard("EF.ACM", 7).sfi(0).records(1, 3),
	standard("EF.GID1", 2).size(8),
	standard("EF.GID2", 2).size(8),
	standard("EF.MSISDN", 2).records(1, 24),
	standard("EF.PUCT", 5),
	standard("EF.CBMI", 5).size(10),
	standard("EF.CBMID", 2).size(10),
	standard("EF.SDN", 2).records(10, 24),
	standard("EF.EXT2", 8).records(10, 13),
	standard("EF.EXT3", 2).records(10, 13),
	standard("EF.CBMIR", 5),
	standard("EF.PLMNwAcT", 5).size(40).starting(noNetworks),
	standard("EF.OPLMNwAcT", 2).size(40).starting(noNetworks),
	standard("EF.HPLMNwAcT", 2).size(5).starting(noNetworks),
	standard("EF.DCK", 5),
	standard("EF.CNL", 2).size(30),
	standard("EF.SMSR", 5).records(10, 30),
	standard("EF.BDN", 8).records(10, 25),
	standard("EF.EXT5", 5),
	standard("EF.CCP2", 5),
	standard("EF.EXT4", 8),
	standard("EF.ACL", 8).size(101),
	standard("EF.CMI", 2),
	standard("EF.ICI", 5).records(20, 38).ending("\x00\x00\x00\x00\x01\xFF\xFF"),
	standard("EF.OCI", 5).records(20, 37).ending("\x00\x00\x00\x01\xFF\xFF"),
	standard("EF.ICT", 7),
	standard("EF.OCT", 7),
	standard("EF.VGCS", 2).size(20),
	standard("EF.VGCSS", 5),
	standard("EF.VBS", 2).size(20),
	standard("EF.VBSS", 5),
	personal("EF.eMLPP", 2),
	standard("EF.AAeM", 5),
	own("EF.HiddenKey", 0x6FC3, plain, 5).size(4),
	standard("EF.PNN", 10).records(10, 16),
	standard("EF.OPL", 10).records(5, 8),
	standard("EF.MBDN", 5).records(3, 24),
	standard("EF.EXT6", 5),
	personal("EF.MBI", 5).records(10, 5),
	standard("EF.MWIS", 5).records(10, 6).filled("\x00"),
	standard("EF.CFIS", 5).records(10, 16),
	standard("EF.EXT7", 5).records(10, 13),
	standard("EF.SPDI", 2).size(17),
	standard("EF.MMSN", 5).records(10, 6).filled("\x00\x00\x00\xFF"),
	standard("EF.EXT8", 5).records(10, 13).filled("\x00\xFF"),
	standard("EF.MMSICP", 2).size(100),
	standard("EF.MMSUP", 5).records(open, open),
	standard("EF.MMSUCP", 5).size(100),
	standard("EF.NIA", 2).records(5, 11),
	standard("EF.VGCSCA", 2).size(open).filled("\x00"),
	standard("EF.VBSCA", 2).size(open).filled("\x00"),
	standard("EF.GBABP", 5).size(open),
	standard("EF.MSK", 2).records(open, open),
	standard("EF.MUK", 2).records(open, open),
	personal("EF.EHPLMN", 2).size(15),
	standard("EF.GBANL", 2).records(open, open),
	standard("EF.EHPLMNPI", 2),
	own("EF.LRPLMNSI", 0x6FDC, plain, 2).size(1).filled("\x00"),
	standard("EF.NAFKCA", 2).records(open, open),
	standard("EF.SPNI", 10).size(open).filled("\x00\xFF"),
	standard("EF.PNNI", 10).records(open, open).filled("\x00\xFF"),
	personal("EF.NCP-IP", 2).records(open, open),
	standard("EF.UFC", 10).size(30).filled(terminalFacilities),
	standard("EF.NASCONFIG", 2).size(18),
	own("EF.UICCIARI", 0x6FE7, linear, 2),
	personal("EF.PWS", 10).size(open),
	standard("EF.FDNURI", 8).records(open, open),
	standard("EF.BDNURI", 8).records(open, open),
	standard("EF.SDNURI", 2).records(open, open),
	own("EF.IAL", 0x6FF0, linear, 3),
	personal("EF.IPS", 10).records(open, 4),
	own("EF.IPD", 0x6FF2, linear, 3),
	personal("EF.ePDGId", 2).size(open),
	personal("EF.ePDGSelection", 2).size(open),
	standard("EF.ePDGIdEm", 2).size(open),
	standard("EF.ePDGSelectionEm", 2).size(open),
	standard("EF.FromPreferred", 2),
	standard("EF.IMSConfigData", 2).size(open),
	own("EF.3GPPPSDataOff", 0x6FF9, plain, 2).size(4),
	own("EF.3GPPPSDataOffServiceList", 0x6FFA, linear, 2),
	standard("EF.XCAPConfigData", 2).size(open),
	standard("EF.EARFCNList", 10).size(open),
	standard("EF.MuDMiDConfigData", 2).size(open),
	personal("EF.eAKA", 3),
}

// gsmAccessRows is §9.5.4.
var gsmAccessRows = []row{
	standard("DF.GSM-ACCESS", directoryRule),
	standard("EF.Kc", 5),
	standard("EF.KcGPRS", 5),
	standard("EF.CPBCCH", 5).size(10),
	standard("EF.InvScan", 2),
}

// fiveGRows is §9.5.11.
var fiveGRows = []row{
	standard("DF.5GS", directoryRule),
	standard("EF.5GS3GPPLOCI", 5).ending("\x00\x00\x00\x01"),
	standard("EF.5GSN3GPPLOCI", 5).ending("\x00\x00\x00\x01"),
	standard("EF.5GS3GPPNSC", 5).records(1, 57),
	standard("EF.5GSN3GPPNSC", 5).records(1, 57),
	standard("EF.5GAUTHKEYS", 5),
	personal("EF.UAC_AIC", 2),
	personal("EF.SUCI_Calc_Info", 2).size(open),
	standard("EF.OPL5G", 10).records(open, 10),
	personal("EF.SUPI_NAI", 2).size(open),
	standard("EF.Routing_Indicator", 2).filled("\xF0\xFF"),
	own("EF.URSP", 0x4F0B, objects, 2),
	standard("EF.TN3GPPSNN", 2).size(1).filled("\x00"),
	personal("EF.CAG", 2).size(2),
	standard("EF.SOR-CMCI", 2).size(open),
	standard("EF.DRI", 2),
	personal("EF.5GSEDRX", 2),
	personal("EF.5GNSWO_CONF", 2),
	standard("EF.MCHPPLMN", 2),
	personal("EF.KAUSF_DERIVATION", 2),
}

// laterFiveGRows is what versions 2 to 4 change.
var laterFiveGRows = [][]row{
	nil,
	{standard("EF.5GS3GPPNSC", 5).records(2, 62), standard("EF.5GSN3GPPNSC", 5).records(2, 62)},
	{standard("EF.Routing_Indicator", 2)},
}

// saipRows is §9.5.12.
var saipRows = []row{
	standard("DF.SAIP", directoryRule),
	personal("EF.SUCI_Calc_Info_USIM", 3).size(open),
}

// snpnRows is §9.5.13.
var snpnRows = []row{
	standard("DF.SNPN", directoryRule),
	personal("EF.PWS_SNPN", 10).sfi(0),
}

// proseRows is §9.5.14.
var proseRows = []row{
	standard("DF.5G_ProSe", directoryRule),
	personal("EF.5G_PROSE_ST", 2).size(1),
	standard("EF.5G_PROSE_DD", 2).size(26),
	standard("EF.5G_PROSE_DC", 2),
	standard("EF.5G_PROSE_U2NRU", 2).size(32),
	standard("EF.5G_PROSE_RU", 2).size(29),
	standard("EF.5G_PROSE_UIR", 2).size(32),
}

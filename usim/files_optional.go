package usim

import (
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// zeros returns the contents of a file that starts cleared.
func zeros(size int) string { return strings.Repeat("\x00", size) }

// meter is a cyclic file that a terminal counts up.
func meter(s card.Spec) card.Spec {
	s.Increase = pin
	return s
}

// The unused records of annex E.
var (
	noExtension    = "\x00"
	noIncomingCall = strings.Repeat("\xFF", 23) + "\x00\x00\x00\x00\x01"
	noOutgoingCall = strings.Repeat("\xFF", 24) + "\x00\x00\x00\x01"
)

// optionalFiles is the files of §4.2 that a default card has without announcing them. Where the specification leaves
// a size or a rule open, it is the sysmoISIM-SJA5's.
var optionalFiles = naa.Table{
	// Network names.
	{Spec: naa.Linear("EF.PNN", 0x6FC5, 0x19, 10, 24, always, adm), Needs: naa.With(45), Decode: naa.DecodeNetworkName},
	{Spec: naa.Linear("EF.OPL", 0x6FC6, 0x1A, 10, 8, always, adm), Needs: naa.With(46), Decode: naa.NamedAreas(2)},
	{Spec: naa.Binary("EF.SPDI", 0x6FCD, 0x1B, 33, pin, adm), Needs: naa.With(51), Decode: decodeProviderPLMNs},
	{Spec: naa.Binary("EF.SPNI", 0x6FDE, 0, 30, always, adm), Needs: naa.With(78)},
	{Spec: naa.Linear("EF.PNNI", 0x6FDF, 0, 3, 30, pin, adm), Needs: naa.With(79)},
	// Network selection and access.
	{Spec: naa.Binary("EF.CNL", 0x6F32, 0, 24, always, adm), Needs: naa.With(37)},
	{Spec: naa.Binary("EF.DCK", 0x6F2C, 0, 16, pin, pin), Needs: naa.With(36), Secret: true},
	{Spec: naa.Binary("EF.ACL", 0x6F57, 0, 256, pin, pin2), Needs: naa.With(35), Empty: "\x00", Decode: decodeAPNs},
	{Spec: naa.Binary("EF.EHPLMNPI", 0x6FDB, 0, 1, pin, adm), Needs: naa.With(71, 73), Empty: "\x00", Decode: decodePresentation},
	{Spec: naa.Binary("EF.NASCONFIG", 0x6FE8, 0, 128, pin, adm), Needs: naa.With(96), Decode: decodeNASConfig},
	{Spec: naa.Binary("EF.EARFCNList", 0x6FFD, 0, 128, always, adm), Needs: naa.With(121)},
	{Spec: naa.Binary("EF.OCST", 0x6F02, 0, 100, pin, adm), Needs: naa.With(148), Empty: "\x00"},
	{Spec: naa.Binary("EF.eAKA", 0x6F01, 0, 1, adm, adm), Extra: true, Empty: "\x00"},
	// Dialling numbers, and their extensions.
	{Spec: naa.Linear("EF.FDN", 0x6F3B, 0, 20, 28, pin, pin2), Needs: naa.Needs{Any: []Service{2, 89}}, Decode: decodeDialling},
	{Spec: naa.Linear("EF.EXT2", 0x6F4B, 0, 16, 13, pin, pin2), Needs: naa.With(3), Empty: noExtension},
	{Spec: naa.Linear("EF.SDN", 0x6F49, 0, 20, 34, pin, adm), Needs: naa.Needs{Any: []Service{4, 89}}, Decode: decodeDialling},
	{Spec: naa.Linear("EF.EXT3", 0x6F4C, 0, 16, 13, pin, adm), Needs: naa.With(5), Empty: noExtension},
	{Spec: naa.Linear("EF.BDN", 0x6F4D, 0, 10, 29, pin, pin2), Needs: naa.With(6), Decode: decodeBarred},
	{Spec: naa.Linear("EF.EXT4", 0x6F55, 0, 10, 13, pin, pin2), Needs: naa.With(7), Empty: noExtension},
	{Spec: naa.Linear("EF.CMI", 0x6F58, 0, 10, 11, pin, adm), Needs: naa.With(6)},
	{Spec: naa.Linear("EF.EXT5", 0x6F4E, 0, 10, 13, pin, pin), Needs: naa.With(44), Empty: noExtension},
	{Spec: naa.Linear("EF.CCP2", 0x6F4F, 0x16, 5, 15, pin, pin), Needs: naa.With(14)},
	{Spec: naa.Linear("EF.FDNURI", 0x6FED, 0, 10, 128, pin, pin2), Needs: naa.With(2, 99)},
	{Spec: naa.Linear("EF.BDNURI", 0x6FEE, 0, 10, 128, pin, pin2), Needs: naa.With(6, 99)},
	{Spec: naa.Linear("EF.SDNURI", 0x6FEF, 0, 10, 128, pin, adm), Needs: naa.With(4, 99)},
	// Calls and charges.
	{Spec: naa.Cyclic("EF.ICI", 0x6F80, 0x14, 1, 30, pin, pin), Needs: naa.With(9), Empty: noIncomingCall},
	{Spec: naa.Cyclic("EF.OCI", 0x6F81, 0x15, 1, 30, pin, pin), Needs: naa.With(8), Empty: noOutgoingCall},
	{Spec: meter(naa.Cyclic("EF.ICT", 0x6F82, 0, 1, 3, pin, pin)), Needs: naa.With(9), Empty: zeros(3)},
	{Spec: meter(naa.Cyclic("EF.OCT", 0x6F83, 0, 1, 3, pin, pin)), Needs: naa.With(8), Empty: zeros(3)},
	{Spec: naa.Binary("EF.ACMmax", 0x6F37, 0, 3, pin, pin), Needs: naa.With(13), Empty: zeros(3), Decode: naa.NumberOf("units", 3)},
	{Spec: meter(naa.Cyclic("EF.ACM", 0x6F39, 0x1C, 20, 3, pin, pin2)), Needs: naa.With(13), Empty: zeros(3), Decode: naa.NumberOf("units", 3)},
	{Spec: naa.Binary("EF.PUCT", 0x6F41, 0, 5, pin, pin), Needs: naa.With(13), Empty: "\xFF\xFF\xFF\x00\x00"},
	{Spec: naa.Binary("EF.eMLPP", 0x6FB5, 0, 2, pin, adm), Needs: naa.With(24), Empty: zeros(2)},
	{Spec: naa.Binary("EF.AAeM", 0x6FB6, 0, 1, always, pin), Needs: naa.With(25), Empty: "\x00"},
	{Spec: naa.Linear("EF.NIA", 0x6FD3, 0, 4, 21, pin, adm), Needs: naa.With(56)},
	// Voice mail and call forwarding.
	{Spec: naa.Linear("EF.MBDN", 0x6FC7, 0, 10, 24, pin, pin), Needs: naa.With(47), Decode: decodeDialling},
	{Spec: naa.Linear("EF.EXT6", 0x6FC8, 0, 10, 13, pin, pin), Extra: true, Empty: noExtension},
	{Spec: naa.Linear("EF.MBI", 0x6FC9, 0, 10, 4, pin, pin), Needs: naa.With(47), Empty: zeros(4), Decode: decodeMailboxes},
	{Spec: naa.Linear("EF.MWIS", 0x6FCA, 0, 4, 5, pin, pin), Needs: naa.With(48), Empty: zeros(5), Decode: decodeWaiting},
	{Spec: naa.Linear("EF.CFIS", 0x6FCB, 0, 4, 16, pin, pin), Needs: naa.With(49), Empty: "\x01\x00", Decode: decodeForwarding},
	{Spec: naa.Linear("EF.EXT7", 0x6FCC, 0, 4, 13, pin, pin), Extra: true, Empty: noExtension},
	// Broadcasts and group calls.
	{Spec: naa.Binary("EF.CBMI", 0x6F45, 0, 20, pin, pin), Needs: naa.With(15), Decode: decodeBroadcasts},
	{Spec: naa.Binary("EF.CBMID", 0x6F48, 0x0E, 20, pin, adm), Needs: naa.With(29), Decode: decodeBroadcasts},
	{Spec: naa.Binary("EF.CBMIR", 0x6F50, 0, 20, pin, pin), Needs: naa.With(16), Decode: decodeBroadcastRanges},
	{Spec: naa.Binary("EF.PWS", 0x6FEC, 0, 3, always, adm), Needs: naa.With(97), Empty: zeros(3), Decode: naa.FlagsOf("ignored_in", "home", "visited")},
	{Spec: naa.Binary("EF.VGCS", 0x6FB1, 0, 200, pin, adm), Needs: naa.With(57)},
	{Spec: naa.Binary("EF.VGCSS", 0x6FB2, 0, 7, pin, adm), Needs: naa.With(57)},
	{Spec: naa.Binary("EF.VBS", 0x6FB3, 0, 200, pin, adm), Needs: naa.With(58)},
	{Spec: naa.Binary("EF.VBSS", 0x6FB4, 0, 7, pin, adm), Needs: naa.With(58)},
	{Spec: naa.Binary("EF.VGCSCA", 0x6FD4, 0, 20, pin, adm), Needs: naa.With(64), Empty: zeros(20)},
	{Spec: naa.Binary("EF.VBSCA", 0x6FD5, 0, 20, pin, adm), Needs: naa.With(65), Empty: zeros(20)},
	{Spec: naa.Linear("EF.MSK", 0x6FD7, 0, 10, 20, pin, adm), Needs: naa.With(69)},
	{Spec: naa.Linear("EF.MUK", 0x6FD8, 0, 1, 40, pin, adm), Needs: naa.With(69)},
	// Multimedia messages.
	{Spec: naa.Linear("EF.MMSN", 0x6FCE, 0, 4, 24, pin, pin), Needs: naa.With(52)},
	{Spec: naa.Linear("EF.EXT8", 0x6FCF, 0, 4, 64, pin, pin), Needs: naa.With(53)},
	{Spec: naa.Binary("EF.MMSICP", 0x6FD0, 0, 32, pin, adm), Needs: naa.With(52)},
	{Spec: naa.Linear("EF.MMSUP", 0x6FD1, 0, 4, 64, pin, pin), Needs: naa.With(52)},
	{Spec: naa.Binary("EF.MMSUCP", 0x6FD2, 0, 256, pin, pin), Needs: naa.With(52, 55)},
	// The toolkit, and the pairing with a terminal.
	{Spec: naa.Linear("EF.NAFKCA", 0x6FDD, 0, 2, 32, pin, adm), Needs: naa.With(68, 76), Decode: naa.TextOf("key_centre")},
	{Spec: naa.Linear("EF.NCP-IP", 0x6FE2, 0, 3, 100, pin, adm), Needs: naa.With(80)},
	{Spec: naa.Binary("EF.UFC", 0x6FE6, 0, 64, always, adm), Extra: true, Empty: zeros(64)},
	{Spec: naa.Cyclic("EF.IPS", 0x6FF1, 0, 5, 4, always, adm), Extra: true, Empty: zeros(4)},
	// IMS without an ISIM, and emergency calls over Wi-Fi.
	{Spec: naa.Binary("EF.ePDGIdEm", 0x6FF5, 0, 60, pin, adm), Needs: naa.With(110, 111), Decode: naa.AddressList},
	{Spec: naa.Binary("EF.ePDGSelectionEm", 0x6FF6, 0, 21, pin, adm), Needs: naa.With(110, 111), Decode: decodeEPDGSelection},
	likeISIM(naa.Row{Spec: naa.Binary("EF.FromPreferred", 0x6FF7, 0, 1, pin, adm), Needs: naa.With(114), Empty: "\x00"}),
	likeISIM(naa.Row{Spec: naa.Objects("EF.IMSConfigData", 0x6FF8, 0, 8192, pin, adm), Needs: naa.With(115)}),
	likeISIM(naa.Row{Spec: naa.Objects("EF.XCAPConfigData", 0x6FFC, 0, 2048, pin, adm), Needs: naa.With(120)}),
	likeISIM(naa.Row{Spec: naa.Objects("EF.MuDMiDConfigData", 0x6FFE, 0, 8192, pin, adm), Needs: naa.With(134)}),
	likeISIM(naa.Row{Spec: naa.Binary("EF.IMSDCI", 0x6F0B, 0, 1, pin, adm), Needs: naa.With(150), Empty: "\x00"}),
}

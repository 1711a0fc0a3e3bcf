package usim

import (
	"slices"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

const idGSM card.FileID = 0x7F20

// commonSIMServices are those of TS 51.011 §10.3.7 that simFiles has, with 1 (CHV1 can be disabled) and 29 (proactive).
var commonSIMServices = []Service{1, 2, 4, 7, 9, 12, 15, 16, 17, 29, 35, 38, 43, 44, 45}

const simSMSDownload Service = 26

func (c *Config) simServices() []Service {
	const nameOffset = 6 // TS 51.011 numbers the USIM's 45 and 46 as 51 and 52
	services := slices.Clone(commonSIMServices)
	for _, s := range naa.NameServices(c.NetworkNames) {
		services = append(services, s+nameOffset)
	}
	if c.OTA && c.allFiles() {
		services = append(services, simSMSDownload)
	}
	return services
}

// activated returns the bit of EF.SST that tells whether a service is activated. The bit before it says "allocated".
func activated(s Service) Service { return 2 * s }

var simLayout = &naa.Layout{
	Name: "sim", ServiceTable: idUST,
	Envelopes: map[tlv.Tag][]Service{
		naa.EnvelopeSMSDownload: {activated(simSMSDownload)},
		naa.EnvelopeCallControl: {activated(28)},
		naa.EnvelopeSMSControl:  {activated(37)},
	},
}

// simFiles is TS 51.011 §10.3 and §10.5.
var simFiles = naa.Table{
	{Spec: naa.Directory("DF.GSM", idGSM), Files: naa.Table{
		{Spec: naa.Binary("EF.LP", 0x6F05, 0, 4, always, pin), Decode: decodeGSMLanguages},
		likeUSIM("EF.IMSI", idIMSI, "EF.IMSI"),
		likeUSIM("EF.AD", idAD, "EF.AD"),
		{Spec: naa.Binary("EF.SST", idUST, 0, 15, pin, adm), Decode: decodeSST},
		{Spec: naa.Binary("EF.Phase", 0x6FAE, 0, 1, always, adm), Empty: "\x03"}, // phase 2, with profile download
		likeUSIM("EF.ACC", 0x6F78, "EF.ACC"),
		likeUSIM("EF.SPN", 0x6F46, "EF.SPN"),
		likeUSIM("EF.GID1", 0x6F3E, "EF.GID1"),
		likeUSIM("EF.GID2", 0x6F3F, "EF.GID2"),
		likeUSIM("EF.HPPLMN", 0x6F31, "EF.HPPLMN"),
		{Spec: naa.Binary("EF.PLMNsel", 0x6F30, 0, 24, pin, pin), Decode: decodePLMNs},
		likeUSIM("EF.PLMNwAcT", 0x6F60, "EF.PLMNwAcT"),
		likeUSIM("EF.OPLMNwAcT", 0x6F61, "EF.OPLMNwAcT"),
		likeUSIM("EF.HPLMNwAcT", 0x6F62, "EF.HPLMNwAcT"),
		likeUSIM("EF.FPLMN", 0x6F7B, "EF.FPLMN"),
		{Spec: naa.Binary("EF.BCCH", 0x6F74, 0, 16, pin, pin)},
		likeUSIM("EF.LOCI", 0x6F7E, "EF.LOCI"),
		likeUSIM("EF.LOCIGPRS", 0x6F53, "EF.PSLOCI"),
		likeUSIM("EF.Kc", 0x6F20, "DF.GSM-ACCESS", "EF.Kc"),
		likeUSIM("EF.KcGPRS", 0x6F52, "DF.GSM-ACCESS", "EF.KcGPRS"),
		extra(likeUSIM("EF.PNN", 0x6FC5, "EF.PNN")),
		extra(likeUSIM("EF.OPL", 0x6FC6, "EF.OPL")),
		extra(likeUSIM("EF.SPDI", 0x6FCD, "EF.SPDI")),
		extra(likeUSIM("EF.CNL", 0x6F32, "EF.CNL")),
		extra(likeUSIM("EF.DCK", 0x6F2C, "EF.DCK")),
		extra(likeUSIM("EF.ACMmax", 0x6F37, "EF.ACMmax")),
		extra(likeUSIM("EF.ACM", 0x6F39, "EF.ACM")),
		extra(likeUSIM("EF.PUCT", 0x6F41, "EF.PUCT")),
		extra(likeUSIM("EF.eMLPP", 0x6FB5, "EF.eMLPP")),
		extra(likeUSIM("EF.AAeM", 0x6FB6, "EF.AAeM")),
		extra(likeUSIM("EF.MBDN", 0x6FC7, "EF.MBDN")),
		extra(likeUSIM("EF.EXT6", 0x6FC8, "EF.EXT6")),
		extra(likeUSIM("EF.MBI", 0x6FC9, "EF.MBI")),
		extra(likeUSIM("EF.MWIS", 0x6FCA, "EF.MWIS")),
		extra(likeUSIM("EF.CFIS", 0x6FCB, "EF.CFIS")),
		extra(likeUSIM("EF.EXT7", 0x6FCC, "EF.EXT7")),
		extra(likeUSIM("EF.CBMI", 0x6F45, "EF.CBMI")),
		extra(likeUSIM("EF.CBMID", 0x6F48, "EF.CBMID")),
		extra(likeUSIM("EF.CBMIR", 0x6F50, "EF.CBMIR")),
		extra(likeUSIM("EF.VGCS", 0x6FB1, "EF.VGCS")),
		extra(likeUSIM("EF.VGCSS", 0x6FB2, "EF.VGCSS")),
		extra(likeUSIM("EF.VBS", 0x6FB3, "EF.VBS")),
		extra(likeUSIM("EF.VBSS", 0x6FB4, "EF.VBSS")),
		extra(likeUSIM("EF.MMSN", 0x6FCE, "EF.MMSN")),
		extra(likeUSIM("EF.EXT8", 0x6FCF, "EF.EXT8")),
		extra(likeUSIM("EF.MMSICP", 0x6FD0, "EF.MMSICP")),
		extra(likeUSIM("EF.MMSUP", 0x6FD1, "EF.MMSUP")),
		extra(likeUSIM("EF.MMSUCP", 0x6FD2, "EF.MMSUCP")),
		extra(likeUSIM("EF.CPBCCH", 0x6F63, "DF.GSM-ACCESS", "EF.CPBCCH")),
		extra(likeUSIM("EF.InvScan", 0x6F64, "DF.GSM-ACCESS", "EF.InvScan")),
		{Spec: naa.Binary("EF.ECC", 0x6FB7, 0, 15, always, adm), Extra: true, Decode: decodeGSMEmergencyCodes},
		{Spec: naa.Linear("EF.NIA", 0x6F51, 0, 5, 21, pin, adm), Extra: true},
		{Spec: naa.Binary("EF.SUME", 0x6F54, 0, 21, adm, adm), Extra: true},
	}},
	{Spec: naa.Directory("DF.TELECOM", naa.IDTelecom), Files: naa.Table{
		likePhonebook("EF.ADN", 0x6F3A),
		likeUSIM("EF.MSISDN", 0x6F40, "EF.MSISDN"),
		likeUSIM("EF.SMS", 0x6F3C, "EF.SMS"),
		likeUSIM("EF.SMSS", 0x6F43, "EF.SMSS"),
		likeUSIM("EF.SMSR", 0x6F47, "EF.SMSR"),
		likeUSIM("EF.SMSP", 0x6F42, "EF.SMSP"),
		extra(likePhonebook("EF.EXT1", 0x6F4A)),
		extra(likeUSIM("EF.FDN", 0x6F3B, "EF.FDN")),
		extra(likeUSIM("EF.EXT2", 0x6F4B, "EF.EXT2")),
		extra(likeUSIM("EF.SDN", 0x6F49, "EF.SDN")),
		extra(likeUSIM("EF.EXT3", 0x6F4C, "EF.EXT3")),
		extra(likeUSIM("EF.BDN", 0x6F4D, "EF.BDN")),
		extra(likeUSIM("EF.EXT4", 0x6F4E, "EF.EXT4")),
		extra(likeUSIM("EF.CMI", 0x6F58, "EF.CMI")),
		extra(likeUSIM("EF.ECCP", 0x6F4F, "EF.CCP2")),
		{Spec: naa.Linear("EF.CCP", 0x6F3D, 0, 5, 14, pin, pin), Extra: true},
		{Spec: naa.Cyclic("EF.LND", 0x6F44, 0, 20, 34, pin, pin), Extra: true, Decode: decodeDialling},
	}},
}

// likeUSIM returns the row of a file that the USIM has too, at this path in its ADF.
func likeUSIM(name string, id card.FileID, path ...string) naa.Row {
	return sharing(name, id, append([]string{"ADF.USIM"}, path...))
}

// likePhonebook returns the row of a file that is one with its namesake in the global phonebook (TS 31.102 §4.4.2).
func likePhonebook(name string, id card.FileID) naa.Row {
	return sharing(name, id, []string{"DF.TELECOM", "DF.PHONEBOOK", name})
}

func extra(row naa.Row) naa.Row {
	row.Extra = true
	return row
}

func sharing(name string, id card.FileID, path []string) naa.Row {
	row := naa.Row{Files: files}
	for _, step := range path {
		row = row.Files[slices.IndexFunc(row.Files, func(r naa.Row) bool { return r.Name == step })]
	}
	row.Name, row.ID, row.SFI, row.SameAs = name, id, 0, path
	row.Needs, row.Extra, row.Referred = naa.Needs{}, false, false
	return row
}

func decodeSST(data []byte) naa.Value {
	var services naa.Services
	for s := Service(1); int(s) <= min(4*len(data), 127); s++ {
		if naa.Services(data).Has(activated(s)-1, activated(s)) {
			services = services.With(s)
		}
	}
	return naa.ServiceNames{}.Decode([]byte(services))
}

// InstallSIM adds the GSM SIM's files to an MF. With share, those that an installed USIM has too are one file.
func InstallSIM(mf *card.File, c *Config, share bool) {
	contents := c.givenContents("")
	c.addDefaults(contents, "")
	delete(contents, "EF.ECC") // DF.GSM's namesake has another layout, and stays spare
	contents["EF.LOCIGPRS"] = contents["EF.PSLOCI"]
	contents.Set("EF.LP", encodeGSMLanguages(c.Languages))
	var preferred []naa.PLMN
	for _, n := range c.UserPLMNs {
		if n.Technologies&GSM != 0 {
			preferred = append(preferred, n.PLMN)
		}
	}
	contents.Set("EF.PLMNsel", encodePLMNs(preferred))
	table := naa.NoServices(15)
	for _, s := range c.simServices() {
		table = table.With(activated(s)-1, activated(s))
	}
	contents.Set("EF.SST", []byte(table))
	simFiles.Install(naa.Installation{MF: mf, Contents: contents, Share: share, All: c.allFiles()})
}

// AttachSIM gives DF.GSM its RUN GSM ALGORITHM, and tells whether the MF has that directory.
func AttachSIM(mf *card.File, c *Config) bool {
	dir := mf.ChildByID(idGSM)
	if dir == nil || dir.Structure != card.Directory {
		return false
	}
	dir.Application = &sim{naa.Core{Layout: simLayout, Credentials: c.Credentials, Store: sysmocom.KeyStoreFor(c.Credentials, true)}}
	return true
}

type sim struct{ naa.Core }

func (s *sim) Handle(x *card.Call) apdu.Status {
	switch command := x.Command(); {
	case command.Instruction == apdu.Envelope:
		return s.Envelope(x)
	case command.Instruction != apdu.Authenticate:
		return apdu.StatusUnknownInstruction
	case command.P1 != 0 || command.P2 != 0:
		return apdu.StatusWrongParameters
	case !x.Holds(card.KeyPIN1):
		return x.Refuse(apdu.StatusSecurityNotSatisfied, "CHV1 is not verified")
	}
	sres, kc, status := s.GSM(x, x.Command().Data) // §9.2.16
	x.Reply(slices.Concat(sres, kc)...)
	return status
}

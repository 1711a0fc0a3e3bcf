package config

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"
)

func TestFilesSetAndAdd(t *testing.T) {
	t.Parallel()
	const fcp = "62178202412183022f418a01058b032f060280020004880150"
	for _, test := range []struct{ entries, path, want string }{
		// A standard file, by each form of its path.
		{"ADF.USIM/EF.GID1: 0102", "MF/ADF.USIM/EF.GID1", "transparent 2/0 sfi 0: 0102"},
		{"/mf/usim/gid1: 0102", "MF/ADF.USIM/EF.GID1", "transparent 2/0 sfi 0: 0102"},
		{"3F00/A0000000871002FFFFFFFF8903050001/6f3e: 0102", "MF/ADF.USIM/EF.GID1", "transparent 2/0 sfi 0: 0102"},
		{"EF.PL: {data: 6465, size: 4}", "MF/EF.PL", "transparent 4/0 sfi 5: 6465ffff"},
		{"EF.PL: {size: 3, sfi: 0}", "MF/EF.PL", "transparent 3/0 sfi 0: 656eff"},
		{"ISIM/IMPU: {records: [8000], record_length: 3, record_count: 2}", "MF/ADF.ISIM/EF.IMPU", "linear_fixed 6/3 sfi 4: 8000ffffffff"},
		// New files.
		{"2F40: 0a0b", "MF/2F40", "transparent 2/0 sfi 0: 0a0b"},
		{"2F40: [01, 0203]", "MF/2F40", "linear_fixed 4/2 sfi 0: 01ff0203"},
		{"EF.NEW: {id: 2F40, sfi: 9, size: 2}", "MF/EF.NEW", "transparent 2/0 sfi 9: ffff"},
		{"2F40: {structure: cyclic, record_length: 2, data: 010203}", "MF/2F40", "cyclic 4/2 sfi 0: 010203ff"},
		{"2F40: {structure: ber_tlv, data: 800101}", "MF/2F40", "ber_tlv 1024/0 sfi 0: 800101"},
		{"2F41: {fcp: " + fcp + ", data: 01}", "MF/2F41", "transparent 4/0 sfi 10: 01ffffff"},
		{"DF.LAB/5F01/4F01: 01, DF.LAB/5F01: {structure: directory}, DF.LAB: {id: 7F55}", "MF/DF.LAB/5F01/4F01", "transparent 1/0 sfi 0: 01"},
		{"ADF.LAB: {aid: F000000001}, LAB/6F01: 01", "MF/ADF.LAB/6F01", "transparent 1/0 sfi 0: 01"},
		// Files that are one.
		{"2F40: {link: EF.UMPC}", "MF/2F40", "transparent 5/0 sfi 0: 3c05020000"},
		{"GSM/GID1: 07", "MF/ADF.USIM/EF.GID1", "transparent 1/0 sfi 0: 07"},
		{"USIM/GID1: 07", "MF/DF.GSM/EF.GID1", "transparent 1/0 sfi 0: 07"},
		{"USIM/GID1: 07, GSM/GID1: 08", "MF/DF.GSM/EF.GID1", "transparent 1/0 sfi 0: 08"},
		{"USIM/GID1: {link: EF.UMPC}", "MF/DF.GSM/EF.GID1", "transparent 5/0 sfi 0: 3c05020000"},
		{"USIM/ACC: {link: GSM/ACC}", "MF/ADF.USIM/EF.ACC", "transparent 2/0 sfi 6: 0002"},
		{"USIM/ACC: false", "MF/DF.GSM/EF.ACC", "transparent 2/0 sfi 0: 0002"},
	} {
		f, ok := filesOf(cardOf(t, twoLines+"files: {"+test.entries+"}"))[test.path]
		if got := fmt.Sprintf("%s %d/%d sfi %d: %x", f.Structure, f.Size, f.RecordLength, f.SFI, f.Data); !ok || got != test.want {
			t.Errorf("%s: %s is %s, want %s", test.entries, test.path, got, test.want)
		}
	}
}

func TestFilesAsATerminalMeetsThem(t *testing.T) {
	t.Parallel()
	c := cardOf(t, twoLines+`files:
  2F40: {data: 01, sfi: 9, read: pin2, update: always}
  2F41: {link: 2F40, read: always, update: never}
  2F42: {data: 02, active: false}
  2F43: {structure: cyclic, records: [0001, 0000], update: always}
  2F44: 03
  ADF.LAB: {aid: F000000001}
  EF.UMPC: false
  DF.TELECOM: false
`)
	for _, step := range [][2]string{
		{"00b0890001", "6982"}, {"00d6890001aa", "9000"}, {"002000810835363738ffffffff", "9000"}, {"00b0890001", "aa9000"},
		{"00a4000c022f41", "9000"}, {"00b0000001", "aa9000"}, {"00d6000001bb", "6982"},
		{"00a4000c022f42", "6283"},
		{"00a4000c022f43", "9000"}, {"80320000020002", "000300029000"},
		{"00a4000c022f44", "9000"}, {"00b0000001", "039000"}, {"00d6000001bb", "6982"}, {showADM, "9000"}, {"00d6000001bb", "9000"},
		{"00a4000c022f08", "6a82"}, {"00a4000c027f10", "6a82"}, {"00a4040c05f000000001", "9000"},
	} {
		if got := answer(t, c, step[0]); got != step[1] {
			t.Errorf("%s gets %s, want %s", step[0], got, step[1])
		}
	}
	if dir := hex.EncodeToString(filesOf(c)["MF/EF.DIR"].Data); !strings.Contains(dir, "4f05f000000001") {
		t.Errorf("EF.DIR lacks the new application: %s", dir)
	}
}

func TestBadFiles(t *testing.T) {
	t.Parallel()
	for entry, want := range map[string]string{
		"EF.NONE: 00":                               `files["EF.NONE"] is no file of this card;`,
		"EF.NONE: false":                            `files["EF.NONE"] cannot be removed`,
		"MF: false":                                 `files["MF"] cannot be removed`,
		"EF.PL:":                                    `an entry under files has no value;`,
		"EF.PL: 6g":                                 `files["EF.PL"] has a character that is not a hex digit`,
		"EF.PL: [00]":                               `files["EF.PL"] gives records to a file of structure transparent;`,
		"EF.PL: {data: 0102, size: 1}":              `MF/EF.PL has room for 1 bytes, not for 2`,
		"EF.PL: {record_length: 2}":                 `files["EF.PL"].record_length is for a file of records;`,
		"EF.PL: {read: pin3}":                       `files["EF.PL"].read must be one of adm1, always, never, pin1, pin2`,
		"EF.PL: {sfi: 31}":                          `files["EF.PL"].sfi must be a whole number from 0 to 30`,
		"EF.PL: {sfi: 2}":                           `MF/EF.PL has the SFI of MF/EF.ICCID`,
		"EF.PL: {link: EF.PL}":                      `files["EF.PL"].link must name an EF`,
		"EF.PL: {link: EF.ICCID, data: 00}":         `files["EF.PL"].data contradicts link`,
		"EF.PL: {fcp: 6200}":                        `files["EF.PL"] has an FCP without a file descriptor`,
		"EF.PL/6F01: 00":                            `files["EF.PL/6F01"] lies in a directory that the card does not have;`,
		"EF.NEW: {id: 2FE2, data: 00}":              `MF/EF.NEW has the id of another file there`,
		"2F40: {structure: cyclic}":                 `files["2F40"] is a file of records without a length;`,
		"2F40: {records: [0102], record_length: 1}": `files["2F40"] has 2 bytes in record 1; its records hold 1`,
		"2F40: {structure: ber_tlv, data: 8005}":    `MF/2F40 is a BER-TLV file, but`,
		"DF.GSM: 00":                                `files["DF.GSM"] gives contents to a directory;`,
		"DF.GSM: {read: always}":                    `files["DF.GSM"].read is for an EF;`,
		"DF.GSM: {link: EF.PL}":                     `files["DF.GSM"].link is for an EF;`,
	} {
		wantProblems(t, twoLines+"files:\n  "+entry, "4: "+want)
	}
	wantProblems(t, twoLines+"files:\n  EF.PL: 00\n  MF/2f05: 01", `5: files["MF/2f05"] names the same file as line 4; keep one`)
}

func TestAServiceTableThatDisagreesIsAWarning(t *testing.T) {
	t.Parallel()
	got := parsed(t, twoLines+"files:\n  ADF.ISIM/EF.IST: '03'\nisim: {services: [gba]}").Warnings()
	if len(got) != 1 || !strings.HasPrefix(got[0], "card.yaml:3: ") || !strings.Contains(got[0], "there is no EF.P-CSCF") {
		t.Errorf("got %q", got)
	}
}

func TestACardWithoutStandardFiles(t *testing.T) {
	t.Parallel()
	const bare = "standard_files: false\n" + authLine
	d := parsed(t, bare+`files:
  EF.ICCID: {id: 2FE2, data: 988812010000000000f1}
  ADF.USIM: {aid: A0000000871002FF}
  ADF.USIM/EF.IMSI: {id: 6F07, data: 080910100000000070, read: always}
`)
	c := built(t, d)
	if d.ICCID() != "8988211000000000001" || d.IMSI() != "001010000000007" || len(filesOf(c)) != 4 {
		t.Errorf("got ICCID %s, IMSI %s and %d files", d.ICCID(), d.IMSI(), len(filesOf(c)))
	}
	if got := answer(t, c, toUSIM, setChallenge); !strings.HasPrefix(got, "db08"+setRES) {
		t.Errorf("AUTHENTICATE gets %s", got)
	}
	// There is no EF.ARR, so the file's rule has to be in its FCP.
	if read, write := answer(t, c, "00a4000c026f07", "00b0000001"), answer(t, c, "00d600000108"); read != "089000" || write != "6982" {
		t.Errorf("EF.IMSI is read with %s, and updated with %s", read, write)
	}
	wantProblems(t, bare, "1: the file has no ICCID")
	wantProblems(t, bare+"imsi: 001010000000001\nmsisdn: 1\nisim: {impi: a}", "4: msisdn fills a standard file", "5: isim.impi is unknown")
}

package importer

import (
	"fmt"
	"strings"
	"testing"
)

const (
	asXOR      = imsi1 + " " + k1 + " xor"
	sharedKeys = first + "\n" + imsi2 + " " + k1 + " opc " + opc1
)

func indented(text string) string { return "    " + strings.ReplaceAll(text, "\n", "\n    ") + "\n" }

var treeForms = []form{
	{"a flat file", "IMSI: <I1>\nKi: <K1>\nOPc: <O1>\n", first, []string{"IMSI as the IMSI, Ki as K, OPc as OPc"}},
	{"from a web page", "```yaml\nue:\n  imsi: <I1>\n  k: <K1>\n  opc: <O1>\n```\n", first, nil},
	{"Helm values", `auth: {enabled: true}
tolerations: [{key: node-role, operator: Exists}]
global: {amf: 10.0.0.1}
core:
  subscribers:
  - {name: a phone, imsi: "<I1>", key: <K1>, opc: <O1>, msisdn: "+15550101", domain: cluster.local}
  - supi: imsi-<I2>
    affinity: {key: zone}
    credentials: {authKey: <K2>, OP_c: "0x<O2>", amf: "9001"}
`, both, []string{`msisdn: "+15550101"`, `amf: "9001"`, "credentials.authKey as K"}},
	{"a UE file in a text", "apiVersion: v1\nkind: Service\n---\nkind: ConfigMap\ndata:\n  ue.yaml: |-\n" + indented(ueFile+"uacAic: {mps: true}"), first,
		[]string{`EF.UAC_AIC: "01000000"`}},
	{"a table in a text", "files:\n  subscribers.csv: |\n" + indented("IMSI,Ki,OPc\n<I1>,<K1>,<O1>\n<I2>,<K2>,<O2>"), both, nil},
	{"JSON in a text", `ues: '[{"imsi": "<I1>", "k": "<K1>", "opc": "<O1>"}]'`, first, nil},
	{"IMSIs as names", `{"ues": {"<I1>": {"k": "<K1>", "opc": "<O1>"}, "imsi-<I2>": {"usim_k": "<K2>", "opcValue": "<O2>"}}}`, both, nil},
	{"keys under auth", `{"subscribers": [{"imsi": "<I1>", "auth": {"k": "<K1>", "opc": "<O1>"}}]}`, first, nil},
	{"lines with auth", `{"imsi": "<I1>", "auth": {"k": "<K1>", "opc": "<O1>"}}` + "\n" + `{"imsi": "<I2>", "auth": {"k": "<K2>", "opc": "<O2>"}}`, both, nil},
	{"YAML in braces", "[{imsi: <I1>, note: two words, security: {k: <K1>, opc: <O1>}}]", first, nil},
	{"a type in Open5GS's shape", `{"imsi": "<I1>", "security": {"k": "<K1>", "op": "<O1>", "opType": "OPC"}}`, first, nil},
	{"XOR in PyHSS's shape", `{"imsi": "<I1>", "ki": "<K1>", "opc": "<O1>", "algo": "XOR"}`, asXOR, nil},
	{"OP in PyHSS's shape", `{"imsi": "<I1>", "ki": "<K1>", "op": "<O1>"}`, asOP, []string{"op as OP"}},
	{"another ue_list", `{"ue_list": [{"imsi": "<I1>", "k": "<K1>", "opc": "<O1>"}]}`, first, nil},
	{"a SUPI with other keys", "supi: imsi-<I1>\nk: <K1>\nop: <O1>\nopType: OPC\n", first, nil},
	{"settings for all", "mcc: '999'\nmnc: '70'\nop: <O1>\nopType: OPC\nues:\n- {msin: '0000000101', k: <K1>}\n- {msin: '0000000102', k: <K2>, op: <O2>}\n", both, nil},
	{"defaults that are merged", "defaults: &d {k: <K1>, opc: <O1>}\nues:\n- {<<: *d, imsi: <I1>}\n- {<<: *d, imsi: <I2>}\n", sharedKeys, nil},
	{"a typed value", "identity: {imsi: <I1>}\nk: {value: <K1>}\nop: {type: opc, value: <O1>}\n", first, nil},
	{"a flag", "ue: {imsi: <I1>, k: <K1>, op: <O1>, use_opc: true}", first, nil},
	{"an IMSI in two places", "sims: [{imsi: <I1>, k: <K1>, opc: <O1>}]\nnumbers: [{imsi: <I1>, msisdn: '4711'}]", first, []string{`msisdn: "4711"`}},
	{"a start and a count", "profiles:\n- {startImsi: <I1>, ueCount: 2, key: <K1>, opc: <O1>}\n- {startImsi: <I1>, ueCount: 1, key: <K1>, opc: <O1>}", sharedKeys, nil},
	{"a range below", "ue: {imsi_range: {start: <I1>, end: <I2>}, k: <K1>, opc: <O1>}", sharedKeys, nil},
	{"a count alone", "ue: {imsi: <I1>, count: 5, k: <K1>, opc: <O1>}", first, []string{"count is not followed"}},
	{"constants", "ue: {imsi: <I1>, k: <K1>, opc: <O1>, milenage: {r1: 8, c2: <K2>}}", first, []string{`r1: "8"`, `c2: "<K2>"`}},
	{"TUAK", "ue: {imsi: <I1>, k: <K1>, topc: <O1><O2>}", first + opc2, []string{`algorithm: "tuak"`}},
	{"a name like an algorithm", "ue: {name: xor, imsi: <I1>, k: <K1>, opc: <O1>, algo: 3}", first, []string{"algo, whose numbers"}},
	{"a key for something else", "ue: {imsi: <I1>, k: <K1>, opc: <O1>, ota: {key: <K2>}}", first, []string{"looks like a key"}},
	{"libconfig", `@include "plmn.conf"
PLMN: { PLMN0: { MNC = "01"; MCC = "001"; }; };
UE0:
{
  SIM: { MSIN = "0000000101"; USIM_API_K = "<K1>"; OPC = "<O1>"; }; // the first
  HPLMN = "99970";
};`, first, []string{"includes are not read"}},
}

func TestTrees(t *testing.T) { tryForms(t, treeForms) }

var unclearTrees = []form{
	{"keys apart from the IMSI", "a: {imsi: <I1>}\nb: {k: <K1>, opc: <O1>}", "", []string{"b.k of the entry on line 1", "whose key this is"}},
	{"an entry without an IMSI", "- {imsi: <I1>, k: <K1>, opc: <O1>}\n- {k: <K1>, opc: <O1>}", "", []string{"[1].k", "whose key"}},
	{"two sets of keys", "imsi: <I1>\nusim: {k: <K1>, opc: <O1>}\nisim: {k: <K2>, opc: <O1>}", "", []string{"usim.k: isim.k has another value"}},
	{"two subscribers in one map", "imsi: <I1>\nk: <K1>\nopc: <O1>\nimsi: <I2>\nk: <K2>\nopc: <O2>", "", []string{"given twice"}},
	{"OP or OPc", "ue: {imsi: <I1>, k: <K1>, op_opc: <O1>}", "", []string{"op_opc: the name may mean OP or OPc", "--op-type"}},
	{"a type elsewhere", "global: {opType: OPC}\nue: {imsi: <I1>, k: <K1>, op: <O1>}", "", []string{"whether global.opType makes this OPc"}},
	{"an algorithm elsewhere", "hss: {algorithm: xor}\nue: {imsi: <I1>, k: <K1>, opc: <O1>}", "", []string{"algorithm in hss.algorithm"}},
	{"an OP that does not fit", "ue: {imsi: <I1>, k: <K1>, op: <O2>, opc: <O1>}", "", []string{"OPc is not what"}},
	{"an encrypted key", "ue: {imsi: <I1>, encrypted_ki: <K1>, opc: <O1>}", "", []string{"encrypted_ki says", "--plain-keys"}},
	{"encryption for all", "encrypted: true\nues: [{imsi: <I1>, ki: <K1>, opc: <O1>}]", "", []string{"--plain-keys"}},
	{"only a key for something else", "ue: {imsi: <I1>, opc: <O1>, ota: {key: <K2>}}", "", []string{"Ki is missing", "--column NAME=ki"}},
	{"another's network", "gnb: {mcc: '999', mnc: '70'}\nue: {msin: '0000000101', k: <K1>, opc: <O1>}", "", []string{"no MCC and MNC"}},
	{"two networks", "ue: {msin: '0000000101', a: {plmn: 99970}, b: {plmn: 99971}, k: <K1>, opc: <O1>}", "", []string{"a.plmn or b.plmn"}},
	{"an MSIN without its zeros", `{"mcc": "999", "mnc": "70", "msin": 101, "k": "<K1>", "opc": "<O1>"}`, "", []string{"15 digits"}},
	{"a range past the limit", "ue: {imsiStart: 999700000000000, imsiEnd: 999700000010000, k: <K1>, opc: <O1>}", "", []string{"limit of 10000"}},
	{"a range backwards", "ue: {imsiStart: <I2>, imsiEnd: <I1>, k: <K1>, opc: <O1>}", "", []string{"imsiEnd is no IMSI"}},
	{"a range out of the network", "ue: {imsiStart: 999709999999999, count: 2, k: <K1>, opc: <O1>}", "", []string{"out of its network"}},
	{"too many values", "imsi: <I1>\nkeys:\n" + strings.Repeat("- k: <K1>\n", 300), "", []string{"limit of 256 values"}},
	{"no subscribers", "amf:\n  mcc: 999\n  mnc: 70\n", "", []string{"has no subscribers"}},
	{"broken YAML", "ues:\n  - imsi: <I1>\n   k: <K1>\n   opc: <O1>\n", "", []string{"not valid yaml: line"}},
	{"broken libconfig", "imsi = \"<I1>;\nk = \"<K1>\";\n", "", []string{"line 1: a quote is not closed"}},
}

func TestUnclearTrees(t *testing.T) { tryForms(t, unclearTrees) }

func TestOptionsThatSettleATree(t *testing.T) {
	gives(t, "ue: {imsi: <I1>, k: <K1>, op_opc: <O1>}", Options{OPType: "opc"}, first)
	gives(t, "global: {opType: OPC}\nue: {imsi: <I1>, k: <K1>, op: <O1>}", Options{OPType: "op"}, asOP)
	gives(t, "ue: {imsi: <I1>, encrypted_ki: <K1>, opc: <O1>}", Options{PlainKeys: true}, first)
	gives(t, "ue: {nr: <I1>, geheim: <K1>, k: 7, opc: <O1>}", Options{Columns: map[string]string{"nr": "imsi", "Geheim": "ki", "k": "ignore"}}, first)
}

func TestRangeAtItsLimit(t *testing.T) {
	source, err := recognise(strings.NewReader(expand("ue: {imsiStart: 999700000000000, imsiEnd: 999700000009999, k: <K1>, opc: <O1>}")), Options{})
	if must(t, err); len(source.(*list).Records) != 10_000 {
		t.Errorf("got %d subscribers", len(source.(*list).Records))
	}
}

const hlrRows = "INSERT INTO subscriber (id, imsi) VALUES (7, '<I1>'), (8, '<I2>');\n"

var sqlForms = []form{
	{"SQLite's dump", `PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE subscriber (
-- OsmoHLR's own
	id INTEGER PRIMARY KEY, imsi VARCHAR(15) UNIQUE NOT NULL, msisdn VARCHAR(15));
INSERT INTO subscriber VALUES(1,'<I1>',NULL);
INSERT INTO "subscriber" VALUES(2,'<I2>','102');
CREATE TABLE auc_2g (subscriber_id INTEGER, algo_id_2g INTEGER, ki VARCHAR(32));
INSERT INTO auc_2g VALUES(1,1,'<K2>');
CREATE TABLE IF NOT EXISTS "auc_3g" (subscriber_id INTEGER, algo_id_3g INTEGER, k, op, opc, sqn, ind_bitlen);
INSERT INTO auc_3g VALUES(2,4,'<K2>',NULL,'00000000000000000000000000000000',0,5);
INSERT OR REPLACE INTO auc_3g VALUES(1,5,'<K1>','<O1>',NULL,64,3);
CREATE UNIQUE INDEX idx_subscr_imsi ON subscriber (imsi);
UPDATE auc_3g SET sqn = 0;
COMMIT;`, asOP + "\n" + imsi2 + " " + k2 + " xor", []string{`ind_bits: "3"`, `msisdn: "102"`, "the keys in auc_2g"}},
	{"several rows", hlrRows + "insert into auc_3g (opc, k, subscriber_id) values\n('<O2>', '<K2>', 8),\n('<O1>', '<K1>', 7);", both, nil},
	{"the subscriber refers to its keys", "INSERT INTO `auc` (`auc_id`, `ki`, `opc`) VALUES (3, '<K1>', '<O1>');\n" +
		"INSERT INTO `subscriber` (`subscriber_id`, `imsi`, `auc_id`) VALUES (1, '<I1>', 3);", first, nil},
	{"other users", "INSERT INTO users (imsi, ki, opc) VALUES ('<I1>', '<K1>', '<O1>');", first, nil},
	{"no id", "INSERT INTO subscriber (imsi) VALUES ('<I1>');\nINSERT INTO auc_3g (subscriber_id, k, opc) VALUES (1, '<K1>', '<O1>');", "",
		[]string{"line 2, table auc_3g", "whose key"}},
	{"an id twice", hlrRows + hlrRows + "INSERT INTO auc_3g (subscriber_id, k) VALUES (7, '<K1>');", "", []string{"lines 1 and 2 have that id"}},
	{"no names", "INSERT INTO sims VALUES ('<I1>', '<K1>', '<O1>');", "", []string{"columns of sims have no names"}},
	{"an expression", "INSERT INTO sims (imsi, k) VALUES (CONCAT('99970', @n), '<K1>');", "", []string{"imsi comes from running"}},
	{"an update", "INSERT INTO sims (imsi, k, opc) VALUES ('<I1>', '<K1>', '<O1>');\nUPDATE sims SET k = '<K2>';", "", []string{"line 2 changes the rows"}},
}

func TestSQL(t *testing.T) { tryForms(t, sqlForms) }

// BenchmarkFindSubscribers compares a table with the same subscribers as Open5GS's documents.
func BenchmarkFindSubscribers(b *testing.B) {
	const rows = 20_000
	var documents strings.Builder
	line, _, _ := strings.Cut(sample(b, "open5gs.jsonl"), "\n")
	for i := range rows {
		documents.WriteString(strings.Replace(line, "001010000000123", fmt.Sprintf("00101%010d", i), 1) + "\n")
	}
	for name, text := range map[string]string{"table": longList(rows), "documents": documents.String()} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				_, err := recognise(strings.NewReader(text), Options{})
				must(b, err)
			}
		})
	}
}

package importer

import (
	"fmt"
	"strings"
	"testing"
)

// A form is a list as a lab may have it. Its keys are those of its cards, or "" where it must be refused.
type form struct {
	name, text, keys string
	pieces           []string // of the cards and notes, or of the error
}

func tryForms(t *testing.T, forms []form) {
	t.Helper()
	for _, f := range forms {
		t.Run(f.name, func(t *testing.T) {
			if f.keys == "" {
				fails(t, f.text, f.pieces...)
			} else {
				gives(t, f.text, Options{}, f.keys, f.pieces...)
			}
		})
	}
}

const asOP = imsi1 + " " + k1 + " op " + opc1

var open5GSForms = []form{
	{"old shell", `MongoDB shell version v4.4.6
connecting to: mongodb://127.0.0.1:27017/open5gs?compressors=disabled
Implicit session: session { "id" : UUID("1e0d5d1c-0000-4000-8000-000000000000") }
> db.subscribers.find({"imsi": {$regex: /^999/}}, {imsi: 1, security: 1})
{ "_id" : ObjectId("000000000000000000000001"), "imsi" : "<I1>", "security" : { "k" : "<K1>", "op" : null, "opc" : "<O1>", "sqn" : NumberLong(0) } }
{ "imsi" : "<I2>", "msisdn" : [ "15550102", "15550103" ], "security" : { "opc" : "<O2>", "k" : "<K2>" }, "at" : ISODate("2024-01-01T00:00:00Z") }
Type "it" for more
> `, both, []string{"has more subscribers than it printed", "each msisdn after the first"}},
	{"colours and prompts", "root@core:~# open5gs-dbctl showall\nrs0 [direct: primary] open5gs> db.subscribers.findOne({imsi: '<I1>'})\n" +
		"{\n imsi: \x1b[32m'<I1>'\x1b[39m,\n security: {k: '<K1>', op: '<O1>', opc: null}, slice: [ [Object], ... 2 more items ]\n}\n[me@core ~]$ ", asOP, nil},
	{"a script", `// db.subscribers.insertOne({imsi: "<I2>", security: {k: "<K2>", opc: "<O2>"}});
db.subscribers.insertMany([{_id: new ObjectId(), imsi: "<I1>", security: {k: "<K1>", opc: "<O1>"}}]);`, first, []string{"line 1 has a value that looks like a key"}},
	{"in a wrapper", `{"subscribers": [{"imsi": "<I1>", "security": {"k": "<K1>", "opc": "<O1>"}}]}`, first, nil},
	{"collapsed", "[\n{ imsi: '<I1>', security: [Object], slice: [] }\n]", "", []string{"the keys under \"security\" are left out"}},
	{"without security", `{"imsi": "<I1>", "slice": []}`, "", []string{"left out"}},
	{"a key twice", `{"imsi": "<I1>", "security": {"k": "<K1>", "k": "<K2>", "opc": "<O1>"}}`, "", []string{"security.k: it is given twice"}},
	{"CSV", "security.opc,msisdn,imsi,security.op,security.k\n<O1>,\"[\"\"15550101\"\"]\",<I1>,,<K1>\n<O2>,[],<I2>,,<K2>\n", both, []string{`"+15550101"`}},
	{"shell script", `#!/bin/sh
# open5gs-dbctl add 999700000000109 <K2> <O1>
CTL="./misc/db/open5gs-dbctl --db_uri=mongodb://db/open5gs"
export KEY='<K1>'
$CTL add 999700000000108 $KEY <O2> && $CTL remove 999700000000108
sudo docker exec core $CTL add "<I1>" 10.45.0.2 "${KEY}" <O1> > /dev/null 2>&1 # Alice
open5gs-dbctl add_ue_with_apn <I2> \
   <K2> <O2> ims; open5gs-dbctl type <I2> 1`, both, []string{"removes again: 1"}},
	{"Helm", "initCommands: [\"open5gs-dbctl add <I1> <K1> <O1>\"]\ncommand:\n- 'open5gs-dbctl addT1 <I2> <K2> <O2>'\nauth: {}\n", both, nil},
	{"a loop", "K=<K1>\nfor i in 1 2; do\n open5gs-dbctl add 99970000000010$i $K <O1>\ndone", "", []string{"line 3", "running the script"}},
	{"a condition", "K=<K1>\nif x; then\n K=<K2>\nfi\nopen5gs-dbctl add <I1> $K <O1>", "", []string{"line 5", "running the script"}},
	{"too few arguments", "open5gs-dbctl add <I1> <K1>", "", []string{"has 2 arguments"}},
}

func TestOpen5GS(t *testing.T) { tryForms(t, open5GSForms) }

var free5GCForms = []form{
	{"shell, with other collections", `free5gc> db["subscriptionData.authenticationData.authenticationSubscription"].find()
[ { ueId: 'imsi-<I1>', permanentKey: { permanentKeyValue: '<K1>', encryptionKey: 0, encryptionAlgorithm: 0 },
    opc: { opcValue: '' }, milenage: { op: { opValue: '<O1>' } } } ]
[ { ueId: 'imsi-<I1>', servingPlmnId: '99970', gpsis: [ 'msisdn-15550101' ] } ]`, asOP, []string{`msisdn: "+15550101"`}},
	{"web console", `{"plmnID": "99970", "ueId": "imsi-<I1>", "AuthenticationSubscription":
{"permanentKey": {"permanentKeyValue": "<K1>"}, "opc": {"opcValue": "<O1>"}, "milenage": {"op": {"opValue": "<O2>"}}}}`, first, nil},
	{"both schemas", `{"ueId": "imsi-<I1>", "encPermanentKey": "<K1>", "encOpcKey": "<O1>"}
{"ueId": "imsi-<I1>", "permanentKey": {"permanentKeyValue": "<K1>"}, "opc": {"opcValue": "<O1>"}}`, first, nil},
	{"two keys for one", `{"ueId": "imsi-<I1>", "encPermanentKey": "<K1>", "encOpcKey": "<O1>"}
{"ueId": "imsi-<I1>", "encPermanentKey": "<K2>", "encOpcKey": "<O1>"}`, "", []string{"is also in subscriber 1"}},
	{"CSV", "ueId,encPermanentKey,encOpcKey\nimsi-<I1>,<K1>,<O1>\n", first, nil},
	{"encrypted", `{"ueId": "imsi-<I1>", "permanentKey": {"permanentKeyValue": "<K1>", "encryptionKey": 3}, "opc": {"opcValue": "<O1>"}}`,
		"", []string{"encrypted", "--plain-keys"}},
	{"no keys", `{"ueId": "imsi-<I1>", "servingPlmnId": "99970"}`, "", []string{"have no keys", "authenticationSubscription"}},
}

func TestFree5GC(t *testing.T) { tryForms(t, free5GCForms) }

const oaiInsert = "INSERT INTO AuthenticationSubscription (encOpcKey, ueid, encPermanentKey) VALUES ('<O1>', '<I1>', '<K1>');\n"

var oaiForms = []form{
	{"mysqldump", "-- MySQL dump; here's oai_db\n/*!40101 SET NAMES utf8 */;\nINSERT INTO `Notes` VALUES ('it''s; INSERT INTO users VALUES (1)');\n" +
		"INSERT INTO `AccessAndMobilitySubscriptionData` (`ueid`, `gpsis`) VALUES ('<I2>', '[\\\"msisdn-15550102\\\"]');\n" +
		"DROP TABLE IF EXISTS `AuthenticationSubscription`;\nCREATE TABLE `AuthenticationSubscription` (\n `encOpcKey` varchar(50) COMMENT 'a, b',\n" +
		" `ueid` varchar(20),\n `encPermanentKey` enum('a','b'),\n PRIMARY KEY (`ueid`)\n);\nLOCK TABLES `AuthenticationSubscription` WRITE;\n" +
		"INSERT INTO `AuthenticationSubscription` VALUES ('<O1>','<I1>','<K1>'),\n-- ('<O1>','999700000000109','<K1>'),\n('<O2>','<I2>','<K2>');",
		both, []string{`msisdn: "+15550102"`}},
	{"at the prompt", "root@db:/# mysql --user root\nmysql> insert ignore into oai_db.AuthenticationSubscription (ueid, encPermanentKey, encOpcKey)\n" +
		"    -> values (\"<I1>\", \"<K1>\", \"<O1>\");\nQuery OK, 1 row affected\n", first, nil},
	{"users", "DELETE FROM `users` WHERE `imsi`='<I1>';\n" +
		"INSERT INTO `users` VALUES ('<I1>','15550101','55',NULL,'PURGED',50,4,1,47,0,1,0x<K1>,0,0,0x40,'eb',UNHEX('<O1>'));\n" +
		"DELETE FROM `users` WHERE `imsi`='<I2>';\nINSERT INTO users (imsi, `key`, OPc) VALUES ('<I2>', X'<K2>', 0x<O2>);\n" +
		"UPDATE users SET sqn = 0;\n" + oaiInsert, both, nil},
	{"an update", oaiInsert + "UPDATE AuthenticationSubscription SET encPermanentKey = '<K2>';", "", []string{"line 2 changes the rows"}},
	{"raw bytes", "INSERT INTO `users` (imsi, `key`) VALUES ('<I1>', _binary '\x01\x02');", "", []string{"--hex-blob"}},
	{"cut short", oaiInsert[:len(oaiInsert)-4], "", []string{"line 1", "cut short"}},
	{"no rows", "CREATE TABLE `AuthenticationSubscription` (`ueid` text);", "", []string{"has no keys"}},
	{"UE", `# uicc9 = { imsi = "999700000000109"; }
uicc0 : {
  opc= "<O1>"; # the operator's
  // key = "<K2>";
  key = "<K1>"; imsi = "<I1>"; nmc_size = 3;
  pdu_sessions = ({ dnn = "oai"; nssai_sd = 0xFFFFFF; });
};
@include "channelmod.conf"
uicc1 = { imsi = "<I2>"; key = "<K2>"; opc = "<O2>"; }
rfsimulator = { serveraddr = "127.0.0.1"; options = (); };`, both, []string{"mnc_length: 3"}},
	{"UE in YAML", "uicc0:\n  imsi: <I1>\n  key: <K1>\n  opc: <O1>\n  dnn: oai\nthread-pool: \"-1\"\n", first, nil},
}

func TestOpenAirInterface(t *testing.T) { tryForms(t, oaiForms) }

var amarisoftForms = []form{
	{"whole configuration", `#define N 2
{ log_options: "all.level=error,ue_db: [", plmn: "99970", rate: 1e6 * N,
#if N == 2
  include "rf.cfg",
#endif
  /* ue_db: [{imsi: "999700000000109"}], */
  ue_db: [{ imsi: "<I1>", K: "<K1>", opc: "<O1>", amf: 36865 }, /* {
    imsi: "999700000000108" }, */ {
    sim_algo: "milenage", imsi: "<I2>", K: "<K2>", op: "<O2>", res_len: 4, r: [1, 2, 3, 4, 5], pwd: "x",
    impi: "bob@lab.example", impu: ["bob", {impu: "tel:102"}] }],
}`, imsi1 + " " + k1 + " xor\n" + imsi2 + " " + k2 + " op " + opc2,
		[]string{"Amarisoft's default", `amf: "9001"`, `r5: "5"`, `res_length: "4"`, `["sip:bob@lab.example", "tel:102"]`, "pwd"}},
	{"entries alone", `{ sim_algo: "milenage", imsi: "<I1>", K: "<K1>", opc: "<O1>" },`, first, nil},
	{"a count that carries", `ue_list: [{ sim_algo: "xor", imsi: "999700000000109", K: "000000000000000000000000000000ff", ue_count: 2, impi: "a@b.example" }]`,
		"999700000000109 000000000000000000000000000000ff xor\n999700000000110 00000000000000000000000000000100 xor", []string{"only the first card"}},
	{"a count past the limit", `ue_db: [{ imsi: "<I1>", K: "<K1>", count: 10001 }]`, "", []string{"limit of 10000"}},
	{"a count that is none", `ue_db: [{ imsi: "<I1>", K: "<K1>", count: N }]`, "", []string{"count is not a number"}},
	{"a condition", "ue_db: [{ imsi: \"<I1>\",\n#if A\nK: \"<K1>\"\n#else\nK: \"<K2>\"\n#endif\n}]", "", []string{"#if"}},
	{"elsewhere", "{\n include \"ue_db-ims.cfg\",\n}", "", []string{"import the file that it includes"}},
}

func TestAmarisoft(t *testing.T) { tryForms(t, amarisoftForms) }

var osmoHLRForms = []form{
	{"transcript", `Welcome to the OsmoHLR VTY interface
OsmoHLR> enable
OsmoHLR# subscriber imsi <I1> create
% Created subscriber <I1>
    ID: 7
    IMSI: <I1>
    MSISDN: none
OsmoHLR# subscriber id 7 update msisdn 423
OsmoHLR# subscriber msisdn 423 update aud3g milenage k <K2> opc <O2>
OsmoHLR# subscriber msisdn 423 update aud3g milenage k <K1> op <O1> ind-bitlen 3
OsmoHLR# subscriber id 7 update aud2g comp128v1 ki <K2>
! subscriber imsi 999700000000109 create
subscriber imsi 999700000000108 create
subscriber imsi 999700000000108 delete
OsmoHLR# subscriber imsi <I2> show
    ID: 8
    IMSI: <I2>
    3G auth: MILENAGE
             K=<K2>
             OPC=<O2>
             IND-bitlen=5 last-SQN=64
`, asOP + "\n" + second, []string{`msisdn: "423"`, `ind_bits: "3"`, "not imported: aud2g"}},
	{"XOR", "subscriber imsi <I1> update aud3g xor-3g k <K1>", imsi1 + " " + k1 + " xor", nil},
	{"GSM alone", "subscriber imsi <I1> update aud2g comp128v1 ki <K1>", "", []string{"COMP128"}},
	{"an unknown id", "subscriber id 1 update aud3g milenage k <K1> opc <O1>", "", []string{"line 1", "which IMSI"}},
	{"one without keys", "subscriber imsi <I2> create\nsubscriber imsi <I1> update aud3g milenage k <K1> opc <O1>", "", []string{"line 1", "Ki is missing"}},
}

func TestOsmoHLR(t *testing.T) { tryForms(t, osmoHLRForms) }

var srsForms = []form{
	{"two files", "[usim]\n#op = <O2>\nk=<K1> # test\nopc=<O1>\nimsi=<I1>\n[nas]\nk = 1\n[usim]\nalgo = xor\nk = <K2>\nimsi = <I2>\n",
		first + "\n" + imsi2 + " " + k2 + " xor", nil},
	{"a physical card", "[usim]\nmode = pcsc\npin = 1234\n", "", []string{"physical card"}},
	{"five columns", "# Kept in the following format: \"Name,IMSI,Key,OP,AMF\"\nue1,<I1>,<K1>,<O1>,9001\n#ue2,<I2>,<K2>,<O2>,9001\n", asOP, []string{"commented out: 1"}},
	{"a comment that names OPc", "#Name,IMSI,Key,OPc,AMF,SQN\nue1,<I1>,<K1>,<O1>,9001,000000000001\n", first, nil},
}

func TestSrsRAN(t *testing.T) { tryForms(t, srsForms) }

const ueFile = "# A UE.\nsupi: 'imsi-<I1>'\nkey: '<K1>'\nop: '<O1>'\nopType: 'OPC'\nsessions:\n  - apn: a\n  - apn: b\n"

var ueransimForms = []form{
	{"joined", ueFile + "uacAic:\n  mps: true\n\ufeffopType: OPC\nop: <O2>\nkey: <K2>\nsupi: imsi-<I2>\n", both, []string{"the uacAic above is taken for the UE before"}},
	{"in a terminal", "me@lab:~$ head -99 *.yaml\n==> a.yaml <==\n" + ueFile + "me@lab:~$ \n", first, nil},
	{"with an anchor", "common: &c {opType: OPC, op: <O2>}\nue:\n  <<: *c\n  op: <O1>\n  supi: imsi-<I1>\n  key: <K1>\n", first, nil},
	{"an unused public key", ueFile + "protectionScheme: 0\nhomeNetworkPublicKey: '00'\n", first, []string{"not imported: homeNetworkPublicKey"}},
	{"a key twice", ueFile + "key: <K2>\n", "", []string{"line 9: a key is repeated"}},
	{"one key many times", ueFile + strings.Repeat("a: 1\n", 100_000), "", []string{"a key is repeated"}},
	{"no truth value", ueFile + "uacAic: {mps: maybe}\n", "", []string{"uacAic: mps is neither"}},
}

func TestUERANSIM(t *testing.T) {
	tryForms(t, ueransimForms)
	var text strings.Builder
	for i := range 1000 {
		text.WriteString(expand(strings.Replace(ueFile, "<I1>", fmt.Sprintf("99970%010d", i), 1)) + strings.Repeat("# a comment\n", 200))
	}
	if result := imported(t, text.String(), Options{}); len(result.Cards) != 1000 || len(result.Notes) > 0 {
		t.Errorf("1,000 joined files give %d cards, and the notes %q", len(result.Cards), result.Notes)
	}
}

var makerForms = []form{
	{"as the card stores them", "Quantity: 2\nTransport_key: none\nvar_in_list:\nIMSI: 1\nSer_nb: 2\nvar_out: PIN1/OPC/\n  KI/KIC\n" +
		"089999070000001010 989979000000000110F5 30343132FFFFFFFF <O1> <K1> <K2>\n",
		first, []string{`iccid: "8999970000000010015F"`, `value: "0412"`, "Quantity is 2, but the batch has 1 rows", `kic: "<K2>"`}},
	{"two batches", "Var_Out: IMSI,KI,OPC\n<I1>,<K1>,<O1>\n*****\nBatch: 2\nVAR_OUT: OPC / KI / IMSI\n<O2>\t<K2>\t<I2>\n", both, nil},
	{"an algorithm", "Algo: XOR\nVar_Out: IMSI/KI_HEX/OPC\n<I1> <K1> <O1>\n", first, []string{"the algorithm that the header names"}},
	{"a transport key", "Transport_key: 001\nVar_Out: IMSI/KI/OPC\n<I1> <K1> <O1>\n", "", []string{"line 1 (Transport_key)", "encrypted", "--plain-keys"}},
	{"an encrypted column", "Var_Out: IMSI/EKI/OPC\n<I1> <K1> <O1>\n", "", []string{"column B (EKI)", "encrypted"}},
	{"a value too few", "Var_Out: IMSI/PIN1/PIN2/KI/OPC\n<I1> 1234 <K1> <O1>\n", "", []string{"row 2", "4 values for 5 headings"}},
}

func TestCardMakers(t *testing.T) { tryForms(t, makerForms) }

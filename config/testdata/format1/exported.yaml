# A card file of format 1, with the keys that mostly exports need; see standard.yaml.
imsi: "001010000000001"
model: sysmoISIM-SJA5
auth: {k: 465b5ce8b199b49faa5f0a2ee238a6bc, opc: cd63cb71954a9f4e48a5994e37a02baf}
security_domain:
  key_files: sysmocom
  order: [1, 0x30]
  keys: [{version: 0x30, enc: &k 000102030405060708090a0b0c0d0e0f, mac: *k, dek: *k}]
ota:
  keys: [{version: 1, kic: *k, kid: *k}]
ara_m:
  renewals: 2
files:
  DF.GSM/EF.SPN: {link: false}

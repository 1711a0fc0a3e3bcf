# An ISIM of Release 6, alone on its card: P-CSCF address, GBA and HTTP Digest were all its services.
imsi: "001010000000006"
auth:
  k: 465b5ce8b199b49faa5f0a2ee238a6bc
  opc: cd63cb71954a9f4e48a5994e37a02baf
pins:
  pin1: {value: "1234", enabled: true}
usim: false
sim: false
isim:
  services: [pcscf, gba, http_digest]
  pcscf: [pcscf.example.org]
  digest: {password: secret}
files:
  ADF.ISIM/EF.IST: "07"
  ADF.ISIM/EF.AC_GBAUAPI: false
  EF.UMPC: false

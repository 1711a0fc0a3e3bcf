# An ISIM of Release 6 (TS 31.103 V6.7.0), alone on its card: the P-CSCF address and GBA were all its services.
imsi: "001010000000006"
auth:
  k: 465b5ce8b199b49faa5f0a2ee238a6bc
  opc: cd63cb71954a9f4e48a5994e37a02baf
pins:
  pin1: {value: "1234", enabled: true}
usim: false
sim: false
isim:
  services: [pcscf, gba]
  pcscf: [pcscf.example.org]
files:
  ADF.ISIM/EF.IST: "03"
  ADF.ISIM/EF.AC_GBAUAPI: false
  EF.UMPC: false

# A card file of format 1; see standard.yaml.
imsi: "001010000000001"
auth: {k: 465b5ce8b199b49faa5f0a2ee238a6bc, opc: cd63cb71954a9f4e48a5994e37a02baf}
security_domain:
  aid: a000000151000000
  issuer_number: "123456"
  card_number: "0102030405"
  keys:
    - version: 0x20
      algorithm: aes
      enc: 000102030405060708090a0b0c0d0e0f
      mac: 101112131415161718191a1b1c1d1e1f
      dek: 202122232425262728292a2b2c2d2e2f
      counter: 7
ota:
  keys:
    - version: 3
      algorithm: aes
      kic: 303132333435363738393a3b3c3d3e3f
      kid: 404142434445464748494a4b4c4d4e4f
      kik: 505152535455565758595a5b5c5d5e5f
      counter: 9
      mac_length: 4
  tars:
    - {tar: B00007, application: isim, minimum_security: "16"}
ara_m:
  locked: true
  rules:
    - 0123456789abcdef0123456789abcdef01234567 com.example.app 0000000000000002
    - {raw: e20be1044f00c100e303d00101}

imsi: "001010000000001"
auth: {k: 465b5ce8b199b49faa5f0a2ee238a6bc, opc: cd63cb71954a9f4e48a5994e37a02baf}
security_domain:
  aid: a000000151000000
  keys:
    - {version: 0x70, enc: &a 000102030405060708090a0b0c0d0e0f, mac: &b 101112131415161718191a1b1c1d1e1f, dek: &c 202122232425262728292a2b2c2d2e2f}
    - {version: 0x30, enc: *a, mac: *b, dek: *c}
    - version: 0x31
      enc: 303132333435363738393a3b3c3d3e3f3031323334353637
      mac: 404142434445464748494a4b4c4d4e4f4041424344454647
      dek: 505152535455565758595a5b5c5d5e5f5051525354555657
    - version: 0x32
      enc: 606162636465666768696a6b6c6d6e6f707172737475767778797a7b7c7d7e7f
      mac: 808182838485868788898a8b8c8d8e8f909192939495969798999a9b9c9d9e9f
      dek: a0a1a2a3a4a5a6a7a8a9aaabacadaeafb0b1b2b3b4b5b6b7b8b9babbbcbdbebf
ota:
  keys:
    - {version: 1, algorithm: des, kic: *a, kid: *b}
    - {version: 2, algorithm: aes, kic: *a, kid: *b}

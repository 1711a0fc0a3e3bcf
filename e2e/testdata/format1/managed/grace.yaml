model: sysmoISIM-SJA5
imsi: "001010000000007"
auth: {k: 465b5ce8b199b49faa5f0a2ee238a6bc, opc: cd63cb71954a9f4e48a5994e37a02baf}
ota:
  keys:
    - {version: 2, algorithm: aes, kic: 000102030405060708090a0b0c0d0e0f, kid: 101112131415161718191a1b1c1d1e1f}

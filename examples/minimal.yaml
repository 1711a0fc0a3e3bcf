# The smallest card, and the built-in one: test network 001/01, with the keys of TS 35.208 test set 1.
imsi: "001010000000001"
auth:
  k: 465b5ce8b199b49faa5f0a2ee238a6bc
  opc: cd63cb71954a9f4e48a5994e37a02baf

# A profile is an ordinary card file.
iccid: "89000123456789012341"
imsi: "001010000000021"
security_domain: {aid: A000000151000000, default_aid: false}
auth:
  k: 465b5ce8b199b49faa5f0a2ee238a6bc
  opc: cd63cb71954a9f4e48a5994e37a02baf

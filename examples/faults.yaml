# A card that makes trouble, to see how a terminal and a network cope.
imsi: "001010000000009"
auth:
  k: 465b5ce8b199b49faa5f0a2ee238a6bc
  opc: cd63cb71954a9f4e48a5994e37a02baf
faults:
  - {application: usim, action: sync_failure, times: once}
  - {instruction: read_binary, file: EF.IMPI, status: "6F00", times: 2}
  - {instruction: authenticate, application: isim, delay: 2s}

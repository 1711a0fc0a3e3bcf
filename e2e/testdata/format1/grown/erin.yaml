imsi: "001010000000003"
auth:
  k: 465b5ce8b199b49faa5f0a2ee238a6bc
  opc: cd63cb71954a9f4e48a5994e37a02baf
files:
  ADF.USIM/6FC6: {records: ["00f1100000fffe01"], update: pin1}
  ADF.USIM/EF.Mine: {id: 6F99, sfi: 27, data: "9999", read: always}
  ADF.USIM/DF.HNB: {id: 5F50}
  ADF.USIM/DF.HNB/4F81: "8181"

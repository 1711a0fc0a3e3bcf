# A card file of format 1; see standard.yaml.
model: sysmoISIM-SJA2
imsi: "001010000000001"
auth: {k: 465b5ce8b199b49faa5f0a2ee238a6bc, opc: cd63cb71954a9f4e48a5994e37a02baf}
pins:
  pin1: {max_tries: 5, max_puk_tries: 12}
usim:
  network_names:
    - name: Example lab
      short_name: Lab
      plmns: [{plmn: 001-01, first_area: 1, last_area: 99}]
  phonebook:
    - {name: Alice, number: "+15550100"}
sim:
  imsi: "001010000000002"
  network_names: [Old lab]
  phonebook: [{name: Bob, number: "112"}]

# A VoLTE and VoWiFi subscriber with identities of its own, behind a PIN.
imsi: "001010000000002"
msisdn: "+15550102"
auth:
  k: 465b5ce8b199b49faa5f0a2ee238a6bc
  op: cdc202d5123e20f62b6d676ac72cb318
pins:
  pin1: {value: "1234", enabled: true}
isim:
  domain: ims.example.org
  impi: alice@ims.example.org
  impu: ["sip:alice@ims.example.org", "tel:+15550102"]
  pcscf: [pcscf.example.org, 192.0.2.1]
usim:
  spn: Example lab
  epdg: [epdg.example.org]
  sms: {centre: "+15550199"}

# A card with every service of the ISIM, and a value for each of its files.
format: 1
imsi: "001010000000003"
iccid: "8988211000000000038"
mnc_length: 2
msisdn: "+15550103"
acc: "0008"
languages: [en, de]

auth:
  algorithm: milenage
  k: 465b5ce8b199b49faa5f0a2ee238a6bc
  opc: cd63cb71954a9f4e48a5994e37a02baf
  amf: "8000"
  gba_hash: sha1
  sqn: {check: true, ind_bits: 5, shared: false}

pins:
  pin1: {value: "1234", puk: "12345678", enabled: false}
  pin2: {value: "5678", puk: "12345678"}
  adm1: {value: "88888888"}

isim:
  services: all
  domain: ims.example.org
  impi: carol@ims.example.org
  impu: ["sip:carol@ims.example.org", "tel:+15550103"]
  pcscf: [pcscf.example.org, 192.0.2.1, "2001:db8::1"]
  gba:
    rand: 23553cbe9637a89d218ae64dae47bf35
    btid: I1U8vpY3qJ0hiuZNrke/NQ==@bsf.example.org
    lifetime: "2030-01-01T00:00:00Z"
    nafs:
      - {host: xcap.example.org, ua: "0100000002", btid: I1U8vpY3qJ0hiuZNrke/NQ==@bsf.example.org}
    key_centres: [keys.example.org]
    api_access:
      - {aid: A0000000871005, host: xcap.example.org, ua: "0100000002"}
  digest: {password: secret}
  local_keys:
    capacity: 4
    terminals: ["3500000000000001"]
    applications:
      - {terminal: 706c6174666f726d, uicc: 706c6174666f726d}
  sms:
    centre: "+15550199"
    psi: ["sip:smsc@ims.example.org"]
    last_reference: 7
    messages:
      - {status: unread, pdu: 05915155109904088151551040000062211212000000 02c834}
    reports:
      - {message: 1, pdu: 0607088151551040622112120000006221121200100000}
  iari: ["urn:urn-7:3gpp-application.ims.iari.example"]
  from_preferred: true
  ims_config: |
    <IMSConfig><Timer_Emerg-reg>10</Timer_Emerg-reg></IMSConfig>
  xcap:
    access: 1
    connections:
      - access: 1
        name: Supplementary services
        provider_id: example
        uri: https://xcap.example.org/
        username: carol
        password: xcap-secret
        auth_type: 2
        address_type: APN
        address: xcap
        pdp_auth_type: 1
        pdp_auth_name: carol
        pdp_auth_secret: pdp-secret
  webrtc: ["https://wwsf.example.org/"]
  mud_mid_config: <MuDMiD/>
  data_channel: with_session
  mcs:
    mcptt_ue: <mcptt-UE-configuration domain="example.org"/>

usim:
  spn: Example lab
  gid1: "0A0B"
  emergency_codes: ["112", "911"]
  user_plmns: [999-70]
  operator_plmns:
    - {plmn: 001-02, access: [4g, 5g]}
  forbidden_plmns: [001-03]
  epdg: [epdg.example.org]
  sms: {centre: "+15550199"}

files:
  DF.TELECOM/EF.COUNTER:
    {id: 6F99, structure: cyclic, record_length: 3, records: ["000000", "000000"], read: pin1, update: pin1}

# Card files of format 1, which every later vsim must open whole. Together they use every key, each with a value that
# is not its default. Never edit them: for a new key, add a file.
format: 1
imsi: "001010000000003"
iccid: "8988211000000000038"
mnc_length: 3
msisdn: "+15550103"
acc: "0400"
languages: [de, en]
atr: 3B 80 80 1F C7 D8
reader: {listen: 127.0.0.1:35970}

auth:
  k: 465b5ce8b199b49faa5f0a2ee238a6bc
  op: cdc202d5123e20f62b6d676ac72cb318
  amf: b9b9
  gba_hash: sha256
  sqn: {check: false, ind_bits: 4, max_delta: 268435456, age_limit: 1000, shared: true, used: [33]}

pins:
  pin1: {value: "0000", puk: "00000001", enabled: true, tries: 2, puk_tries: 9}
  pin2: "0002"
  adm1: 0011223344556677
  adm2: abcdEFGH
  adm3: "3333"
  adm4: "4444"
  adm5: "5555"

isim:
  auth:
    ki: 0396eb317b6d1c36f19c1c84cd6ffd16
    opc: 53c15671c60a4b731c55b4a441c0bde2
    res_length: 4
    constants:
      c1: "000000000000000000000000000000a1"
      c2: "000000000000000000000000000000a2"
      c3: "000000000000000000000000000000a3"
      c4: "000000000000000000000000000000a4"
      c5: "000000000000000000000000000000a5"
      r1: 1
      r2: 2
      r3: 3
      r4: 4
      r5: 5
  aid: A0000000871004F1
  services: all
  operation_mode: maintenance
  domain: ims.example.org
  impi: carol@ims.example.org
  impu: ["sip:carol@example.org", "tel:+15550103"]
  pcscf: [pcscf.example.org, 192.0.2.1, "2001:db8::1"]
  gba:
    rand: 23553cbe9637a89d218ae64dae47bf35
    btid: I1U8vpY3qJ0hiuZNrke/NQ==@bsf.example.org
    lifetime: "2030-01-01T00:00:00Z"
    nafs: [{host: xcap.example.org, ua: "0100000002", btid: I1U8vpY3qJ0hiuZNrke/NQ==@bsf.example.org}]
    key_centres: [keys.example.org]
    api_access: [{aid: A0000000871005, host: xcap.example.org, ua: "0100000002"}]
  digest: {password: secret, method: INVITE, uri: "sip:bob@example.org", qop: auth-int}
  local_keys:
    capacity: 4
    terminals: ["3500000000000001"]
    applications: [{terminal: 706c6174666f726d, uicc: 706c6174666f726d}]
  sms:
    centre: "+15550199"
    psi: ["sip:smsc@ims.example.org"]
    last_reference: 7
    memory_full: true
    messages: [{status: read, pdu: 05915155109904088151551040000062211212000000 02c834}]
    reports: [{message: 1, pdu: 0607088151551040622112120000006221121200100000}]
  iari: ["urn:urn-7:3gpp-application.ims.iari.example"]
  from_preferred: true
  ims_config: <IMSConfig/>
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
    mcptt_ue: <a/>
    mcptt_user_profile: <b/>
    group: <c/>
    mcptt_service: <d/>
    ue_initial: <e/>
    mcdata_ue: <f/>
    mcdata_user_profile: <g/>
    mcdata_service: <h/>
    mcvideo_ue: <i/>
    mcvideo_user_profile: <j/>
    mcvideo_service: <k/>

usim:
  auth: {gba_hash: sha1}
  aid: A0000000871002F1
  services: all
  conversions: c3
  routing_indicator: "17"
  suci:
    computed_by: terminal
    keys: [{scheme: A, id: 1, public_key: 5a8d38864820197c3394b92613b20b91633cbd897119273bf8e4a6f4eec0a650}]
  emergency_codes: [112, 911]
  equivalent_home_plmns: [001-04]
  epdg: [epdg.example.org]
  operation_mode: cell_test
  spn: Example lab
  gid1: 0A0B
  gid2: 0C
  search_period: 20
  user_plmns: [999-70]
  operator_plmns: [{plmn: 001-02, access: [4g, 5g]}]
  home_plmns: [001-05]
  forbidden_plmns: [001-03]
  sms: {centre: "+15550198"}

sim:
  imsi: "999700000000003"
  mnc_length: 3
  lock: false
  auth:
    algorithm: tuak
    k: abababababababababababababababab
    top: "5555555555555555555555555555555555555555555555555555555555555555"
    mac_length: 16
    ck_length: 32
    ik_length: 32
    iterations: 2
  operation_mode: type_approval
  spn: Second
  gid1: "01"
  gid2: "02"
  search_period: 30
  user_plmns: [999-71]
  operator_plmns: [999-72]
  home_plmns: [999-73]
  forbidden_plmns: [999-74]
  sms: {centre: "+15550197"}

files:
  DF.TELECOM/EF.ADN: false
  DF.LAB: {id: 7F55}
  DF.LAB/EF.NOTE: {id: 6F01, sfi: 1, size: 64, data: "6869", read: always, update: pin2, activate: never, active: false}
  DF.LAB/6F02: {structure: cyclic, record_length: 3, record_count: 5, records: ["01"], increase: pin1}
  DF.LAB/6F07: {link: ADF.USIM/EF.IMSI}
  ADF.LAB: {aid: F000000001}

faults:
  - {instruction: read_binary, file: EF.IMPI, status: 6F00, times: 2}
  - {application: isim, action: wrong_res}
  - {instruction: envelope, delay: 2s}

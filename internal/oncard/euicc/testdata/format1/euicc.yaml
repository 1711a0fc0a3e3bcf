euicc:
  eid: "89049032123451234512345678901235"
  default_smdp: d
  root_smds: r
  profiles:
    - {file: alice.yaml, enabled: true, provider: P, name: N, nickname: K, class: test, icon: FFD8, isd_p: 20, notify: {address: a, events: disable}}

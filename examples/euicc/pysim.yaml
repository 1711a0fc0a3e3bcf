# An eUICC as pySim-shell's test suite expects its sysmoEUICC1-C2T, with the values of that suite.
# It has no certificates, so nothing can be downloaded to it: vsim init --euicc makes one for that.
atr: 3B9F96803F87828031E073FE211F574543753130136502
security_domain:
  keys:
    - version: 50
      enc: 67230241fd09e4ff46f4b4db3450dd839bf8b545bdd70199ac2a7788e87e2243
      mac: f80f4a71f6dbf7eca8cdc18a9c65c59abdd07e3da74b1c48e106954d76cb793f
      dek: 9b3bf6fda1bc88d9bd6083bb704243f920702a9bd744a484482049ebdab40ef3
euicc:
  eid: "89049044900000000000000000102355"
  profiles:
    - file: profiles/test.yaml
      enabled: true
      class: test
      provider: SP Name 1
      name: Operational Profile Name 1
      nickname: this-is-a-testprofile
      # icon: a PNG or a JPEG, as a file's name or in hex
    - file: profiles/operational.yaml
      isd_p: 12
      provider: OsmocomSPN
      name: TS48V1-B-UNIQUE
      notify: {address: testsmdpplus1.example.com, events: [enable, disable]}

supi: 'imsi-001010000000123'
mcc: '001'
mnc: '010'
protectionScheme: 1
homeNetworkPublicKey: '5a8d38864820197c3394b92613b20b91633cbd897119273bf8e4a6f4eec0a650'
homeNetworkPublicKeyId: 7
routingIndicator: '0012'
key: '465B5CE8B199B49FAA5F0A2EE238A6BC'
op: 'CDC202D5123E20F62B6D676AC72CB318'
opType: 'OP'
amf: '8000'
gnbSearchList:
  - 127.0.0.1
uacAcc:
  normalClass: 3
  class11: false
  class15: true

# A 5G subscriber with TUAK, whose card conceals the IMSI. The home network keys are those of TS 33.501 annex C.4.
imsi: "001010000000005"
auth:
  algorithm: tuak
  k: abababababababababababababababab
  top: "5555555555555555555555555555555555555555555555555555555555555555"
usim:
  routing_indicator: "17"
  suci:
    keys:
      - {scheme: A, id: 1, public_key: 5a8d38864820197c3394b92613b20b91633cbd897119273bf8e4a6f4eec0a650}
      - {scheme: B, id: 2, public_key: 0272da71976234ce833a6907425867b82e074d44ef907dfb4b3e21c1c2256ebcd1}

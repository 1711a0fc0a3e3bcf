# packaging/package fills in the variables.
name: vsim
version: ${VERSION}
version_schema: none
release: "1"
arch: ${ARCHITECTURE}
platform: linux
section: net
priority: optional
maintainer: The vsim authors <vsim-project@users.noreply.github.com>
homepage: https://github.com/vsim-project/vsim
license: MIT
description: |
  software SIM card (ISIM, USIM and GSM SIM) for PC/SC
  vsim shows pcscd a UICC that is described by one YAML file, so that IMS,
  VoLTE, VoWiFi and 5G systems can be built and debugged with unmodified tools
  and without plastic. It captures its traffic for Wireshark.

contents:
  - {src: "${STAGE}/root/usr", dst: /usr, type: tree, expand: true}
  - {src: "${STAGE}/root/etc/default/vsim", dst: /etc/default/vsim, type: config|noreplace, expand: true}
  # As part of the tree, the rule would make the .rpm own polkit's directory, with another mode than polkit's package has.
  - {src: systemd/50-vsim.rules, dst: /usr/share/polkit-1/rules.d/50-vsim.rules, packager: rpm, file_info: {mode: 0644}}
  - {dst: /etc/vsim, type: dir}
  - {dst: /etc/vsim/cards, type: dir}

scripts:
  postinstall: packaging/scripts/postinstall
  preremove: packaging/scripts/preremove
  postremove: packaging/scripts/postremove

overrides:
  deb:
    depends: [pcscd, vsmartcard-vpcd]
    suggests: [pcsc-tools, wireshark]
  rpm:
    depends: [pcsc-lite]
    # The driver is not in every distribution's repositories; `vsim doctor` says if it is missing.
    recommends: [virtualsmartcard]
    suggests: [pcsc-tools, wireshark]

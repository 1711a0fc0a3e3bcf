version: "2"

run:
  timeout: 20m
  allow-parallel-runners: true

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errname
    - errorlint
    - gocognit
    - gocritic
    - intrange
    - nilerr
    - nolintlint
    - predeclared
    - revive
    - thelper
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    # The floors of docs/architecture.md. A file imports from its own floor and from those below. Tests may import anything.
    depguard:
      rules:
        floor-0:
          files:
            - ${base-path}/internal/text/**
            - ${base-path}/internal/private/**
            - ${base-path}/internal/edit/**
            - "!$test"
          deny:
            - {pkg: github.com/vsim-project/vsim/card, desc: it is on floor 1}
            - {pkg: github.com/vsim-project/vsim/aka, desc: it is on floor 1}
            - {pkg: github.com/vsim-project/vsim/vpcd, desc: it is on floor 1}
            - {pkg: github.com/vsim-project/vsim/internal/oncard, desc: it is on floor 2}
            - {pkg: github.com/vsim-project/vsim/isim, desc: it is on floor 3}
            - {pkg: github.com/vsim-project/vsim/usim, desc: it is on floor 3}
            - {pkg: github.com/vsim-project/vsim/internal/format, desc: it is on floor 3}
            - {pkg: github.com/vsim-project/vsim/config, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/internal/cardfile, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/internal/follow, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/capture, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/internal/daemon, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/internal/host, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/internal/terminal, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/e2e, desc: it is for tests}
        floor-1:
          files:
            - ${base-path}/card/**
            - ${base-path}/aka/**
            - ${base-path}/vpcd/**
            - "!$test"
          deny:
            - {pkg: github.com/vsim-project/vsim/internal/oncard, desc: it is on floor 2}
            - {pkg: github.com/vsim-project/vsim/isim, desc: it is on floor 3}
            - {pkg: github.com/vsim-project/vsim/usim, desc: it is on floor 3}
            - {pkg: github.com/vsim-project/vsim/internal/format, desc: it is on floor 3}
            - {pkg: github.com/vsim-project/vsim/config, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/internal/cardfile, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/internal/follow, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/capture, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/internal/daemon, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/internal/host, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/internal/terminal, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/e2e, desc: it is for tests}
        floor-2:
          files:
            - ${base-path}/internal/oncard/**
            - "!$test"
          deny:
            - {pkg: github.com/vsim-project/vsim/isim, desc: it is on floor 3}
            - {pkg: github.com/vsim-project/vsim/usim, desc: it is on floor 3}
            - {pkg: github.com/vsim-project/vsim/internal/format, desc: it is on floor 3}
            - {pkg: github.com/vsim-project/vsim/config, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/internal/cardfile, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/internal/follow, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/capture, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/internal/daemon, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/internal/host, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/internal/terminal, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/e2e, desc: it is for tests}
        floor-3:
          files:
            - ${base-path}/isim/**
            - ${base-path}/usim/**
            - ${base-path}/internal/format/**
            - "!$test"
          deny:
            - {pkg: github.com/vsim-project/vsim/config, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/internal/cardfile, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/internal/follow, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/capture, desc: it is on floor 4}
            - {pkg: github.com/vsim-project/vsim/internal/daemon, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/internal/host, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/internal/terminal, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/e2e, desc: it is for tests}
        floor-4:
          files:
            - ${base-path}/config/**
            - ${base-path}/internal/cardfile/**
            - ${base-path}/internal/follow/**
            - ${base-path}/capture/**
            - "!$test"
          deny:
            - {pkg: github.com/vsim-project/vsim/internal/daemon, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/internal/host, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/internal/terminal, desc: it is on floor 5}
            - {pkg: github.com/vsim-project/vsim/e2e, desc: it is for tests}
        floor-5:
          files:
            - ${base-path}/internal/daemon/**
            - ${base-path}/internal/host/**
            - ${base-path}/internal/terminal/**
            - "!$test"
          deny:
            - {pkg: github.com/vsim-project/vsim/e2e, desc: it is for tests}
        floor-6:
          files:
            - ${base-path}/cmd/**
            - "!$test"
          deny:
            - {pkg: github.com/vsim-project/vsim/e2e, desc: it is for tests}
    gocognit:
      min-complexity: 30
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable:
    - gofmt
    - goimports

GO      ?= go
PREFIX  ?= /usr/local
VERSION ?= $(shell scripts/version)

# Tools are pinned here, so that their dependencies stay out of go.mod.
GOLANGCI_LINT := bin/tools/v2.15.0/golangci-lint
NFPM          := bin/tools/v2.48.0/nfpm

# $(call compile,VERSION,FILE) and $(call pack,VERSION,ARCHITECTURE,DIR)
compile = CGO_ENABLED=0 $(GO) build -trimpath -ldflags "-s -w -X main.version=$(1)" -o $(2) ./cmd/vsim
pack    = GOOS=linux GOARCH=$(2) $(call compile,$(1),bin/linux-$(2)/vsim) && \
          NFPM=$(NFPM) packaging/package $(1) $(2) bin/linux-$(2)/vsim $(3)

SCRIPTS = $(shell grep -rlE '^.!/bin/(ba)?sh' .ci scripts packaging)

.PHONY: build demo test soak fuzz bench lint docs install package lintian test-boot clean

# bin/vsim, a static binary.
build:
	$(call compile,$(VERSION),bin/vsim)

# A card in a real pcscd, a stock client and Wireshark's view of them.
demo: build
	@scripts/need demo
	@scripts/demo bin/vsim

test:
	@scripts/need test
	CGO_ENABLED=1 $(GO) test -race -timeout 40m ./...

# 1,000 kills and a million commands. `make test` runs the same tests at a small size.
soak:
	@scripts/need bench
	$(GO) test -v -count 1 -timeout 2h ./e2e/soak -kills 1000 -commands 1000000

# Each fuzz target in turn. `make test` runs only their seeds. Unbounded, minimizing would take most of the time.
FUZZTIME ?= 3m
fuzz:
	grep -r --include '*_test.go' -o '^func Fuzz[[:alnum:]]*' . | while IFS=': ' read -r file _ target; do \
		$(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 50x "$$(dirname "$$file")" || exit; \
	done

# The figures of docs/reference/performance.md. It wants an idle machine, and fails where one misses its target.
bench:
	@scripts/need bench
	CGO_ENABLED=0 $(GO) test -run '^$$' -bench . -benchmem ./card ./config ./cmd/vsim
	CGO_ENABLED=0 $(GO) test -run '^$$' -bench . -benchtime 1x -timeout 1h ./e2e/bench

lint: $(GOLANGCI_LINT)
	@scripts/need lint
	CGO_ENABLED=0 $(GO) build ./...
	$(GOLANGCI_LINT) run
	shellcheck $(SCRIPTS)

# docs/reference/commands.md, from the commands themselves.
docs: build
	bin/vsim manual --markdown >docs/reference/commands.md

# Builds only if there is no binary yet, so that `make && sudo make install` needs no Go for root.
install: | bin/vsim
	DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' packaging/install bin/vsim

bin/vsim:
	$(call compile,$(VERSION),$@)

# .deb, .rpm and .tar.gz in dist/.
ARCHITECTURES ?= amd64 arm64
package: build $(NFPM)
	for arch in $(ARCHITECTURES); do $(call pack,$(VERSION),$$arch,dist) || exit; done

lintian: package
	@scripts/need lintian
	lintian --fail-on error dist/vsim_$(VERSION)-1_*.deb

# Debian with systemd under qemu. SUITE=trixie tries pcscd 2 with polkit.
SUITE ?= bookworm
test-boot: build $(NFPM)
	@scripts/need boot
	for version in 1.0 1.1; do $(call pack,$$version,amd64,bin/boot-test) || exit; done
	packaging/boot-test/host $(SUITE) bin/boot-test/vsim_1.0-1_amd64.deb bin/boot-test/vsim_1.1-1_amd64.deb

clean:
	rm -rf bin dist

bin/tools/%/golangci-lint:
	GOBIN='$(abspath $(@D))' $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

bin/tools/%/nfpm:
	GOBIN='$(abspath $(@D))' $(GO) install github.com/goreleaser/nfpm/v2/cmd/nfpm@$*

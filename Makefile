GO      ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
PREFIX  ?= /usr/local
ARCHES  ?= amd64 arm64
DIST    ?= dist

LDFLAGS  := -s -w -X github.com/pcc-agent/pcc-agent/internal/cli.version=$(VERSION)
BUILD    := CGO_ENABLED=0 $(GO) build -trimpath -ldflags '$(LDFLAGS)'
LINT     := .cache/golangci-lint-v2.15.0/golangci-lint
NFPM     := .cache/nfpm-v2.48.0/nfpm
CLAB     := .cache/containerlab-v0.81.0/containerlab
# The guest is built anew when its script changes.
GUEST    := .cache/guest-$(firstword $(shell cksum .ci/guest 2>/dev/null))
PROGRAMS := pcc-agent pce

example.pcc-agent     := config.toml.example
example.pce           := pce.toml.example
description.pcc-agent := PCEP client that reports link state and installs LSPs
description.pce       := Path computation element that takes topology over PCEP

PACKAGE_VERSION = $(shell sh deploy/package/version '$(VERSION)')

.PHONY: build demo lab test test-long deploy-test deploy-tools lint fuzz bench soak soak-lab completions install uninstall package tools clean

build:
	$(BUILD) -o bin/ ./cmd/...

demo lab: build
	$(BUILD) -o bin/ ./internal/test/demo
	bin/demo -bin $(CURDIR)/bin $(if $(filter lab,$@),-stay $(if $(WEB),-web $(WEB)))

# It ends with the tests that were skipped. RACE=1 adds the race detector, which needs a C compiler.
PACKAGES ?= ./...
test:
	CGO_ENABLED=0 $(GO) build -o bin/ ./internal/test/summary
	CGO_ENABLED=$(if $(RACE),1,0) bin/summary $(GO) test -json $(if $(RACE),-race) -count=1 -timeout 18m $(TESTFLAGS) $(PACKAGES)

# The tests that take minutes. Most only wait for their virtual machine, so all may start at once.
test-long:
	$(MAKE) test PACKAGES=./internal/test/e2e TESTFLAGS='-tags long -parallel 64 -run ^TestRouter'

# The packages under systemd and the images under Docker and containerlab, in a QEMU guest. It needs root.
deploy-test: deploy-tools
	CGO_ENABLED=0 $(GO) test -v -count=1 -timeout 60m -tags deploy ./internal/test/deploy $(TESTFLAGS) \
		-guest $(abspath $(GUEST)) -containerlab $(abspath $(CLAB)) -nfpm $(abspath $(NFPM))

deploy-tools: $(GUEST) $(CLAB) $(NFPM)

lint: $(LINT)
	$(GO) vet -tags long,deploy ./...
	$(LINT) run

FUZZTIME ?= 1m
fuzz:
	@set -e; grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z]*' . | while IFS=': ' read -r file _ name; do \
		echo "$$name"; $(GO) test -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 100x "$$(dirname "$$file")"; \
	done

BENCH ?= .
bench:
	CGO_ENABLED=0 $(GO) test -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 1h ./internal/test/e2e
	CGO_ENABLED=0 $(GO) test -run '^$$' -bench '$(BENCH)' -p 1 ./internal/pce/compute ./internal/pce/web ./internal/bgpls ./internal/agent/lsp
	CGO_ENABLED=0 $(GO) test -run '^$$' -bench '$(BENCH)' -benchtime 1x ./internal/pce/lspdb

FAULTS     ?= 100000
LAB_FAULTS ?= 1000
SEED       ?= 1
soak:
	CGO_ENABLED=0 GOGC=400 $(GO) test -v -count=1 -timeout 0 ./agent -run '^TestCampaign$$' -faults $(FAULTS) -seed $(SEED)

soak-lab:
	CGO_ENABLED=0 $(GO) test -v -count=1 -timeout 0 -parallel 4 ./internal/test/e2e -run '^TestFaultCampaign$$' -faults $(LAB_FAULTS) -seed $(SEED)

completions: build
	mkdir -p bin/completions
	set -e; for p in $(PROGRAMS); do for shell in bash zsh fish; do bin/$$p completion $$shell >bin/completions/$$p.$$shell; done; done

# It builds only if that has not been done, so that "make && sudo make install" needs no Go as root.
install: $(PROGRAMS:%=install-%)
install-%: | bin/pcc-agent
	install -D -m 755 bin/$* $(DESTDIR)$(PREFIX)/bin/$*
	install -d $(addprefix $(DESTDIR)$(PREFIX)/,lib/systemd/system share/bash-completion/completions share/zsh/site-functions share/fish/vendor_completions.d)
	sed 's|/usr/bin/|$(PREFIX)/bin/|' deploy/systemd/$*.service >$(DESTDIR)$(PREFIX)/lib/systemd/system/$*.service
	install -D -m 644 deploy/systemd/$*.sysusers $(DESTDIR)$(PREFIX)/lib/sysusers.d/$*.conf
	install -D -m 644 $(example.$*) $(DESTDIR)$(PREFIX)/share/$*/config.toml.example
	bin/$* completion bash >$(DESTDIR)$(PREFIX)/share/bash-completion/completions/$*
	bin/$* completion zsh >$(DESTDIR)$(PREFIX)/share/zsh/site-functions/_$*
	bin/$* completion fish >$(DESTDIR)$(PREFIX)/share/fish/vendor_completions.d/$*.fish
	if [ -n "$(DESTDIR)" ] || [ -w /etc ]; then [ -e $(DESTDIR)/etc/$*/config.toml ] || install -D -m 644 $(example.$*) $(DESTDIR)/etc/$*/config.toml; fi
	if [ -z "$(DESTDIR)" ] && [ -w /etc ]; then sed 's/@NAME@/$*/g' deploy/package/postinstall | sh; fi

bin/pcc-agent: go.mod $(shell find . -name '*.go' -not -path './.cache/*') $(wildcard internal/pce/web/page/*)
	$(BUILD) -o bin/ ./cmd/...
	touch $@

# The configs stay. On a live system the services stop, and the agent's routes and labels go.
uninstall:
	for p in $(PROGRAMS); do if [ -z "$(DESTDIR)" ] && [ -w /etc ] && [ -x $(PREFIX)/bin/$$p ]; then \
		sed "s/@NAME@/$$p/g; s|/usr/bin/|$(PREFIX)/bin/|" deploy/package/preremove | sh -s remove; \
	fi; done
	rm -rf $(foreach p,$(PROGRAMS),$(addprefix $(DESTDIR)$(PREFIX)/,bin/$p lib/systemd/system/$p.service lib/sysusers.d/$p.conf share/$p \
		share/bash-completion/completions/$p share/zsh/site-functions/_$p share/fish/vendor_completions.d/$p.fish))
	if [ -z "$(DESTDIR)" ] && [ -w /etc ]; then for p in $(PROGRAMS); do sed "s/@NAME@/$$p/g" deploy/package/postremove | sh -s remove; done; fi

package: $(ARCHES:%=package-%)
package-%: completions $(NFPM)
	GOOS=linux GOARCH=$* $(BUILD) -o bin/$*/ ./cmd/...
	mkdir -p $(DIST)
	set -e; $(foreach p,$(PROGRAMS), \
		for file in nfpm.yaml postinstall preremove postremove; do \
			sed 's|@NAME@|$p|g; s|@ARCH@|$*|; s|@VERSION@|$(PACKAGE_VERSION)|; s|@BIN@|bin/$*|; s|@EXAMPLE@|$(example.$p)|; s|@DESCRIPTION@|$(description.$p)|' \
				deploy/package/$$file >bin/$*/$p.$$file; \
		done; \
		for format in deb rpm; do $(NFPM) package --config bin/$*/$p.nfpm.yaml --packager $$format --target $(DIST)/; done;)

tools: $(LINT) $(NFPM)

$(LINT):
	GOBIN=$(CURDIR)/$(@D) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(patsubst .cache/golangci-lint-%,%,$(@D))

$(NFPM):
	GOBIN=$(CURDIR)/$(@D) $(GO) install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(patsubst .cache/nfpm-%,%,$(@D))

# It runs in the guest, so it is static.
$(CLAB):
	CGO_ENABLED=0 GOBIN=$(CURDIR)/$(@D) $(GO) install -ldflags '-s -w' github.com/srl-labs/containerlab@$(patsubst .cache/containerlab-%,%,$(@D))

$(GUEST):
	.ci/guest $@

clean:
	rm -rf bin dist .cache

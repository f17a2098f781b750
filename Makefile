GO      ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
LDFLAGS := -s -w -X github.com/pcc-agent/pcc-agent/internal/cli.version=$(VERSION)
BUILD   := CGO_ENABLED=0 $(GO) build -trimpath -ldflags '$(LDFLAGS)'
LINT    := .cache/golangci-lint-v2.15.0/golangci-lint

.PHONY: build demo test lint fuzz clean

build:
	$(BUILD) -o bin/ ./cmd/...

demo: build
	$(BUILD) -o bin/ ./internal/demo
	bin/demo -bin $(CURDIR)/bin

# RACE=1 adds the race detector, which needs a C compiler.
test:
	$(if $(RACE),,CGO_ENABLED=0) $(GO) test $(if $(RACE),-race) -count=1 -timeout 15m $(TESTFLAGS) ./...

lint: $(LINT)
	$(GO) vet ./...
	$(LINT) run

$(LINT):
	GOBIN=$(CURDIR)/$(@D) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(patsubst .cache/golangci-lint-%,%,$(@D))

FUZZTIME ?= 1m
fuzz:
	@set -e; grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z]*' . | while IFS=': ' read -r file _ name; do \
		echo "$$name"; $(GO) test -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZTIME) "$$(dirname "$$file")"; \
	done

clean:
	rm -rf bin dist .cache

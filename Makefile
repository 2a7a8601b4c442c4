# "make help" lists the targets. The included files add their own.
GO       ?= go
FUZZTIME ?= 10m
LAB      := bin/terminode-lab

export CGO_ENABLED := 0

.DEFAULT_GOAL := build
.PHONY: build test test-radios lint fuzz growth clean help

build: ## build terminoded and terminode-lab into bin/
	$(GO) build -o bin/ ./cmd/...

test: ## run all tests
	$(GO) test ./...

test-radios: ## test widths, rates, 802.11s and several radios on Linux's Wi-Fi stack, in a virtual machine
	$(GO) test ./cmd/terminoded -v -count=1 -run '^TestWhatRadiosOffer$$' -radios

lint: ## run golangci-lint
	golangci-lint run

# Left to itself, Go spends up to a minute on shrinking each new input, and tries no other meanwhile.
fuzz: ## run each fuzz target for FUZZTIME; FUZZ=REGEXP picks some
	@set -e; for dir in $$(grep -rl --include='*_test.go' '^func Fuzz' . | xargs -n 1 dirname | sort -u); do \
		for target in $$(grep -ho '^func Fuzz[A-Za-z0-9_]*' $$dir/*_test.go | cut -c 6- | grep -E '$(FUZZ)'); do \
			echo "$$dir $$target"; \
			$(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 10x $(FUZZFLAGS) $$dir; \
		done; \
	done

growth: ## time each load at its usual size and at ten times that
	$(GO) test -run '^$$' -bench Growth -benchtime 200ms -count 5 -cpu 1 ./internal/test/limittest

clean: ## remove what was built
	rm -rf bin dist

help: ## list the targets
	@grep -hE '^[a-z0-9-]+:.*## ' $(MAKEFILE_LIST) | sed 's/:.*## /\t/' | expand -t 16

include $(wildcard deploy/*.mk internal/lab/*.mk)

# Long runs with real daemons. See docs/lab/benchmarks.md.
SOAK  ?= 30m
GRAPH ?= $(wildcard ../shared/networks/leipzig.json)

.PHONY: bench bench-batman scenarios slow-link soak watch

bench: build ## measure terminoded beside its peers; BENCH="ROW... --FLAG..." picks a part
	$(LAB) bench $(if $(GRAPH),--graph $(GRAPH)) $(BENCH)

HWSIM_VM ?= ../shared/tools/hwsim-vm
SIDE     ?= 3

bench-batman: ## measure terminoded and batman-adv on SIDE × SIDE simulated radios in a virtual machine
	CGO_ENABLED=0 $(GO) build -o bin/ ./cmd/terminoded
	internal/lab/bench/batman/run.sh $(HWSIM_VM) bin/terminoded $(SIDE) terminoded BATMAN_IV

scenarios: build ## play horseshoe-16 and grid-100 in Lausanne, across the date line and at 80° north
	set -e; for scenario in horseshoe-16 grid-100; do \
		$(LAB) run $$scenario --figures delivery,duplicates,delay_ms_p99 \
			--sweep 'origin="46.52,6.57","-16.8,179.998","80,15"' \
			--set 'expect.delivery=>= 99' --set 'expect.duplicates=== 0'; \
	done

watch: ## measure a watcher among 50 moving daemons on ns-3
	$(GO) test ./internal/test/operatortest -v -count=1 -run '^TestWatchingFifty' -watch 80s

slow-link: ## ping beside a flood through a slow link, at the source and at a relay
	$(GO) test ./internal/test/operatortest -v -count=1 -run '^TestPingsPassAFlood$$' -slow-link 30s

soak: ## run 50 moving daemons with restarts for SOAK, and check that they do not grow
	$(GO) test ./internal/lab/live -v -count=1 -timeout 0 -run '^TestSoak$$' -soak $(SOAK)

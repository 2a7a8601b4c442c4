# The simulator's runs behind docs/design/auto.md, and the long run of the fault test.
UNAIDED := --set aids.overhear=false --set aids.link-failures=false --set aids.location-age=0s
SHORT   := $(UNAIDED) --set duration=40s --set drain=2s
MODES   := --sweep routing.forwarding=auto,terminode,gpsr,cbf,lgf --figures delivery,delay_ms_p99
ABLATE  := --seeds 3 --figures delivery,air_bytes_delivered,delay_ms_p99,idle_bytes_node_s
WITHOUT := routing.experiment.without=[]

.PHONY: auto-modes auto-ablation auto-overload faults stress no-collapse

auto-modes: build ## compare auto with the paper modes, with contention and no aids
	for s in horseshoe-16 grid-25 grid-100 grid-225 moving-50 moving-50-rough moving-50-poor-gps static-50-rough; do \
		$(LAB) sim $$s $(MODES) || exit; done
	$(LAB) sim cbf-300 $(UNAIDED) $(MODES)
	for s in 'uniform-100 --seeds 3' lgf-50 lgf-100 'stale-600 --seeds 3'; do \
		$(LAB) sim $$s $(SHORT) --set warmup=10s --set traffic.spread=20s $(MODES) || exit; done
	$(LAB) sim towns-500 $(SHORT) --set warmup=100s --set traffic.spread=20s $(MODES)
	$(LAB) sim towns-500 $(SHORT) --set warmup=100s --set traffic.spread=20s --sweep routing.anchors=fapd,gmpd --figures delivery

auto-ablation: build ## switch off each of auto's mechanisms alone
	$(LAB) sim moving-50-poor-gps $(ABLATE) --sweep $(WITHOUT),retries,link-quality,two-hop,estimates,flood-pruning
	$(LAB) sim moving-50-poor-gps --set nodes.width=3000 --set nodes.height=300 --set nodes.no-fix=0.5 $(ABLATE) \
		--sweep $(WITHOUT),recovery
	$(LAB) sim moving-50 --set nodes.max-speed=40 $(ABLATE) --sweep $(WITHOUT),prediction
	$(LAB) sim static-50-rough --set nodes.no-fix=1 $(ABLATE) --sweep $(WITHOUT),trails,hello-pacing
	$(LAB) sim towns-500 $(SHORT) --set warmup=100s --set traffic.spread=20s --forwarding auto $(ABLATE) \
		--sweep $(WITHOUT),anchors,flood-pruning
	$(LAB) sim wifi-video $(ABLATE) --sweep $(WITHOUT),quotes

auto-overload: build ## offer auto ever more traffic
	$(LAB) sim wifi-video --seeds 5 --set duration=30s --sweep traffic.rate=33,67,100,133,200,400 --figures sent,arrived,delay_ms_p99

faults: ## run the seeded fault simulation for 1,000 seeds
	$(GO) test ./internal/core/router -run TestFaults -fault-seeds 1000 -timeout 1h

stress: build ## check recovery, and delivery against the best fixed route, in 2,000 generated worlds
	$(LAB) stress --seeds 2000

no-collapse: build ## run the scenarios behind the measured limits of docs/limits.md
	for s in yard-100 absent-80 all-pairs-64 depot-outage depot-misplaced valley-rough; do $(LAB) sim $$s --seeds 10 || exit; done
	$(LAB) sim yard-100 --set duration=10s --sweep nodes.count=300,600 --figures delivery,control_airtime_us_node_s
	$(LAB) sim all-pairs-64 --set nodes.count=200 --set traffic.flows=39800 --set traffic.rate=0.0166667 --set duration=120s \
		--set 'expect.delay_ms_p99=< 10000'
	$(LAB) sim local-500
	$(LAB) sim local-500 --set nodes.count=5000 --set traffic.flows=500

.PHONY: groups
groups: build ## repeat the simulations and the pings behind the figures on groups in docs/design/performance.md
	for s in team-moving team-moving-no-fix team-crowd team-voice; do $(LAB) sim $$s && $(LAB) sim $$s --without group-relays || exit; done
	$(LAB) sim team-crowd --set nodes.count=500 --set nodes.width=2000 --set nodes.height=2000 --set traffic.flows=500 \
		--set traffic.rate=0.0333333 --set warmup=30s --set duration=30s --set 'expect.delivery=>= 99'
	$(GO) test ./internal/test/operatortest -v -count=1 -run '^TestPingsPassATalkativeGroup$$' -slow-link 30s

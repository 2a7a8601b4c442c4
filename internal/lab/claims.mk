# The simulator's long runs. See docs/lab/claims.md and docs/lab/running.md.
SEED ?= 1

.PHONY: claims claims-uniform claims-rivals claims-rivals-towns claims-tlr claims-rlf bench-sim agreement agreement-ns3

claims: claims-uniform claims-rivals claims-rivals-towns claims-tlr claims-rlf ## redo the plots of the papers' claims

claims-uniform: build
	$(LAB) sim uniform-100 --seeds 6 --sweep nodes.pause=0s,100s,300s,900s \
		--figures delivery,delay_ms_mean,delay_ms_p50,routing_load \
		--plot delivery=docs/lab/plots/uniform-delivery.svg --plot delay_ms_mean=docs/lab/plots/uniform-delay.svg \
		--plot routing_load=docs/lab/plots/uniform-load.svg

RIVALS     := --set traffic.spread=30s --sweep nodes.pause=0s,900s --figures delivery,delay_ms_mean,routing_load,shortest_paths
PLAIN_AUTO := --forwarding auto --set aids.location-age=0 --set aids.overhear=false --set aids.link-failures=false

claims-rivals: build ## compare with ns-3's AODV, DSDV and OLSR, in about 20 minutes of CPU
	set -e; for scenario in 'uniform-100 --set warmup=30s --set duration=90s' 'lgf-50 --set duration=120s --without retries'; do \
		$(LAB) sim $$scenario $(RIVALS); \
		for routing in '$(PLAIN_AUTO)' '--rival aodv' '--rival dsdv' '--rival olsr'; do \
			$(LAB) sim $${scenario% --without*} $$routing $(RIVALS); \
		done; \
	done

# DSDV and OLSR would need hours for the warm-up alone.
claims-rivals-towns: build ## compare with ns-3's AODV among 500 nodes, in about 12 minutes of CPU
	set -e; for routing in '--anchors gmpd' '--anchors fapd' '--forwarding gpsr' '$(PLAIN_AUTO)' '--rival aodv'; do \
		$(LAB) sim towns-500 --set duration=60s --set drain=2s --set traffic.spread=30s --set traffic.flows=10 $$routing; \
	done

STALE := stale-600 --seeds 3 --set duration=180s --sweep aids.location-age=5s,20s,60s,120s --figures delivery,air_bytes_delivered

claims-tlr: build
	$(LAB) sim $(STALE) --without rlf --sweep routing.forwarding=terminode,gpsr --plot delivery=docs/lab/plots/stale-tlr.svg

claims-rlf: build
	$(LAB) sim $(STALE) --sweep 'routing.experiment.without=[],rlf' --plot delivery=docs/lab/plots/stale-rlf.svg

bench-sim: ## measure the simulator on towns-500, and on 1,000 and 10,000 nodes
	$(GO) test ./internal/lab/sim -run '^$$' -bench . -benchtime 1x -cpu 1 -timeout 0

agreement: ## check that sim without contention agrees with real daemons, for SEED
	$(GO) test ./internal/lab/live -v -count=1 -timeout 0 -run '^TestTheSimulatorAgrees' -agree $(SEED)

agreement-ns3: ## check that sim is within 15% of ns-3 on the fixed route, on every row at rest
	$(GO) test ./internal/lab/live -v -count=1 -timeout 0 -run '^TestTheSimulatorIsWithin' -all-rows

# The simulator's long runs. See docs/lab/claims.md and docs/lab/running.md.
SEED ?= 1

.PHONY: claims claims-uniform claims-tlr claims-rlf bench-sim agreement

claims: claims-uniform claims-tlr claims-rlf ## redo the plots of the papers' claims

claims-uniform: build
	$(LAB) sim uniform-100 --seeds 6 --sweep nodes.pause=0s,100s,300s,900s \
		--figures delivery,delay_ms_mean,delay_ms_p50,routing_load \
		--plot delivery=docs/lab/plots/uniform-delivery.svg --plot delay_ms_mean=docs/lab/plots/uniform-delay.svg \
		--plot routing_load=docs/lab/plots/uniform-load.svg

STALE := stale-600 --seeds 3 --set duration=180s --sweep aids.location-age=5s,20s,60s,120s --figures delivery,air_bytes_delivered

claims-tlr: build
	$(LAB) sim $(STALE) --without rlf --sweep routing.forwarding=terminode,gpsr --plot delivery=docs/lab/plots/stale-tlr.svg

claims-rlf: build
	$(LAB) sim $(STALE) --sweep 'routing.experiment.without=[],rlf' --plot delivery=docs/lab/plots/stale-rlf.svg

bench-sim: ## measure the simulator on towns-500, and on 1,000 and 10,000 nodes
	$(GO) test ./internal/lab/sim -run '^$$' -bench . -benchtime 1x -cpu 1 -timeout 0

agreement: ## check that sim without contention agrees with real daemons, for SEED
	$(GO) test ./internal/lab/live -v -count=1 -timeout 0 -run '^TestTheSimulatorAgrees' -agree $(SEED)

# The long runs behind docs/claims-anchors.md.
SLIDES := --set aids.location-age=5s --set nodes.ordinary.stay=10
# TOWNS= (empty) plays the scenario's full 1200 s, which takes about half an hour.
TOWNS ?= --set duration=110s --set drain=3s

.PHONY: claims-towns claims-home

claims: claims-towns claims-home

claims-towns: build ## compare GPSR, FAPD and GMPD on towns-500, at the slides' setting and the paper's
	set -e; for setting in '$(SLIDES)' ''; do \
		for routing in '--forwarding gpsr' '--anchors fapd' '--anchors gmpd'; do \
			$(LAB) sim towns-500 --seeds 6 $(TOWNS) $$setting $$routing --figures delivery,hops_mean,delay_ms_p50,routing_load; \
		done; \
	done

claims-home: ## plot the cost of floods and home regions from 100 to 10,000 nodes
	$(GO) test ./internal/home -v -count=1 -timeout 0 -run '^TestSectionVID' -scaling docs/plots/home-scaling.svg

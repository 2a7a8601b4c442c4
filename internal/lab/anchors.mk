# The long runs behind docs/lab/claims-anchors.md.
# The slides' setting. TOWNS= (empty) gives the paper's.
TOWNS ?= --set aids.location-age=5s --set nodes.ordinary.stay=10

.PHONY: claims-towns claims-home

claims: claims-towns claims-home

claims-towns: build ## compare GPSR, FAPD and GMPD on towns-500
	set -e; for routing in '--forwarding gpsr' '--anchors fapd' '--anchors gmpd'; do \
		$(LAB) sim towns-500 --seeds 6 $(TOWNS) $$routing; \
	done

claims-home: ## plot the cost of floods and home regions from 100 to 10,000 nodes
	$(GO) test ./internal/core/service/home -v -count=1 -timeout 0 -run '^TestSectionVID' -scaling docs/lab/plots/home-scaling.svg

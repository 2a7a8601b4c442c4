# The runs behind docs/lab/claims-cbf-lgf.md and docs/design/modes.md. The papers have
# CBF_SEEDS=50 and, for both LGF scenarios, --seeds 5 of 900 s.
CBF_SEEDS ?= 10
LGF_50    ?= --seeds 3 --set duration=300s
LGF_100   ?= --seeds 2 --set duration=200s

.PHONY: claims claims-cbf claims-greedy claims-lgf claims-cbf-defaults cbf-schemes cbf-timing

claims: claims-cbf claims-greedy claims-lgf claims-cbf-defaults

CBF := cbf-300 --seeds $(CBF_SEEDS) --figures delivery,air_bytes_delivered,delay_ms_mean,hops_mean
CBF_SPEEDS := --sweep nodes.max-speed=1,10,30,50
cbf_plots = --plot delivery=docs/lab/plots/$(1)-delivery.svg --plot air_bytes_delivered=docs/lab/plots/$(1)-cost.svg \
	--plot delay_ms_mean=docs/lab/plots/$(1)-delay.svg

claims-cbf: build
	$(LAB) sim $(CBF) $(CBF_SPEEDS) --without recovery --without retries --contention-period 45ms \
		--sweep routing.cbf-suppression=basic,area,active $(call cbf_plots,cbf)

claims-greedy: build
	$(LAB) sim $(CBF) $(CBF_SPEEDS) --forwarding gpsr --without recovery --hello-interval 2s --hello-hold 7s \
		--sweep aids.link-failures=true,false $(call cbf_plots,greedy)

LGF := --figures delivery,delay_ms_mean,routing_load,air_bytes_delivered,shortest_paths
LGF_PAPER := $(LGF) --without retries --hello-interval 3s --hello-hold 13.5s
lgf_plots = --sweep routing.forwarding=lgf,gpsr --plot delivery=docs/lab/plots/$(1)-delivery.svg \
	--plot delay_ms_mean=docs/lab/plots/$(1)-delay.svg --plot routing_load=docs/lab/plots/$(1)-load.svg

claims-lgf: build
	$(LAB) sim lgf-50 $(LGF_50) $(LGF_PAPER) --sweep nodes.pause=0s,120s,900s $(call lgf_plots,lgf-50)
	$(LAB) sim lgf-100 $(LGF_100) $(LGF_PAPER) --sweep nodes.max-speed=1,7.5,15 $(call lgf_plots,lgf-100)

claims-cbf-defaults: build
	$(LAB) sim $(CBF)

SCHEMES := --forwarding cbf --seeds 3 --sweep routing.cbf-suppression=active,area,basic \
	--figures delivery,delay_ms_p50,air_bytes_delivered

cbf-schemes: build ## compare the three suppression schemes of cbf
	$(LAB) sim moving-50 $(SCHEMES) --set duration=30s --set traffic.flows=10 --sweep traffic.size=64,1300

cbf-timing: ## measure the daemon's timer jitter and suppression delay
	$(GO) test ./testbed -run '^$$' -bench Contention -benchtime 1000x

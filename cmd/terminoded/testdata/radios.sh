# What the daemon gets out of a radio.
. /bin/guest.sh

all() { for n in 0 1 2; do "$@" $n; done; }
halt() { [[ ! -e pid$1 ]] || ended "$(<"pid$1")" || stop "$1"; }
# restart FLAG... NODE
restart() { halt "${*: -1}"; start "${*: -1}" "${@:1:$#-1}"; }
station() { on "$1" iw dev "wlan$1" station get "02:00:00:00:0$2:00"; }
# Block-ack agreements begin with traffic, and the more of it, the longer stale ones would last.
load() { on 0 ping -fq -l8 -c300 -w60 10.77.0.12 >/dev/null || true; }

# The relay loses its state, as in a power cut, and its neighbours keep theirs.
no_blackout_after() {
	load
	"$@"
	# Stale agreements end after as many frames as were sent before, so count those and not seconds.
	local tries=0
	until on 0 ping -c1 -W1 10.77.0.12 >/dev/null; do ((++tries < 10)); done
	prints ' (4[89]|50) received' on 0 ping -q -i0.05 -c50 -W3 10.77.0.12
	echo "$tries pings were lost"
}
flap() { on 1 bash -ec 'ip link set wlan1 down; ip link set wlan1 up'; }

ibss_uses_ht_and_no_power_saving() {
	all halt
	on 1 iw dev wlan1 set power_save on
	all restart --width 40
	crosses
	load
	prints 'width: 40 MHz' on 1 iw dev wlan1 info
	prints 'tx bitrate:.* MCS' station 1 0
	prints 'Power save: off' on 1 iw dev wlan1 get power_save
	prints 'channel 6, 40 MHz' terminoded status --socket sock1
}

broadcasts_and_basic_rates_start_at_6_mbit() {
	ip link set hwsim0 up
	prints '6.0 Mb/s.*0x88b5' timeout 60 tcpdump -Z root -c1 -eni hwsim0 'wlan type data and wlan addr1 ff:ff:ff:ff:ff:ff'
	prints 'Beacon.*\[1.0 2.0 5.5 11.0 6.0\* 9.0 12.0\* 18.0 Mbit' timeout 60 tcpdump -Z root -c1 -eni hwsim0 'wlan type mgt subtype beacon'
	ip link set hwsim0 down
}

ibss_has_no_blackout_after_a_restart() { no_blackout_after flap; }

mesh_carries_two_hops_without_its_own_forwarding() {
	all restart --cell mesh
	crosses
	prints 'type mesh point' on 1 iw dev wlan1 info
	prints '^0' on 1 iw dev wlan1 get mesh_param mesh_fwding
	prints 'in 2 hops' eventually_traces
	prints 'ok +ibss +the driver has 802.11s' doctor 1
}

mesh_has_no_blackout_after_a_restart() { no_blackout_after flap; }

an_open_mesh_radio_is_warned_about() {
	restart --cell mesh --isolate off 2
	crosses
	prints 'WARN +isolation +anyone in range' doctor 2
	stop 2
	prints 'type managed' on 2 iw dev wlan2 info
}

a_relay_joins_two_channels() {
	all halt
	for n in 0 1 2 3; do echo 1 >/sys/kernel/debug/ieee80211/phy$n/hwsim/group; done
	iw phy phy3 set netns name n1
	printf '[[link]]\ninterface = "wlan3"\nssid = "ridge"\nchannel = 11\n' >relay.toml
	start 0; start 1 --interface wlan3 --config relay.toml; start 2 --ssid ridge --channel 11
	crosses
	load
	prints 'in 2 hops' eventually_traces
	prints 'channel 6 ' on 1 iw dev wlan1 info
	prints 'channel 11 ' on 1 iw dev wlan3 info
	eventually prints ' wlan3 ~?[0-9]' terminoded neighbors --socket sock1
	terminoded neighbors --socket sock1
	prints 'hook ingress device "wlan3"' on 1 nft list ruleset
	stop 1
	prints 'type managed' on 1 iw dev wlan3 info
	[[ -z $(on 1 nft list ruleset) ]]
}

step ibss_uses_ht_and_no_power_saving
step broadcasts_and_basic_rates_start_at_6_mbit
step ibss_has_no_blackout_after_a_restart
step mesh_carries_two_hops_without_its_own_forwarding
step mesh_has_no_blackout_after_a_restart
step an_open_mesh_radio_is_warned_about
step a_relay_joins_two_channels

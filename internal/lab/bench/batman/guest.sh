# Runs as root in the guest, after run.sh has set side, router and modules.
# The datagrams are echo requests that nobody answers, and the kernels count them.
set -eu
cd /tmp
last=$((side * side - 1))
nodes=$(seq 0 $last)
group=239.1.2.3

on() { ip netns exec "n$1" "${@:2}"; }
eventually() {
	local end=$((SECONDS + 90))
	until "$@" >/dev/null 2>&1; do
		((SECONDS < end)) || { echo "$router: never worked: $*"; tail log*; exit 1; }
		sleep 1
	done
}
address() { echo "10.77.0.$(($1 + 1))"; }

# Radios hear each other if their masks share a bit: one for each link to the east or north.
lay_grid() {
	local bit=0 n other masks=()
	for n in $nodes; do
		for other in $(((n + 1) % side ? n + 1 : last + 1)) $((n + side)); do
			((other > last)) || ((masks[n] |= 1 << bit, masks[other] |= 1 << bit++))
		done
		echo "${masks[n]}" >"/sys/kernel/debug/ieee80211/phy$n/hwsim/group"
		ip netns add "n$n"
		iw phy "phy$n" set netns name "n$n"
		ip netns exec "n$n" sleep 9999 &
		net[n]=/proc/$!/net
	done
}

start_terminoded() {
	device=terminode0
	(umask 077 && terminoded keygen >key)
	for n in $nodes; do # about 160 m apart
		ip netns exec "n$n" terminoded run --interface "wlan$n" --ssid mesh --channel 6 --key-file key --socket "sock$n" --listen off \
			--address "$(address "$n")/16" --position "46.$((5200 + 15 * (n / side))),6.$((5700 + 21 * (n % side)))" >"log$n" 2>&1 &
	done
}

# There is no bridge, so batman-adv is spared the frames that guard against loops through one.
start_batman() {
	device=bat0
	modprobe crc32c_generic
	for module in $modules; do insmod "/bin/$module" 2>/dev/null || true; done # some are loaded, or for other processors
	batctl routing_algo "$router"
	for n in $nodes; do
		on "$n" bash -ec "echo 1 >/proc/sys/net/ipv6/conf/wlan$n/disable_ipv6
			iw dev wlan$n set type ibss; ip link set wlan$n mtu 1560 up
			iw dev wlan$n ibss join mesh 2437 HT20 fixed-freq 02:ca:fe:00:00:01
			batctl interface add wlan$n; batctl bridge_loop_avoidance 0
			ip address add $(address "$n")/16 brd + dev bat0; ip link set bat0 up"
	done
}

# count sets frames and bytes to what all radios were handed, and arrived to the
# datagrams at all nodes but deaf, since a sender hears its own group.
count() {
	local n words
	frames=0 bytes=0 arrived=0
	for n in $nodes; do
		while read -ra words; do
			[[ ${words[0]} != wlan* ]] || ((bytes += words[9], frames += words[10], 1))
		done <"${net[n]}/dev"
		while read -ra words; do
			[[ ${words[0]} != Icmp: || ${words[1]} == InMsgs || $n == "${deaf:-}" ]] || ((arrived += words[9], 1))
		done <"${net[n]}/snmp"
	done
}

# send FROM TO COUNT sends four datagrams of 64 bytes a second.
send() { on "$1" ping -b -I "$device" -q -i 0.25 -W 1 -s 64 -c "$3" "$2" >/dev/null 2>&1 || true; }

cross() {
	local flows=() flow
	for flow in "0 $last" "$last 0" "$((side - 1)) $((last - side + 1))" "$((last - side + 1)) $((side - 1))"; do
		send "${flow% *}" "$(address "${flow#* }")" "$1" &
		flows+=($!)
	done
	wait "${flows[@]}"
}

# measure NAME UNITS RECEPTIONS CMD... prints the receptions, and the frames and bytes for each unit.
# Where nothing is due, that is for each unit and second.
measure() {
	count
	local before=("$frames" "$bytes" "$arrived" "$EPOCHREALTIME")
	"${@:4}"
	count
	awk -v name="$router $1" -v units="$2" -v from="${before[3]}" -v to="$EPOCHREALTIME" -v due="$3" -v got=$((arrived - before[2])) \
		-v frames=$((frames - before[0])) -v bytes=$((bytes - before[1])) \
		'BEGIN { if (!due) units *= to - from
			printf "%-45s %4d of %4d arrived %7.2f frames %6.0f bytes\n", name, got, due, frames / units, bytes / units }'
}

lay_grid
if [[ $router == terminoded ]]; then start_terminoded; else start_batman; fi
eventually on 0 ping -c 1 -W 10 "$(address $last)"
eventually on $((side - 1)) ping -c 1 -W 10 "$(address $((last - side + 1)))"
for n in $nodes; do
	on "$n" bash -ec "echo 1 >/proc/sys/net/ipv4/icmp_echo_ignore_all; (($n == 0)) || ip address add $group/32 dev $device autojoin"
done

sleep 20
measure "idle, per node and second" $((last + 1)) 0 sleep 20
measure "unicast, per datagram" 240 240 cross 60
deaf=0 measure "multicast, per datagram" 40 $((40 * last)) send 0 "$group" 40
deaf=0 measure "broadcast, per datagram" 40 $((40 * last)) send 0 10.77.255.255 40

# What the scripts for a guest with simulated 802.11 radios share. They run as root.
# Each step prints "ok NAME" or "FAIL NAME", and hwsim_test.go reports them as subtests.
cd /tmp
chmod 1777 /tmp /run
chmod 666 /dev/net/tun
terminoded keygen >key
chown 1000 key
chmod 600 key

# Node N has wlanN in namespace nN. Radios hear each other if their groups share
# a bit, so 0 and 2 need 1 between them.
groups=(1 3 2)
for n in 0 1 2; do
	echo "${groups[n]}" >/sys/kernel/debug/ieee80211/phy$n/hwsim/group
	ip netns add n$n
	iw phy phy$n set netns name n$n
done

on() { ip netns exec "n$1" "${@:2}"; }
# eventually CMD... tries for 2 minutes, because the guest's CPU is emulated and shared.
eventually() {
	local end=$((SECONDS + ${patience:-120}))
	until "$@" >/dev/null 2>&1; do
		((SECONDS < end)) || { echo "never true: $*"; return 1; }
		sleep 0.2
	done
}
# prints PATTERN CMD... checks the output of a command, whatever its status.
prints() {
	local out
	out=$("${@:2}" 2>&1) || true
	grep -qE -- "$1" <<<"$out" || { echo "no /$1/ in the output of ${*:2}: $out"; return 1; }
}
logged() { eventually grep -qE -- "$2" "log$1"; }
flags() {
	echo --interface "wlan$1" --ssid mesh --channel 6 --key-file key --position "46.52,6.57$1" \
		--address "10.77.0.1$1/16" --socket "/tmp/sock$1" --listen off
}
# The daemons run as an ordinary user with the two capabilities only.
caps=-all,+net_admin,+net_raw
start() {
	ip netns exec "n$1" setpriv --reuid 1000 --regid 1000 --clear-groups \
		--inh-caps $caps --ambient-caps $caps --bounding-set $caps \
		terminoded run $(flags "$1") "${@:2}" >"log$1" 2>&1 &
	echo $! >"pid$1"
}
ended() { ! grep -qs '^State:.*[RSDT] (' "/proc/$1/status"; }
stop() { kill -"${2:-TERM}" "$(<"pid$1")"; eventually ended "$(<"pid$1")"; }
once() { on "$1" timeout 30 terminoded run $(flags "$1") "${@:2}"; }
doctor() { on "$1" terminoded doctor $(flags "$1") "${@:2}"; }
crosses() { eventually on 0 ping -c1 -W3 10.77.0.12; }
eventually_traces() { for _ in 1 2 3; do terminoded trace 10.77.0.12 --socket sock0 && return; done; }
step() {
	(set -e; "$1")
	if (($? == 0)); then echo "ok $1"; else tail -n 12 log?; echo "FAIL $1"; fi
}

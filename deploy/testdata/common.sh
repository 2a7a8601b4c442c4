# Sourced by the checks in the virtual machine.
set -Eeuo pipefail
trap 'echo "failed at line $LINENO"; journalctl -o cat _TRANSPORT=journal _TRANSPORT=stdout | tail -n 60; tail -n 10 /tmp/*.log' ERR

eventually() {
	local end=$((SECONDS + 120))
	until "$@" >/tmp/last.log 2>&1; do
		((SECONDS < end)) || return 1
		sleep 1
	done
}

fails() { ! "$@"; }

/maintainer/postinst configure >/dev/null

# start_others makes a chain of radio 0 and two daemons. Radios 3 and 4 hear only each other.
start_others() {
	# Two radios hear each other when their masks share a bit.
	masks=(1 3 2 4 4)
	for phy in /sys/kernel/debug/ieee80211/phy*; do echo "${masks[${phy##*phy}]}" >"$phy/hwsim/group"; done
	names=(- near far)
	for n in 1 2; do
		unshare -n sh -c "until ip link show wlan$n; do sleep 1; done
			exec terminoded run --interface wlan$n --ssid terminode --key-file /etc/terminoded/key --listen off --state off \
				--position 46.52,6.57$((2 * n)) --address 10.77.0.$((n + 1))/16 --socket /tmp/$n.sock --name ${names[n]}" >/tmp/$n.log 2>&1 &
		eventually test -s /tmp/$n.log
		iw phy phy$n set netns $!
	done
}

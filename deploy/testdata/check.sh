#!/bin/bash
# Node a is the packaged service. It pings c through b.
set -Eeuo pipefail
trap 'echo "failed at line $LINENO"; journalctl -o cat | tail -n 60; tail -n 10 /tmp/*.log' ERR

eventually() {
	local end=$((SECONDS + 120))
	until "$@" >/tmp/last.log 2>&1; do
		((SECONDS < end)) || return 1
		sleep 1
	done
}
logged() { journalctl -o cat -u terminoded | grep "$1"; }
property() { systemctl show --value -p "$1" terminoded; }
# The daemon may open the port before udev has given it its name in /dev/serial.
has_fix() { terminoded status | grep -E '^Position +46.520000,6.570000 \(/dev/'; }
kept_from_modem_manager() { udevadm info /dev/ttyUSB0 | grep ID_MM_DEVICE_IGNORE=1; }
restarted() { [[ $(property NRestarts) == "$1" && $(property ActiveState) == active ]]; }

echo "$SECONDS s: without a key the service says so, and stays down"
systemctl start terminoded 2>/dev/null && false
eventually logged /etc/terminoded/key
[[ $(property ActiveState) == failed && ! -e /run/NetworkManager ]]

echo "$SECONDS s: it starts before the receiver's driver is loaded"
rmmod ftdi_sio usbserial
# The emulated adapter stands in for a u-blox receiver.
sed -i 's/1546/0403/; s/01a\[4-9\]/6001/' /usr/lib/udev/rules.d/70-terminoded.rules
/usr/lib/systemd/systemd-udevd --daemon
udevadm trigger --settle /dev/net/tun
(umask 077 && terminoded keygen >/etc/terminoded/key)
echo 'address = "10.77.0.1/16"' >>/etc/terminoded/terminoded.toml

# Two radios hear each other when their masks share a bit.
masks=(1 3 2 4 4)
for n in 0 1 2 3 4; do echo "${masks[n]}" >/sys/kernel/debug/ieee80211/phy$n/hwsim/group; done
names=(- near far)
for n in 1 2; do
	unshare -n sh -c "until ip link show wlan$n; do sleep 1; done
		exec terminoded run --interface wlan$n --ssid terminode --key-file /etc/terminoded/key --listen off \
			--position 46.52,6.57$((2 * n)) --address 10.77.0.$((n + 1))/16 --socket /tmp/$n.sock --name ${names[n]}" >/tmp/$n.log 2>&1 &
	eventually test -s /tmp/$n.log
	iw phy phy$n set netns $!
done
systemctl start terminoded
fed=$(property WatchdogTimestampMonotonic)
status=$(cat "/proc/$(property MainPID)/status")
for line in 'Uid:.999' 'CapEff:.0*3400$' 'CapBnd:.0*3400$' 'NoNewPrivs:.1' 'Seccomp:.2'; do grep -q "$line" <<<"$status"; done
grep -q interface-name:wlan0 /run/NetworkManager/conf.d/90-terminoded.conf

echo "$SECONDS s: the serial port"
modprobe ftdi_sio
eventually has_fix
eventually kept_from_modem_manager

echo "$SECONDS s: the radio and the TUN device"
eventually ping -c 1 -W 5 10.77.0.3
eventually terminoded trace 10.77.0.3
cat /tmp/last.log
terminoded status
nft list ruleset | grep 'hook ingress device "wlan0"'
wget -qO- http://127.0.0.1:9770/metrics | grep -c ^terminoded_

echo "$SECONDS s: reload"
sed -i 's/^# Example: name = .*/name = "renamed"/' /etc/terminoded/terminoded.toml
systemctl reload terminoded
eventually sh -c 'terminoded status | grep renamed'

echo "$SECONDS s: the watchdog is fed, and a crash is mended"
eventually sh -c "[ \$(systemctl show --value -p WatchdogTimestampMonotonic terminoded) -gt $fed ]"
# The watchdog sends SIGABRT, and Go takes SIGSEGV for a fatal error.
restarts=0
for signal in KILL ABRT SEGV; do
	kill -$signal "$(property MainPID)"
	eventually restarted $((++restarts))
done
eventually ping -c 1 -W 5 10.77.0.3

echo "$SECONDS s: stop"
systemctl stop terminoded
[[ $(property Result) == success && ! -e /sys/class/net/terminode0 && ! -e /run/terminoded && -z $(nft list ruleset) ]]
journalctl -o cat -u terminoded -u terminoded-prepare

echo "$SECONDS s: the README's team set-up, with a phone on the access point"
ip link set wlan0 down name wlan1
ip link set wlan3 down name wlan0
cp /usr/share/terminoded/team/* /etc/terminoded/
echo 'a password' >/etc/terminoded/wifi-password
systemctl enable --now terminoded terminoded-access-point
unshare -n sh -c 'echo ready; exec sleep 600' >/tmp/phone.log &
phone="nsenter -t $! -n"
eventually test -s /tmp/phone.log
iw phy phy4 set netns $!
printf 'network={\nssid="%s"\npsk="a password"\nfreq_list=2462\nscan_freq=2462\n}\n' "$(uname -n)-0300" >/tmp/phone.conf
$phone /usr/sbin/wpa_supplicant -i wlan4 -c /tmp/phone.conf >/tmp/supplicant.log 2>&1 &
cat >/tmp/lease <<'END'
#!/bin/sh
[ "$1" != bound ] || { ip address add "$ip/$mask" dev wlan4 && ip route add default via "$router" && echo "$dns" >/tmp/dns; }
END
chmod +x /tmp/lease
eventually $phone udhcpc -i wlan4 -f -q -n -T 1 -s /tmp/lease
eventually $phone ping -c 1 -W 5 10.77.0.3
eventually sh -c "$phone nslookup -type=a far.mesh $(cat /tmp/dns) | grep 10.77.0.3"
eventually ping -c 1 -W 5 far.mesh
terminoded status
echo "all is well"

#!/bin/bash
# Node a is the packaged service. It pings c through b.
. /common.sh

logged() { journalctl -o cat -u terminoded | grep "$1"; }
property() { systemctl show --value -p "$1" terminoded; }
# The daemon may open the port before udev has given it its name in /dev/serial.
has_fix() { terminoded status | grep -E '^Position +46.520000,6.570000 \(/dev/'; }
kept_from_modem_manager() { udevadm info /dev/ttyUSB0 | grep ID_MM_DEVICE_IGNORE=1; }
finds_far() { resolvectl query -4 --cache=no far.mesh | grep 10.77.0.3; }
asked() { nft list chain ip questions out | sed -n "s/.*daddr $1 .*packets \([0-9]*\).*/\1/p"; }
takes_all_names() { resolvectl default-route terminode0 | grep "$1$"; }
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
printf 'address = "10.77.0.1/16"\nwatch = true\n' >>/etc/terminoded/terminoded.toml

start_others
systemctl start terminoded
status=$(cat "/proc/$(property MainPID)/status")
for line in 'Uid:.999' 'CapEff:.0*3400$' 'CapBnd:.0*3400$' 'NoNewPrivs:.1' 'Seccomp:.2'; do grep -q "$line" <<<"$status"; done
[[ $(stat -c '%U %a' /var/lib/terminoded) == 'terminoded 700' ]]
nsenter -t "$(property MainPID)" -m sh -c 'touch /var/lib/terminoded/kept && echo 0 >/proc/sys/net/ipv6/conf/all/forwarding'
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

echo "$SECONDS s: a reload with a key that the daemon cannot read"
chmod 0600 /etc/terminoded/key
fails systemctl reload terminoded
eventually logged 'may not read /etc/terminoded/key'
chmod 0640 /etc/terminoded/key
systemctl reload terminoded

echo "$SECONDS s: resolved starts late, with a server of the operator's and the global one of release 2"
mkdir -p /run/systemd/resolved.conf.d
printf '[Resolve]\nDNS=127.0.0.2\nDNSSEC=yes\n' >/etc/systemd/resolved.conf
printf '[Resolve]\nDNS=127.0.0.77\nDomains=~mesh\n' >/run/systemd/resolved.conf.d/terminoded.conf
systemctl start dbus systemd-resolved
eventually takes_all_names no
resolvectl dns | grep 'Global:.*127.0.0.77'

echo "$SECONDS s: an upgrade restarts both, and only the mesh's names go to the mesh"
/maintainer/postinst configure 0.0.0
fed=$(property WatchdogTimestampMonotonic) # a start sets it too
eventually finds_far
resolvectl dns | grep -x 'Global: 127.0.0.2'
nft 'add table ip questions; add chain ip questions out { type filter hook output priority 0; }
	add rule ip questions out ip daddr 127.0.0.2 th dport 53 counter; add rule ip questions out ip daddr != 127.0.0.2 th dport 53 counter'
finds_far
[[ $(asked 127.0.0.2) == 0 ]]
before=$(asked '!= 127.0.0.2')
fails resolvectl query example.org
[[ $(asked 127.0.0.2) -gt 0 && $(asked '!= 127.0.0.2') == "$before" ]]
nft delete table ip questions
ip route add default dev terminode0
eventually takes_all_names yes
ip route delete default dev terminode0
eventually takes_all_names no
systemctl stop systemd-resolved
rm -r /run/systemd/resolve/netif
systemctl start systemd-resolved
eventually finds_far

echo "$SECONDS s: the watchdog is fed, and a crash is mended"
eventually sh -c "[ \$(systemctl show --value -p WatchdogTimestampMonotonic terminoded) -gt $fed ]"
# The watchdog sends SIGABRT, and Go takes SIGSEGV for a fatal error.
restarts=0
for signal in KILL ABRT SEGV; do
	kill -$signal "$(property MainPID)"
	eventually restarted $((++restarts))
done
eventually ping -c 1 -W 5 10.77.0.3
eventually finds_far

echo "$SECONDS s: stop"
systemctl stop terminoded
[[ $(property Result) == success && ! -e /sys/class/net/terminode0 && ! -e /run/terminoded && -z $(nft list ruleset) && -e /var/lib/terminoded/kept ]]
echo "all is well"

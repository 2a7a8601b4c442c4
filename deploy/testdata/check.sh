#!/bin/bash
# Node a is the packaged service. It pings c through b.
. /common.sh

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

start_others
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
echo "all is well"

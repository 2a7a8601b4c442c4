#!/bin/bash
# The README's set-up of a team's node, and a phone on its access point that pings across the mesh.
. /common.sh

mac() { cat "/sys/class/net/$1/address"; }
shown() { terminoded wifi | sed -n "s/^$1  *//p"; }
# join has the phone try a password, and waits for the outcome.
join() {
	[[ -z ${supplicant:-} ]] || { kill "$supplicant" && wait "$supplicant"; }
	printf 'network={\nssid="%s"\npsk="%s"\nfreq_list=2462\nscan_freq=2462\n}\n' "$ssid" "$1" >/tmp/phone.conf
	: >/tmp/supplicant.log
	$phone /usr/sbin/wpa_supplicant -i wlan4 -c /tmp/phone.conf >>/tmp/supplicant.log 2>&1 &
	supplicant=$!
	eventually grep -E 'CTRL-EVENT-CONNECTED|WRONG_KEY' /tmp/supplicant.log
	grep -q "$2" /tmp/last.log
}

chmod 0666 /dev/net/tun # as udev would
(umask 077 && terminoded keygen >/etc/terminoded/key)
start_others
far=$!
unshare -n sh -c 'echo ready; exec sleep 900' >/tmp/phone.log &
phone="nsenter -t $! -n" phones_pid=$!
eventually test -s /tmp/phone.log
iw phy phy4 set netns $phones_pid
# Simulated radios are on no bus, so radio 0 stands in for the USB adapter. It has the name that the Pi's own mostly gets.
sed -i 's|^\*/usb.*)$|*/hwsim0/*)|' /usr/libexec/terminoded/adapter-name
ip link set wlan3 name wlan1 up
/usr/lib/systemd/systemd-udevd --daemon
echo nameserver 127.0.0.53 >/etc/resolv.conf
systemctl start dbus systemd-resolved

echo "$SECONDS s: the set-up"
cp /usr/share/terminoded/team/* /etc/terminoded/
echo 'a password for the phones' >/etc/terminoded/wifi-password # as the README once said
systemctl enable --now terminoded terminoded-access-point
[[ $(mac wlan-usb) == 02:00:00:00:00:00 && $(mac wlan-builtin) == 02:00:00:00:03:00 ]]
terminoded wifi
ssid=$(shown Network) old=$(shown Password)
[[ $ssid == "$(uname -n)-0300" ]]

echo "$SECONDS s: a phone joins"
join 'a password for the phones' WRONG_KEY
join "$old" CONNECTED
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
metrics() { nsenter -t "$far" -n wget -qO- "http://$1:9770/metrics"; }
eventually metrics "$(ip -o -4 address show terminode0 | awk -F '[ /]+' '{ print $4; exit }')"
grep -q ^terminoded_key_info /tmp/last.log

echo "$SECONDS s: the adapter is swapped for one with another name and address"
iw dev wlan-usb del
iw phy phy0 interface add wlx0200000099 type managed addr 02:00:00:00:00:99
eventually test -e /sys/class/net/wlan-usb
eventually ping -c 1 -W 5 near.mesh # the node has another address, which resolved must follow
[[ $(mac wlan-usb) == 02:00:00:00:00:99 && $(shown Network) == "$ssid" ]]

if grep -q ^nft_masq /proc/modules && modprobe dummy; then
	echo "$SECONDS s: the sandbox lets it share an uplink"
	ip link add uplink up type dummy
	ip address add 192.0.2.2/24 dev uplink
	ip address add 2001:db8::2/64 dev uplink nodad
	ip route add default via 192.0.2.1
	ip route add default via 2001:db8::1
	echo 'share-uplink = "uplink"' >>/etc/terminoded/terminoded.toml
	systemctl restart terminoded
	offered() { terminoded routes --socket /tmp/2.sock | grep "^$1 "; }
	eventually offered 0.0.0.0/0
	eventually offered ::/0
	eventually sh -c 'terminoded doctor | grep -E "^ok +border"'
else
	echo "a shared uplink is not tried: the guest lacks the modules nft_masq and dummy"
fi

echo "$SECONDS s: during a change of key both passwords work, and after it only the new one"
reloaded() { [[ -z $(systemctl list-jobs --no-legend 'terminoded*') ]]; }
keys=$(terminoded keygen && cat /etc/terminoded/key)
echo "$keys" >/etc/terminoded/key
systemctl reload terminoded
new=$(shown Password)
[[ $new != "$old" ]]
eventually reloaded
join "$old" CONNECTED
join "$new" CONNECTED
sed -i 2d /etc/terminoded/key
systemctl restart terminoded
eventually reloaded
join "$old" WRONG_KEY
join "$new" CONNECTED

echo "$SECONDS s: leaving the mesh gives the names back"
systemctl stop terminoded terminoded-access-point
[[ $(</proc/sys/net/ipv6/conf/all/forwarding) == 0 ]]
/usr/libexec/terminoded/prepare undo
[[ $(mac wlan0) == 02:00:00:00:03:00 && $(mac wlan1) == 02:00:00:00:00:99 ]]

echo "$SECONDS s: the mesh's names stay on a node that waits for its radio"
sed -i 's/^interface = .*/interface = "absent"/' /etc/terminoded/terminoded.toml
systemctl start terminoded
eventually sh -c 'resolvectl query -4 _probe.mesh | grep 127.0.0.77'
echo "all is well"

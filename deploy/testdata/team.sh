#!/bin/bash
# The README's set-up of a team's node, and a phone on its access point that pings across the mesh.
. /common.sh

chmod 0666 /dev/net/tun # as udev would
(umask 077 && terminoded keygen >/etc/terminoded/key)
start_others
ip link set wlan0 down name wlan1
ip link set wlan3 down name wlan0

echo "$SECONDS s: the set-up"
cp /usr/share/terminoded/team/* /etc/terminoded/
echo 'a password' >/etc/terminoded/wifi-password
systemctl enable --now terminoded terminoded-access-point

echo "$SECONDS s: a phone joins"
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

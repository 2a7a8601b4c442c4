#!/bin/sh
# Run by udhcpc, with the lease in the environment.
[ "$1" = bound ] || exit 0
ip address flush dev "$interface"
ip address add "$ip/$mask" broadcast + dev "$interface"
ip route add default via "$router"
echo "$ip $dns"

#!/bin/bash
# Measures terminoded and batman-adv on a grid of mac80211's simulated radios, each in its own boot of a virtual machine.
#
# usage: run.sh HWSIM-VM TERMINODED SIDE ROUTER...    (a ROUTER is terminoded, or an algorithm such as BATMAN_IV)
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin
vm=$1 terminoded=$2 side=$3
shift 3
((2 <= side && side <= 6)) || { echo "the side must be from 2 to 6: each link takes one of 64 bits" >&2; exit 2; }
batctl=$(type -P batctl) || { echo 'batctl is missing: run "sudo apt-get install batctl"' >&2; exit 2; }

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
kernel=${XDG_CACHE_HOME:-$HOME/.cache}/hwsim-vm/kernel
[[ -d $kernel ]] || { echo true >"$work/script" && "$vm" 1 "$work/script"; } # the first boot fetches the kernel
mapfile -t modules < <(modprobe -C /dev/null -d "$kernel" -S "$(ls "$kernel/lib/modules")" --show-depends batman-adv | awk '{ print $2 }')

for router; do
	echo "side=$side router=$router modules='${modules[*]##*/}'" | cat - "$(dirname "$0")/guest.sh" >"$work/script"
	HWSIM_TIMEOUT=${HWSIM_TIMEOUT:-600} "$vm" $((side * side)) "$work/script" "$terminoded" "$batctl" "${modules[@]}"
done

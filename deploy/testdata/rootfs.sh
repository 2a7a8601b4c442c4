#!/bin/bash
# Packs this machine's systemd and udev, and the files of a package, into DIR/root.tar.
# usage: rootfs.sh DEB DIR CHECK
set -euo pipefail
root=$2/root
dpkg-deb -x "$1" "$root"

programs=(/usr/lib/systemd/systemd{,-journald} /usr/bin/{systemctl,journalctl,udevadm,kill} /usr/sbin/{hostapd,wpa_supplicant})
[[ ! -e /usr/lib/systemd/systemd-executor ]] || programs+=(/usr/lib/systemd/systemd-executor)
for file in "${programs[@]}" $(ldd "${programs[@]}" | awk '/^\t/' | grep -o '/[^ ]*' | sort -u) \
	/usr/lib/udev/rules.d/{50-udev-default,60-serial}.rules \
	/usr/lib/systemd/system/{systemd-journald.{service,socket},systemd-journald-dev-log.socket}; do
	install -D "$file" "$root$file"
done
install "$3" "$root/check.sh"
install "$(dirname "$0")/common.sh" "$root/common.sh"
tar -C "$root" -cf "$2/root.tar" .

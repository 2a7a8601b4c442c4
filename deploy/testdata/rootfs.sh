#!/bin/bash
# Packs this machine's systemd, udev and D-Bus, the files of a package and systemd-resolved into DIR/root.tar.
# usage: rootfs.sh DEB DIR CHECK
set -euo pipefail
root=$2/root
dpkg-deb -x "$1" "$root"
dpkg-deb -e "$1" "$root/maintainer"

dpkg-deb -x "$("$(dirname "$0")/resolved.sh")" "$2/resolved"
for file in lib/systemd/{systemd-resolved,system/systemd-resolved.service} bin/resolvectl share/dbus-1/system.d/org.freedesktop.resolve1.conf; do
	mkdir -p "$root/usr/${file%/*}"
	cp -p "$(find "$2/resolved" -path "*/$file")" "$root/usr/$file"
done

programs=(/usr/lib/systemd/systemd{,-journald} /usr/bin/{systemctl,journalctl,udevadm,kill,dbus-daemon,install,readlink,sort,mawk} /usr/sbin/{hostapd,wpa_supplicant})
[[ ! -e /usr/lib/systemd/systemd-executor ]] || programs+=(/usr/lib/systemd/systemd-executor)
for file in "${programs[@]}" $(ldd "${programs[@]}" "$root"/usr/{bin/resolvectl,lib/systemd/systemd-resolved} | awk '/^\t/' | grep -o '/[^ ]*' | sort -u) \
	/usr/lib/udev/rules.d/{50-udev-default,60-serial}.rules /usr/share/dbus-1/{system.conf,system.d/org.freedesktop.systemd1.conf} \
	/usr/lib/systemd/system/{systemd-journald.{service,socket},systemd-journald-dev-log.socket,dbus.{service,socket}}; do
	install -D -m "$(stat -L -c %a "$file")" "$file" "$root$file"
done
ln -s mawk "$root/usr/bin/awk"
install "$3" "$root/check.sh"
install "$(dirname "$0")/common.sh" "$root/common.sh"
tar -C "$root" -cf "$2/root.tar" .

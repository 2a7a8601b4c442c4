#!/bin/bash
# Starts systemd in the virtual machine, with check.sh as its one job.
set -euo pipefail

# systemd cannot sandbox a service whose root is the initial RAM disk.
mkdir /new
mount -t tmpfs -o mode=755 root /new
cd /new
tar xf /bin/root.tar
rm /bin/root.tar
cp -a /bin /sbin /etc /lib /lib64 .
[[ ! -d /usr ]] || cp -a /usr .
mkdir -p dev proc sys run tmp var/tmp var/lib etc/systemd/system
ln -s /usr/lib/systemd /usr/lib/udev lib/
ln -s /run var/run
ln -sf /usr/bin/kill bin/kill
ln -s /usr/bin/udevadm usr/lib/systemd/systemd-udevd
# The kernel would look for these in the old root. Only a gateway needs more than the first.
for module in nf_tables nft_{ct,chain_nat,masq,socket,tproxy} nf_conntrack_netlink; do modprobe -q $module || true; done
mount -o rbind /dev dev
mount -o rbind /sys sys
mount -t cgroup2 cgroup sys/fs/cgroup

printf 'root:x:0:\ndialout:x:20:\n' >etc/group
for user in terminoded:x:999 systemd-resolve:x:998 messagebus:x:997; do
	echo "$user:${user##*:}::/nonexistent:/bin/false" >>etc/passwd
	echo "$user:" >>etc/group
done
# These stand in for what the maintainer scripts call. Debian's need Perl.
cat >usr/bin/deb-systemd-invoke <<'END'
#!/bin/sh
systemctl --quiet is-active "$2" || systemctl --quiet is-enabled "$2" || exit 0
exec systemctl "$@"
END
chmod +x usr/bin/deb-systemd-invoke
for program in getent deb-systemd-helper; do
	echo '#!/bin/sh' >usr/bin/$program
	chmod +x usr/bin/$program
done
echo ID=debian >etc/os-release
echo 0123456789abcdef0123456789abcdef >etc/machine-id
for target in sysinit basic; do
	printf '[Unit]\nDefaultDependencies=no\nWants=systemd-journald.service\n' >etc/systemd/system/$target.target
done
printf '[Manager]\nDefaultTimeoutStartSec=infinity\n' >etc/systemd/system.conf
cat >etc/systemd/system/check.service <<END
[Unit]
SuccessAction=exit-force
FailureAction=exit-force
[Service]
Type=oneshot
Environment=PATH=/usr/bin:/bin:/sbin
ExecStart=/check.sh
StandardOutput=file:/dev/ttyS1
END
container=other unshare -pf sh -c 'mount -t proc proc proc && mount -o move . / && exec chroot . /usr/lib/systemd/systemd --unit=check.service' || true

# Read by package.sh, in a folder that holds the generated files and a link to deploy/.
name: terminoded
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: net
priority: optional
maintainer: ${MAINTAINER}
description: |-
  position-based routing daemon for ad hoc networks
  terminoded carries IPv6 and IPv4 across a multi-hop mesh of laptops and
  single-board computers. It takes each node's position from a GPS receiver,
  joins an 802.11 ad hoc cell, and encrypts every frame.
depends:
  - init-system-helpers (>= 1.52)
  - iproute2
  - passwd
  - procps
suggests:
  - gpsd
  - hostapd
umask: 0o022
scripts:
  postinstall: deploy/debian/postinst
  preremove: deploy/debian/prerm
  postremove: deploy/debian/postrm
contents:
  - {src: terminoded, dst: /usr/bin/terminoded}
  # postinst copies it to /etc once. As a conffile, it would make dpkg ask a question at each upgrade of an edited node.
  - {src: deploy/terminoded.toml, dst: /usr/share/terminoded/terminoded.toml, file_info: {mode: 0o644}}
  - {dst: /etc/terminoded, type: dir, file_info: {mode: 0o755}}
  - {src: deploy/systemd/terminoded.service, dst: /usr/lib/systemd/system/terminoded.service, file_info: {mode: 0o644}}
  - {src: deploy/systemd/terminoded-prepare.service, dst: /usr/lib/systemd/system/terminoded-prepare.service, file_info: {mode: 0o644}}
  - {src: deploy/systemd/prepare, dst: /usr/libexec/terminoded/prepare, file_info: {mode: 0o755}}
  - {src: deploy/systemd/terminoded-access-point.service, dst: /usr/lib/systemd/system/terminoded-access-point.service, file_info: {mode: 0o644}}
  - {src: deploy/systemd/access-point, dst: /usr/libexec/terminoded/access-point, file_info: {mode: 0o755}}
  - {src: deploy/systemd/adapter-name, dst: /usr/libexec/terminoded/adapter-name, file_info: {mode: 0o755}}
  - {src: deploy/systemd/terminoded-resolved.service, dst: /usr/lib/systemd/system/terminoded-resolved.service, file_info: {mode: 0o644}}
  - {src: deploy/systemd/resolved-wants.conf, dst: /usr/lib/systemd/system/systemd-resolved.service.d/terminoded.conf, file_info: {mode: 0o644}}
  - {src: deploy/systemd/resolved, dst: /usr/libexec/terminoded/resolved, file_info: {mode: 0o755}}
  - {src: deploy/prometheus/alerts.yml, dst: /usr/share/terminoded/prometheus/alerts.yml, file_info: {mode: 0o644}}
  - {src: deploy/grafana/terminoded.json, dst: /usr/share/terminoded/grafana/terminoded.json, file_info: {mode: 0o644}}
  - {src: deploy/wireshark/terminode.lua, dst: /usr/share/terminoded/wireshark/terminode.lua, file_info: {mode: 0o644}}
  - {src: deploy/team/terminoded.toml, dst: /usr/share/terminoded/team/terminoded.toml, file_info: {mode: 0o644}}
  - {src: deploy/team/access-point.conf, dst: /usr/share/terminoded/team/access-point.conf, file_info: {mode: 0o644}}
  - {src: deploy/udev.rules, dst: /usr/lib/udev/rules.d/70-terminoded.rules, file_info: {mode: 0o644}}
  - {src: deploy/networkmanager.conf, dst: /usr/lib/NetworkManager/conf.d/90-terminoded.conf, file_info: {mode: 0o644}}
  - {src: deploy/debian/lintian-overrides, dst: /usr/share/lintian/overrides/terminoded, file_info: {mode: 0o644}}
  - {src: terminoded.8.gz, dst: /usr/share/man/man8/terminoded.8.gz}
  - {src: terminoded.bash, dst: /usr/share/bash-completion/completions/terminoded}
  - {src: terminoded.zsh, dst: /usr/share/zsh/vendor-completions/_terminoded}
  - {src: terminoded.fish, dst: /usr/share/fish/vendor_completions.d/terminoded.fish}
  - {src: doc, dst: /usr/share/doc/terminoded, type: tree}

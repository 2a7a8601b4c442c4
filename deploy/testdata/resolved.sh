#!/bin/bash
# Prints the path of Debian's package of systemd-resolved, and downloads it once.
# Installing it would change how this machine looks names up.
set -euo pipefail
version=$(dpkg-query -W -f '${Version}' systemd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/terminode/resolved-$version
compgen -G "$cache/*.deb" || (mkdir -p "$cache" && cd "$cache" && apt-get -qq download "systemd-resolved=$version" >&2 && echo "$cache"/*.deb)

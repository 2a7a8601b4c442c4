#!/bin/sh
# Wraps a built terminoded in a Debian package.
# usage: package.sh ARCH VERSION BINARY OUTPUT.deb
set -eu
[ $# = 4 ] || { sed -n 's/^# usage/usage/p' "$0" >&2; exit 2; }

export ARCH="$1" VERSION="$2"
binary=$(realpath "$3") output=$(realpath "$4")
cd "$(dirname "$0")/../.."
root=$PWD go=${GO:-go}

# The package takes its date and its maintainer from the commit, so it can be built again byte for byte.
: "${SOURCE_DATE_EPOCH:=$(git log -1 --format=%ct 2>/dev/null || date +%s)}"
: "${MAINTAINER:=$(git log -1 --format='%cn <%ce>' 2>/dev/null || echo "$(id -un) <$(id -un)@$(uname -n)>")}"
export SOURCE_DATE_EPOCH MAINTAINER
nfpm=$(PATH=$PATH:$($go env GOPATH)/bin command -v nfpm) || nfpm="$go run github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0"

umask 022
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
install -m 755 "$binary" "$stage/terminoded"
ln -s "$root/deploy" "$stage/deploy"
$go run ./deploy/manual "$stage" "$VERSION" "$(date -u -d "@$SOURCE_DATE_EPOCH" +%F)"

{
	echo "Copyright the terminoded authors, under the Apache License 2.0:"
	echo "see /usr/share/common-licenses/Apache-2.0. The program includes these works."
	{
		echo "Go $($go env GOROOT)"
		$go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/terminoded | LC_ALL=C sort -u
	} | while read -r name dir; do
		for file in "$dir"/LICENSE* "$dir"/COPYING* "$dir"/NOTICE*; do
			[ -f "$file" ] || continue
			printf '\n==== %s: %s ====\n\n' "$name" "${file##*/}"
			if head -n 3 "$file" | grep -q '^ *Apache License'; then echo "Apache License 2.0, as above."; else cat "$file"; fi
		done
	done
} >"$stage/doc/copyright"

printf 'terminoded (%s) unstable; urgency=medium\n\n  * Version %s.\n\n -- %s  %s\n' \
	"$VERSION" "$VERSION" "$MAINTAINER" "$(date -uR -d "@$SOURCE_DATE_EPOCH")" >"$stage/doc/changelog"

cd "$stage"
gzip -9n terminoded.8 doc/changelog
find doc -exec touch -d "@$SOURCE_DATE_EPOCH" {} +
$nfpm package --config deploy/debian/nfpm.yaml --packager deb --target "$output"

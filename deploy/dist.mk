# A tag such as v1.2.3 names the version. Before the first tag it counts commits.
VERSION ?= $(shell { git describe --tags --match 'v[0-9]*' 2>/dev/null || echo "0.1.0~$$(git rev-list --count HEAD 2>/dev/null || echo 0)"; } \
	| sed -E 's/^v//; s/-([0-9]+)-g/+\1.g/; s/-/~/g')
ARCHES  ?= amd64 arm64 armhf

# Debian's names. GOARM=6 runs on the Pi Zero and the Pi 1 too.
goenv-amd64 := GOARCH=amd64
goenv-arm64 := GOARCH=arm64
goenv-armhf := GOARCH=arm GOARM=6
qemu-arm64  := qemu-aarch64 -cpu cortex-a53
qemu-armhf  := qemu-arm -cpu arm1176

# The router, all of this module that it imports, and the parsers in front of it.
CORE = $(shell $(GO) list -deps -f '{{if and .Module .Module.Main}}{{.ImportPath}}{{end}}' ./internal/core/router ./internal/test/meshtest)

.PHONY: dist test-cross test-package

dist: $(ARCHES:%=dist-%) ## build static binaries and Debian packages into dist/; ARCHES picks some
	cd dist && sha256sum terminoded* >SHA256SUMS

dist-%:
	$(if $(goenv-$*),,$(error $* is not amd64, arm64 or armhf))
	@mkdir -p dist && rm -f dist/terminoded_*_$*.deb
	GOOS=linux $(goenv-$*) $(GO) build -trimpath -ldflags '-s -w -X terminode/internal/ops/version.release=$(VERSION)' \
		-o dist/terminoded-linux-$* ./cmd/terminoded
	GO='$(GO)' deploy/debian/package.sh $* '$(VERSION)' dist/terminoded-linux-$* 'dist/terminoded_$(VERSION)_$*.deb'

test-cross: test-cross-arm64 test-cross-armhf ## run the core's tests for arm64 and armv6 under qemu-user

test-cross-%:
	$(goenv-$*) $(GO) test -trimpath -vet=off -timeout 60m -exec '$(qemu-$*)' $(CORE)

test-package: ## as root: run make dist in a fresh clone of HEAD, and install and try what it built
	@set -ex; clone=$$(mktemp -d); trap 'rm -rf "$$clone"' EXIT; chmod 755 "$$clone"; \
	git clone -q 'file://$(CURDIR)' "$$clone"; $(MAKE) -C "$$clone" dist; \
	$(qemu-arm64) "$$clone"/dist/terminoded-linux-arm64 --version; \
	$(qemu-armhf) "$$clone"/dist/terminoded-linux-armhf --version; \
	lintian --allow-root --fail-on error "$$clone"/dist/*.deb; \
	CI=true $(GO) test -count=1 ./deploy -deb "$$clone"/dist/*_amd64.deb

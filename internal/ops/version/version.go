// Package version tells what was built.
package version

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
)

// release is set by the linker: -ldflags "-X terminode/internal/ops/version.release=1.0.0".
var release string

// Short returns the release, or else the module version that Go made from the commit.
func Short() string {
	if info, ok := debug.ReadBuildInfo(); ok && release == "" && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version[1:]
	}
	return cmp.Or(release, "devel")
}

// Long adds the commit, the compiler and the platform.
func Long() string {
	built := map[string]string{}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			built[s.Key] = s.Value
		}
	}
	commit := ""
	if revision := built["vcs.revision"]; revision != "" {
		commit = fmt.Sprintf("commit %.12s, ", revision)
		if built["vcs.modified"] == "true" {
			commit += "modified, "
		}
	}
	arch := runtime.GOARCH
	if arm := built["GOARM"]; arm != "" {
		arch += "v" + arm
	}
	return fmt.Sprintf("%s (%s%s, %s/%s)", Short(), commit, runtime.Version(), runtime.GOOS, arch)
}

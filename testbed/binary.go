package testbed

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

const (
	module        = "terminode"
	daemonPackage = module + "/cmd/terminoded"
)

// FindTerminoded returns the program that nodes run by default: that named by
// $TERMINODED, else a terminoded beside the running program, else one built
// once by the go tool from the source that the working directory's module uses.
func FindTerminoded() (string, error) {
	if path := givenTerminoded(); path != "" {
		return filepath.Abs(path)
	}
	return buildOnce()
}

func givenTerminoded() string {
	if path := os.Getenv("TERMINODED"); path != "" {
		return path
	}
	self, err := os.Executable()
	if err != nil {
		return ""
	}
	path, _ := exec.LookPath(filepath.Join(filepath.Dir(self), "terminoded"))
	return path
}

// moduleDir is where to build. The go.sum of a module that only imports this
// package lacks what the daemon needs.
func moduleDir() string {
	out, _ := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", module).Output() // the build reports errors
	return strings.TrimSpace(string(out))
}

// goTool runs the go tool as for a release, whose memory use is what we report.
func goTool(args ...string) *exec.Cmd {
	cmd := exec.Command("go", args...)
	cmd.Dir, cmd.Env = moduleDir(), append(os.Environ(), "CGO_ENABLED=0")
	return cmd
}

// sourceDirs returns the folders of the daemon's packages in this module. The
// go tool downloads any module that is missing on the way.
func sourceDirs() []string {
	out, _ := goTool("list", "-deps", "-f", "{{if and .Module .Module.Main}}{{.Dir}}{{end}}", daemonPackage).Output() // the build reports errors
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

func fetchSources() {
	if givenTerminoded() == "" {
		sourceDirs()
	}
}

var buildOnce = sync.OnceValues(func() (string, error) {
	dir, err := scratchDir("bin")
	if err != nil {
		return "", err
	}
	// "go test" caches a result until something that the test has read changes.
	for _, source := range sourceDirs() {
		_, _ = os.ReadDir(source)
	}
	path := filepath.Join(dir, "terminoded")
	cmd := goTool("build", "-buildvcs=false", "-ldflags=-s -w", "-o", path, daemonPackage)
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("cannot build terminoded; set TERMINODED to its path (%w): %s", err, bytes.Join(bytes.Fields(out), []byte(" ")))
	}
	return path, nil
})

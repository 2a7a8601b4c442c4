package medium

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
)

//go:embed ns3-air
var ns3Source embed.FS

const ns3Remedy = `on Debian, run "sudo apt-get install g++ libns3-dev"`

var (
	ns3Flags = []string{
		"-O2", "-std=c++20", "-o", "program", "ns3-air/main.cc",
		"-lns3-wifi", "-lns3-propagation", "-lns3-mobility", "-lns3-network", "-lns3-core",
	}
	building sync.Mutex
)

// findNS3 returns the compiler, and the library of ns-3 that it would link.
func findNS3() (compiler, library string, err error) {
	compiler = cmp.Or(os.Getenv("CXX"), "g++")
	out, err := exec.Command(compiler, "-print-file-name=libns3-wifi.so").Output()
	if err != nil {
		return "", "", fmt.Errorf("the ns-3 medium needs the compiler %s and ns-3: %s", compiler, ns3Remedy)
	}
	if library, err = filepath.EvalSymlinks(string(bytes.TrimSpace(out))); err != nil {
		return "", "", errors.New("ns-3 is not installed: " + ns3Remedy)
	}
	return compiler, library, nil
}

// buildNS3 returns the program ns3-air, and builds it unless the cache has one of this source and this ns-3.
func buildNS3(ctx context.Context) (string, error) {
	compiler, library, err := findNS3()
	if err != nil {
		return "", err
	}
	version := sha256.New()
	fmt.Fprintln(version, ns3Flags, library)
	names, _ := fs.Glob(ns3Source, "*/*") // the pattern is sound, and the files are embedded
	for _, name := range names {
		text, _ := ns3Source.ReadFile(name)
		version.Write(text)
	}
	building.Lock()
	defer building.Unlock()
	program := filepath.Join(cacheDir(), fmt.Sprintf("ns3-air-%x", version.Sum(nil)[:8]))
	if _, err := os.Stat(program); err == nil {
		return program, nil
	}

	// Another process may be building too, so the program gets its name only when it is whole.
	dir, err := os.MkdirTemp(filepath.Dir(program), "build")
	if err != nil {
		return "", fmt.Errorf("build the ns-3 medium: %w; set XDG_CACHE_HOME to a folder that you can write", err)
	}
	defer os.RemoveAll(dir)
	if err := os.CopyFS(dir, ns3Source); err != nil {
		return "", fmt.Errorf("build the ns-3 medium: %w", err)
	}
	cmd := exec.CommandContext(ctx, compiler, ns3Flags...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build the ns-3 medium, which is tested with ns-3 3.37, against %s: %w\n%.2000s", library, err, out)
	}
	return program, os.Rename(filepath.Join(dir, "program"), program)
}

// cacheDir falls back on the temporary folder, which in a sandbox ends with the run.
func cacheDir() string {
	dir, err := os.UserCacheDir()
	if dir = filepath.Join(dir, "terminode"); err != nil || os.MkdirAll(dir, 0o755) != nil {
		return os.TempDir()
	}
	return dir
}

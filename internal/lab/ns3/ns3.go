// Package ns3 builds the lab's C++ programs against the installed ns-3, on first use.
package ns3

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
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"terminode/internal/base/dot11"
)

const remedy = `on Debian, run "sudo apt-get install g++ libns3-dev libgsl-dev libsqlite3-dev"`

// A Program is the folder Name in Source, with a main.cc.
type Program struct {
	Name    string
	Source  embed.FS
	Modules []string // of ns-3, to link
}

var building sync.Mutex

// find returns the compiler, and the library of ns-3 that it would link.
func find() (compiler, library string, err error) {
	compiler = cmp.Or(os.Getenv("CXX"), "g++")
	out, err := exec.Command(compiler, "-print-file-name=libns3-wifi.so").Output()
	if err != nil {
		return "", "", fmt.Errorf("the compiler %s is missing: %s", compiler, remedy)
	}
	if library, err = filepath.EvalSymlinks(string(bytes.TrimSpace(out))); err != nil {
		return "", "", errors.New("ns-3 is not installed: " + remedy)
	}
	return compiler, library, nil
}

// Build returns the path of the program, and builds it unless the cache has one of this source and this ns-3.
func (p Program) Build(ctx context.Context) (string, error) {
	compiler, library, err := find()
	if err != nil {
		return "", err
	}
	flags := []string{"-O2", "-std=c++20", "-o", "program", p.Name + "/main.cc"}
	for _, module := range p.Modules {
		flags = append(flags, "-lns3-"+module)
	}
	version := sha256.New()
	fmt.Fprintln(version, flags, library)
	names, _ := fs.Glob(p.Source, "*/*") // the pattern is sound, and the files are embedded
	for _, name := range names {
		text, _ := p.Source.ReadFile(name)
		version.Write(text)
	}
	building.Lock()
	defer building.Unlock()
	program := filepath.Join(cacheDir(), fmt.Sprintf("%s-%x", p.Name, version.Sum(nil)[:8]))
	if isUsable(program) {
		return program, nil
	}

	// Another process may be building too, so the program gets its name only when it is whole.
	dir, err := os.MkdirTemp(filepath.Dir(program), "build")
	if err != nil {
		return "", fmt.Errorf("build %s: %w; set XDG_CACHE_HOME to a folder that you can write", p.Name, err)
	}
	defer os.RemoveAll(dir)
	if err := os.CopyFS(dir, p.Source); err != nil {
		return "", fmt.Errorf("build %s: %w", p.Name, err)
	}
	cmd := exec.CommandContext(ctx, compiler, flags...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s, which is tested with ns-3 3.37, against %s: %w\n%.2000s", p.Name, library, err, out)
	}
	return program, os.Rename(filepath.Join(dir, "program"), program)
}

// isUsable reports whether a program exists and is not another user's, who could have left it in the temporary folder.
func isUsable(program string) bool {
	var info unix.Stat_t
	return unix.Lstat(program, &info) == nil && (int(info.Uid) == os.Geteuid() || info.Uid == 0)
}

// cacheDir falls back on the temporary folder, which in a sandbox ends with the run.
func cacheDir() string {
	dir, err := os.UserCacheDir()
	if dir = filepath.Join(dir, "terminode"); err != nil || os.MkdirAll(dir, 0o755) != nil {
		return os.TempDir()
	}
	return dir
}

// Mode returns ns-3's name of a bit rate.
func Mode(standard *dot11.Standard, rate dot11.Rate) string {
	family := "Ofdm"
	if rate.DSSS {
		family = "Dsss"
	} else if standard == dot11.G {
		family = "ErpOfdm"
	}
	return strings.ReplaceAll(fmt.Sprintf("%sRate%vMbps", family, rate.Mbit), ".", "_")
}

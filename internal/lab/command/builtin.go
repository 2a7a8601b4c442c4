package command

import (
	"os"
	"path/filepath"
)

// The lab holds a copy of terminoded, which it runs when called by that name.
const daemonName = "terminoded"

func isDaemon() bool { return filepath.Base(os.Args[0]) == daemonName }

// builtInDaemon returns a path by which the lab is terminoded. Call it after
// testbed.Isolate, so that the link ends with the program.
func builtInDaemon() (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	dir, err := os.MkdirTemp("", "bin")
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, daemonName)
	return path, os.Symlink(self, path)
}

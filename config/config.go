// Package config turns a TOML file and flags into one validated value.
package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/pflag"

	"terminode/internal/base/textfile"
	"terminode/internal/base/townmap"
	"terminode/internal/core/seal"
)

const maxKeyFile = 64 << 10

// A Config is valid settings, with what the files that they name hold.
type Config struct {
	Settings
	Keys     []seal.Key // none if Open
	Towns    *townmap.Map
	Warnings []string // about what works but should be changed
}

// Load reads the file, unless path is empty, and lets the flags that were
// given override it. The flags come from AddFlags. Every error is one line that
// says where the mistake is.
func Load(path string, flags *pflag.FlagSet) (*Config, error) {
	s, err := read(path, flags)
	if err != nil {
		return nil, err
	}
	if p := s.check(); p != nil {
		return nil, s.blame(p)
	}
	c := &Config{Settings: s.Settings}
	if err := c.readKeys(); err != nil {
		return nil, s.blame(&Problem{"key-file", err.Error()})
	}
	if c.Open && c.HasPeers() {
		c.Warnings = append(c.Warnings, "the mesh is open and has peers, so any host that can send to their UDP port can join it; use a key")
	}
	if c.Map != "" {
		if c.Towns, err = townmap.Load(c.Map); err != nil {
			return nil, s.blame(&Problem{"map", err.Error()})
		}
	}
	routing := c.Node(c.Towns)
	if err := routing.CheckAnchors(); err != nil {
		return nil, s.blame(&Problem{"anchors", err.Error()})
	}
	if err := routing.CheckLocation(); err != nil {
		return nil, s.blame(&Problem{"location", err.Error()})
	}
	return c, nil
}

// Read is Load without the checks, for a tool that must go on with whatever is set.
func Read(path string, flags *pflag.FlagSet) (Settings, error) {
	s, err := read(path, flags)
	return s.Settings, err
}

func (c *Config) readKeys() error {
	if c.Open {
		return nil
	}
	text, err := textfile.Read(c.KeyFile, maxKeyFile)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s does not exist; copy the mesh's key there, or make a new one with terminoded keygen", c.KeyFile)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("user %d may not read %s; use sudo, or give the file to that user or its group", os.Geteuid(), c.KeyFile)
	case err != nil:
		return err
	}
	if c.Keys, err = seal.ParseKeys(text); err != nil {
		return fmt.Errorf("%s: %w", c.KeyFile, err)
	}
	// The group may read it: that is how a daemon without root gets at a file that root owns.
	if info, err := os.Stat(c.KeyFile); err == nil && info.Mode().IsRegular() && info.Mode()&0o006 != 0 {
		c.Warnings = append(c.Warnings, fmt.Sprintf("the key file %s is open to every user of this machine; run chmod o-rw %[1]s", c.KeyFile))
	}
	return nil
}

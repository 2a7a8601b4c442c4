// Package config turns a TOML file and flags into one validated value.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"terminode/internal/router"
	"terminode/internal/seal"
	"terminode/internal/textfile"
	"terminode/internal/tomlfile"
	"terminode/internal/townmap"
	"terminode/internal/wire"
)

const (
	maxConfigFile = 1 << 20
	maxKeyFile    = 64 << 10
)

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
	if c.Map != "" {
		if c.Towns, err = townmap.Load(c.Map); err != nil {
			return nil, s.blame(&Problem{"map", err.Error()})
		}
	}
	routing := c.Node(c.Towns)
	if err := router.CheckAnchors(routing); err != nil {
		return nil, s.blame(&Problem{"anchors", err.Error()})
	}
	if err := router.CheckLocation(routing); err != nil {
		return nil, s.blame(&Problem{"location", err.Error()})
	}
	return c, nil
}

// Read is Load without the checks, for a tool that must go on with whatever is set.
func Read(path string, flags *pflag.FlagSet) (Settings, error) {
	s, err := read(path, flags)
	return s.Settings, err
}

// sourced are settings that know where they came from.
type sourced struct {
	Settings
	file  *tomlfile.File
	flags *pflag.FlagSet
}

func read(path string, flags *pflag.FlagSet) (sourced, error) {
	s := sourced{Settings: defaults(), flags: flags}
	var fileError error
	if path != "" {
		fileError = s.readFile(path)
	}
	// A flag also overrides the key that it excludes.
	if flags.Changed("key-file") {
		s.Open = false
	}
	if open, _ := flags.GetBool("open"); open {
		s.KeyFile = ""
	}
	if flags.Changed("gps") || flags.Changed("position") {
		s.GPS, s.Position = "", Position{}
	}
	if ssid, _ := flags.GetString("ssid"); ssid == "" && flags.Changed("ssid") {
		s.Channel = 0
	}
	err := override(s.addFlags, flags)
	s.fillIn()
	return s, cmp.Or(fileError, err)
}

func (s *sourced) readFile(path string) error {
	text, err := textfile.Read(path, maxConfigFile)
	if err != nil {
		return err
	}
	if _, err := seal.ParseKeys(text); err == nil { // an error about its "keys" would quote the secret
		return fmt.Errorf("%s is a key file, not a configuration; give it as --key-file", path)
	}
	if s.file, err = tomlfile.Decode(path, text, &s.Settings); err != nil {
		return err
	}
	for _, value := range []*string{&s.Interface, &s.KeyFile, &s.GPS, &s.Name, &s.TUN, &s.Socket, &s.Listen, &s.Map} {
		*value = strings.TrimSpace(*value)
	}
	for _, named := range []*string{&s.KeyFile, &s.Map, &s.Socket} {
		if _, notKey := seal.ParseKeys([]byte(*named)); *named != "" && !filepath.IsAbs(*named) && notKey != nil {
			*named = filepath.Join(filepath.Dir(path), *named)
		}
	}
	return nil
}

// fillIn sets the defaults that depend on other settings or on the machine.
func (s *Settings) fillIn() {
	if s.SSID != "" {
		s.Channel = cmp.Or(s.Channel, 1)
	}
	if !s.Position.Given {
		s.GPS = cmp.Or(s.GPS, "auto")
	}
	for _, word := range []*string{&s.GPS, &s.Listen} {
		if lower := strings.ToLower(*word); lower == Off || lower == "auto" {
			*word = lower
		}
	}
	if s.Name == "" {
		host, _ := os.Hostname()
		host, _, _ = strings.Cut(host, ".")
		if host = strings.ToValidUTF8(host[:min(len(host), wire.MaxName)], ""); printable(host) && host != "(none)" {
			s.Name = host
		}
	}
}

// blame says where the setting came from.
func (s *sourced) blame(p *Problem) error {
	key := strings.TrimRight(p.Key, ".0123456789")
	flag := strings.TrimPrefix(key, "experiment.")
	if s.file == nil || s.flags.Changed(flag) {
		return fmt.Errorf("--%s: %s", flag, p.Text)
	}
	return s.file.Errorf(p.Key, "%s: %s", key, p.Text)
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

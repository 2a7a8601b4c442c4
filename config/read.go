package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"terminode/internal/base/textfile"
	"terminode/internal/base/tomlfile"
	"terminode/internal/core/seal"
	"terminode/internal/wire"
)

const maxConfigFile = 1 << 20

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
	if flags.Changed("interface") {
		s.LinkTables = slices.DeleteFunc(s.LinkTables, func(t LinkTable) bool { return !slices.Contains(s.Interfaces, t.Interface) })
	}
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
	for _, value := range []*string{
		&s.KeyFile, &s.GPS, &s.Name, &s.TUN, &s.Socket, &s.Listen, &s.Map, &s.CoT, &s.Tiles, &s.LAN, &s.UplinkCheck,
		&s.ShareUplink, &s.CoTInterface, &s.State, &s.Mission,
	} {
		*value = strings.TrimSpace(*value)
	}
	for i := range s.LinkTables {
		t := &s.LinkTables[i]
		t.Interface = strings.TrimSpace(t.Interface)
		s.Interfaces = append(s.Interfaces, t.Interface)
	}
	s.setInterfaces(s.Interfaces...)
	paths := []*string{&s.KeyFile, &s.Map, &s.Tiles, &s.Socket}
	if !strings.EqualFold(s.State, Off) {
		paths = append(paths, &s.State)
	}
	for _, named := range paths {
		if _, notKey := seal.ParseKeys([]byte(*named)); *named != "" && !filepath.IsAbs(*named) && notKey != nil {
			*named = filepath.Join(filepath.Dir(path), *named)
		}
	}
	return nil
}

// fillIn sets the defaults that depend on other settings or on the machine.
func (s *Settings) fillIn() {
	if links := s.Links(); s.SSID != "" && len(links) > 0 {
		s.Channel = links[0].Channel
	}
	for _, optional := range []*string{&s.UplinkCheck, &s.ShareUplink, &s.CoTInterface} {
		if strings.EqualFold(*optional, Off) {
			*optional = ""
		}
	}
	if s.LAN != "" || s.ShareUplink != "" { // both need IPv4
		s.Address.Prefix = cmp.Or(s.Address.Prefix, netip.MustParsePrefix(autoNetwork))
	}
	if s.LAN != "" { // phones expect the uplink
		s.AcceptDefault = true
	}
	if !s.Position.Given {
		s.GPS = cmp.Or(s.GPS, "auto")
	}
	for _, word := range []*string{&s.GPS, &s.Listen} {
		if lower := strings.ToLower(*word); lower == Off || lower == "auto" {
			*word = lower
		}
	}
	if strings.EqualFold(s.State, Off) {
		s.State = Off
	}
	if s.Name == "" {
		host, _ := os.Hostname()
		host, _, _ = strings.Cut(host, ".")
		if host = strings.ToValidUTF8(host[:min(len(host), wire.MaxName)], ""); textfile.CheckPrintable(host) == nil && host != "(none)" {
			s.Name = host
		}
	}
}

var indexes = regexp.MustCompile(`\.\d+`)

// blame says where the setting came from.
func (s *sourced) blame(p *Problem) error {
	key := indexes.ReplaceAllString(p.Key, "")
	flag := strings.TrimPrefix(key, "experiment.")
	if s.file == nil || s.flags.Changed(flag) {
		return fmt.Errorf("--%s: %s", flag, p.Text)
	}
	return s.file.Errorf(p.Key, "%s: %s", key, p.Text)
}

package scenario

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"terminode/internal/base/textfile"
	"terminode/internal/base/tomlfile"
	"terminode/internal/lab/track"
)

//go:embed builtin/*.toml
var builtin embed.FS

// Builtins returns the names of the built-in scenarios.
func Builtins() []string {
	entries, _ := builtin.ReadDir("builtin")
	var names []string
	for _, e := range entries {
		names = append(names, strings.TrimSuffix(e.Name(), ".toml"))
	}
	return names
}

// A Source is the text of a scenario. A sweep makes many scenarios from one.
type Source struct {
	// Path is the file's, or the name of a built-in scenario. Other files are found beside it.
	Path string
	Text []byte
	// Flags, if set, has the flags of a config.Routing. Those given override the text.
	Flags *pflag.FlagSet
}

// Load returns a built-in scenario, or the one in a file.
func Load(name string, settings ...Setting) (*Scenario, error) {
	src, err := Open(name)
	if err != nil {
		return nil, err
	}
	return src.Scenario(settings...)
}

// Open finds a built-in scenario, or reads a file. A .json file is a graph, which gets the usual traffic.
func Open(name string) (*Source, error) {
	if slices.Contains(Builtins(), name) {
		text, err := builtin.ReadFile(path.Join("builtin", name+".toml"))
		return &Source{Path: name, Text: text}, err
	}
	if strings.EqualFold(filepath.Ext(name), ".json") {
		return ofGraph(name)
	}
	text, err := textfile.Read(name, maxFileSize)
	if errors.Is(err, fs.ErrNotExist) && filepath.Ext(name) == "" {
		return nil, fmt.Errorf("%q is neither a file nor a built-in scenario; terminode-lab scenarios lists those", name)
	}
	if err != nil {
		return nil, err
	}
	return &Source{Path: name, Text: text}, nil
}

// Scenario decodes the text, applies the flags and then the settings, and checks the result.
func (src *Source) Scenario(settings ...Setting) (*Scenario, error) {
	s := defaults()
	s.Name = strings.TrimSuffix(filepath.Base(src.Path), ".toml")
	file, err := tomlfile.Decode(src.Path, src.Text, s)
	if err != nil {
		return nil, err
	}
	c := &checker{s: s, file: file, dir: filepath.Dir(src.Path), overridden: map[string]Setting{}, trackFiles: map[trackFile][]track.Track{}}
	c.idleKeys()
	fromText := s.Routing.Map
	if src.Flags != nil {
		if err := s.Routing.Override(src.Flags); err != nil {
			return nil, err
		}
	}
	for _, setting := range settings {
		if err := c.apply(setting); err != nil {
			return nil, fmt.Errorf("%v: %w", setting, err)
		}
	}
	for _, setting := range settings {
		keys, _ := s.expand(setting.Key) // apply has reported any error
		c.needEffect(keys)
	}
	c.readFiles(fromText)
	c.fillInRadio()
	s.fillIn()
	if c.check(); c.err != nil {
		return nil, c.err
	}
	return s, nil
}

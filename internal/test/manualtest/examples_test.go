package manualtest

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"terminode/config"
	"terminode/internal/lab/scenario"
	"terminode/internal/ops/cli"
)

var (
	tomlBlock = regexp.MustCompile("(?s)```toml\n(.*?)```")
	// daemonRun finds the arguments of a command that has a line or a code span to itself.
	daemonRun = regexp.MustCompile("(?m)(?:^ *|^\\$ |`)(?:sudo )?(?:\\./)?terminoded ([a-z][^`#|>\n]*)")
	argument  = regexp.MustCompile(`"[^"]*"|\S+`)
	codeSpan  = regexp.MustCompile("`[^`]+`")
)

// The examples in docs/lab are scenarios, and all others are settings.
func TestEveryTOMLExampleLoads(t *testing.T) {
	var scenarios, settings int
	for name, text := range pages(t) {
		for _, example := range matches(tomlBlock, text) {
			file := filepath.Join(t.TempDir(), "example.toml")
			err := os.WriteFile(file, []byte(example), 0o600)
			if err != nil {
				t.Fatal(err)
			}
			if path.Dir(name) == "docs/lab" {
				scenarios++
				_, err = scenario.Load(file)
			} else {
				settings++
				err = loadAsPart(file, example)
			}
			if err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
	if scenarios == 0 || settings == 0 {
		t.Errorf("found %d scenarios and %d files of settings", scenarios, settings)
	}
}

// loadAsPart supplies what an example may leave to the rest of its file.
func loadAsPart(file, example string) error {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	config.AddFlags(flags)
	rest := []string{"--open"}
	if !strings.Contains(example, "interface") {
		rest = append(rest, "--interface", "wlan9")
	}
	if err := flags.Parse(rest); err != nil {
		return err
	}
	_, err := config.Load(file, flags)
	return err
}

func TestEveryCommandOfTheDaemonParses(t *testing.T) {
	var found int
	for name, text := range pages(t) {
		// Prose may start a line with the daemon's name too.
		code := strings.Join(slices.Concat(fence.FindAllString(text, -1), codeSpan.FindAllString(fence.ReplaceAllString(text, ""), -1)), "\n")
		for _, line := range matches(daemonRun, code) {
			found++
			args := argument.FindAllString(line, -1)
			for i := range args {
				args[i] = strings.Trim(args[i], `"`)
			}
			cmd, rest, err := cli.Command().Find(args)
			if err == nil {
				err = cmd.ParseFlags(rest)
			}
			if err != nil {
				t.Errorf("%s shows terminoded %s: %v", name, line, err)
			}
		}
	}
	if found == 0 {
		t.Error("found no command")
	}
}

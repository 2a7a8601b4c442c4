package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// A usageError is a mistake in the command line or the settings, which another try cannot cure.
type usageError struct{ error }

func unknownCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		return usageError{fmt.Errorf("unknown command %q; did you mean %q?", args[0], near[0])}
	}
	return usageError{fmt.Errorf("unknown command %q; terminoded --help lists them", args[0])}
}

// arguments checks that there is one argument for each name.
func arguments(names ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return usageError{fmt.Errorf("%s is missing; the usage is %s", names[len(args)], cmd.UseLine())}
		case len(args) > len(names):
			return usageError{fmt.Errorf("unexpected argument %q; quote a value that has blanks, and see %s --help", args[len(names)], cmd.CommandPath())}
		}
		return nil
	}
}

func flagError(cmd *cobra.Command, err error) error {
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		flag := invalid.GetFlag()
		if want := map[string]string{"int": "a whole number", "float64": "a number", "bool": "true or false"}[flag.Value.Type()]; want != "" {
			return usageError{fmt.Errorf("--%s: %q is not %s", flag.Name, invalid.GetValue(), want)}
		}
		return usageError{fmt.Errorf("--%s: %w", flag.Name, invalid.Unwrap())}
	}
	advice := fmt.Sprintf("see %s --help", cmd.CommandPath())
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		typed, best := unknown.GetSpecifiedName(), 3
		if short := unknown.GetSpecifiedShortnames(); short != "" { // one dash too few
			typed = short
		}
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			d := levenshtein.ComputeDistance(typed, f.Name)
			if strings.HasPrefix(f.Name, typed) {
				d = min(d, 2)
			}
			if d < best && !f.Hidden {
				best, advice = d, "did you mean --"+f.Name+"?"
			}
		})
	}
	return usageError{fmt.Errorf("%w; %s", err, advice)}
}

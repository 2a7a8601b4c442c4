// Manual writes terminoded's man page, shell completions and manual, for the package. It runs at the top of the source.
package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"terminode/internal/ops/cli"
)

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: manual FOLDER VERSION DATE")
	}
	root, base := cli.Command(), filepath.Join(os.Args[1], "terminoded")
	if err := errors.Join(
		os.WriteFile(base+".8", []byte(page(root, os.Args[2], os.Args[3])), 0o644),
		copyManual(os.DirFS("."), filepath.Join(os.Args[1], "doc")),
		root.GenBashCompletionFileV2(base+".bash", true),
		root.GenZshCompletionFile(base+".zsh"),
		root.GenFishCompletionFile(base+".fish", true),
	); err != nil {
		log.Fatal(err)
	}
}

// page puts every command on one page, where cobra's own generator makes one for each.
func page(root *cobra.Command, version, date string) string {
	var b strings.Builder
	fmt.Fprintf(&b, ".TH TERMINODED 8 %s \"terminoded %s\"\n.ad l\n.nh\n", date, escape(version))
	fmt.Fprintf(&b, ".SH NAME\nterminoded \\- %s\n", escape(strings.ToLower(root.Short[:1])+root.Short[1:]))
	b.WriteString(".SH SYNOPSIS\n.B terminoded\n.I command\n.RI [ flags ]\n.br\n.B terminoded \\-\\-version\n.SH DESCRIPTION\n")
	describe(&b, root)
	b.WriteString(".SH COMMANDS\n")
	run, _, _ := root.Find([]string{"run"})
	for _, cmd := range root.Commands() {
		if cmd.IsAvailableCommand() {
			fmt.Fprintf(&b, ".SS \"%s\"\n", escape(cmd.Use))
			describe(&b, cmd)
			if cmd != run && cmd.Flags().Lookup("interface") != nil {
				b.WriteString(".PP\nIt takes the settings of\n.B run\nas flags.\n")
			} else {
				cmd.Flags().VisitAll(func(f *pflag.Flag) { describeFlag(&b, f) })
			}
		}
	}
	return b.String() + ending
}

func describe(b *strings.Builder, cmd *cobra.Command) {
	text := cmd.Long
	if text == "" {
		text = cmd.Short + "."
	}
	fmt.Fprintf(b, "%s\n", strings.ReplaceAll(escape(text), "\n\n", "\n.PP\n"))
	if cmd.Example != "" {
		fmt.Fprintf(b, ".PP\n.EX\n%s\n.EE\n", escape(cmd.Example))
	}
}

func describeFlag(b *strings.Builder, f *pflag.Flag) {
	if f.Hidden {
		return
	}
	value, usage := pflag.UnquoteUsage(f)
	if f.DefValue != "" && f.DefValue != "false" && f.DefValue != "0" && f.DefValue != "[]" && !strings.Contains(usage, "(default") {
		usage += " (default " + f.DefValue + ")"
	}
	fmt.Fprintf(b, ".TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", escape("--"+f.Name), escape(value), escape(usage))
}

var escape = strings.NewReplacer(`\`, `\e`, "-", `\-`, `"`, `\(dq`, "'", `\(aq`, "~", `\(ti`, "\n.", "\n\\&.").Replace

const ending = `.SH EXIT STATUS
0 on success, 2 for a mistake in the command line, the settings or the key file, and 1 for any other failure.
.SH FILES
.TP
.I /etc/terminoded/terminoded.toml
The settings of terminoded.service, which no upgrade changes.
.TP
.I /usr/share/terminoded
This version's settings with a comment for each, a team's settings, the alerts, the dashboard and the dissector.
.TP
.I /etc/terminoded/key
The network key. At each start terminoded\-prepare.service makes it readable by the daemon alone.
.TP
.I /var/lib/terminoded
What the daemon remembers across restarts. Only a purge deletes it.
.TP
.I /run/terminoded/terminoded.sock
The control socket.
.TP
.I /run/NetworkManager/conf.d/90\-terminoded.conf
Keeps NetworkManager off the configured radio, until a reboot or
.BR "/usr/libexec/terminoded/prepare undo" .
.SH SEE ALSO
.BR gpsd (8),
.BR iw (8),
and the manual in
.IR /usr/share/doc/terminoded .
`

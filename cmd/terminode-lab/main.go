// Command terminode-lab runs many terminoded nodes on one machine: real daemons, or in virtual time.
package main

import (
	"os"

	"terminode/internal/lab/command"
)

func main() { os.Exit(command.Main(os.Args[1:], os.Stdout, os.Stderr)) }

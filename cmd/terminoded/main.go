// Terminoded routes IP across an ad hoc network by the positions of its nodes.
package main

import (
	"os"

	"terminode/internal/ops/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }

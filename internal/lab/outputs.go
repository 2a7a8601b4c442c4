package lab

import (
	"github.com/spf13/cobra"

	"terminode/internal/sweep"
)

type outputs struct{}

func (o *outputs) addFlags(*cobra.Command)                   {}
func (o *outputs) check() error                              { return nil }
func (o *outputs) recording(drive sweep.Driver) sweep.Driver { return drive }
func (o *outputs) write(*sweep.Sweep) error                  { return nil }

// Package doctor finds out why a node does not work, with its daemon running or stopped.
package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"terminode/config"
	"terminode/gps"
	"terminode/internal/core/router"
	"terminode/internal/core/seal"
	"terminode/internal/host/radio"
	"terminode/internal/host/upkeep"
	"terminode/internal/ops/control"
	"terminode/internal/status"
	"terminode/tun"
)

// A Result is how a check came out.
type Result = status.Result

// The results. Only Fail means that the node cannot do its job.
const (
	OK   = status.OK
	Warn = status.Warn
	Fail = status.Fail
	Skip = status.Skip
)

// A Check is one finding. Its JSON names are promises to scripts.
type Check struct {
	Name   string `json:"check"`
	Result Result `json:"result"`
	Detail string `json:"detail"`
	Remedy string `json:"remedy,omitempty"`
}

// A Patient is the node to examine.
type Patient struct {
	Client control.Client
	// Settings are whatever is known. A running daemon's own take their place.
	Settings config.Settings
	// Load reads and checks the settings in full. It is nil if none were given.
	Load func() (*config.Config, error)
	// Assumed says that Load reads a file that nobody named, which a running daemon may not be using.
	Assumed bool
}

type exam struct {
	Patient
	config *config.Config  // nil unless the settings are valid
	daemon *control.Status // nil while it is stopped
	checks []Check
}

// Examine runs every check, in the order in which to fix them. It changes no
// setting of the radio. It can take some seconds, to listen.
func Examine(ctx context.Context, p Patient) []Check {
	e := &exam{Patient: p}
	e.checkDaemon(ctx)
	e.checkSettings()
	var position Check
	var probing sync.WaitGroup
	probing.Go(func() { position = e.position(ctx) })
	e.checkPrivileges()
	link := e.checkLinks()
	mesh := e.mesh(ctx, link)
	probing.Wait()
	return slices.Concat(e.checks, []Check{position}, mesh, e.traffic(ctx))
}

// finding splits a text of the form "cause; remedy", as all our errors have.
func finding(name string, result Result, text string) Check {
	detail, remedy, _ := strings.Cut(text, "; ")
	return Check{name, result, detail, remedy}
}

func (e *exam) add(name string, result Result, format string, args ...any) {
	e.checks = append(e.checks, finding(name, result, fmt.Sprintf(format, args...)))
}

// verdict adds a failure for err, or else the good news.
func (e *exam) verdict(name string, err error, format string, args ...any) {
	if err != nil {
		e.add(name, Fail, "%v", err)
	} else {
		e.add(name, OK, format, args...)
	}
}

// adopt adds what the daemon has found for a check, and reports whether there was any.
func (e *exam) adopt(name string) (found bool) {
	for _, f := range e.daemon.Findings {
		if f.Check == name {
			e.add(name, f.Result, "%s", f.Text)
			found = true
		}
	}
	return found
}

// traffic has the daemon look at the routes, and ping other nodes.
func (e *exam) traffic(ctx context.Context) (checks []Check) {
	if e.daemon == nil {
		return nil
	}
	findings, err := e.Client.Examine(ctx)
	if err != nil {
		return []Check{finding("traffic", Warn, "not tried: "+err.Error())}
	}
	for _, f := range findings {
		if c := finding(f.Check, f.Result, f.Text); !slices.Contains(e.checks, c) {
			checks = append(checks, c)
		}
	}
	return checks
}

func (e *exam) checkDaemon(ctx context.Context) {
	s, err := e.Client.Status(ctx)
	switch {
	case errors.Is(err, control.ErrNotRunning):
		e.add("daemon", Warn, "not running, or not on %s; start it with terminoded run or sudo systemctl start terminoded, or give --socket", e.Client.Path)
	case err != nil:
		e.add("daemon", Fail, "%v", err)
	default:
		e.daemon = &s
		e.add("daemon", OK, "version %s is running", s.Version)
	}
}

func (e *exam) checkSettings() {
	reloadTold := e.daemon != nil && e.adopt("settings")
	var warnings []string
	switch {
	case e.daemon != nil && (e.Load == nil || e.Assumed):
		warnings = e.daemon.Warnings
	case e.Load == nil:
		e.add("settings", Skip, "no file or key was given; add --config FILE, or the flags of run")
		return
	default:
		var err error
		if e.config, err = e.Load(); err != nil {
			e.add("settings", Fail, "%s", seal.Redact(err.Error()))
			return
		}
		warnings = e.config.Warnings
	}
	for _, warning := range warnings {
		e.add("settings", Warn, "%s", warning)
	}
	if len(warnings) == 0 && !reloadTold {
		e.add("settings", OK, "valid")
	}
}

func (e *exam) checkPrivileges() {
	if e.daemon != nil {
		e.add("privileges", OK, "the daemon has what it needs")
		if !e.adopt(upkeep.CheckTUN) {
			e.add("tun", OK, "the daemon has %s", e.daemon.TUN)
		}
		return
	}
	var held [2]unix.CapUserData
	_ = unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &held[0]) // none, if it fails
	var missing []string
	if held[0].Effective&(1<<unix.CAP_NET_ADMIN) == 0 {
		missing = append(missing, "CAP_NET_ADMIN")
	}
	if held[0].Effective&(1<<unix.CAP_NET_RAW) == 0 {
		missing = append(missing, "CAP_NET_RAW")
	}
	if len(missing) > 0 {
		e.add("privileges", Fail, "this user lacks %s; %s", strings.Join(missing, " and "), radio.PrivilegeRemedy)
	} else {
		e.verdict("privileges", radio.Permitted(), "CAP_NET_ADMIN and CAP_NET_RAW are held")
	}
	device, err := tun.Open(e.Settings.TUN, router.MTU)
	if err == nil {
		device.Close()
	}
	if err != nil && len(missing) > 0 && strings.HasSuffix(err.Error(), radio.PrivilegeRemedy) {
		e.add("tun", Skip, "the device opens, but creating %s needs the privileges", e.Settings.TUN)
		return
	}
	e.verdict("tun", err, "%s can be created", e.Settings.TUN)
}

func (e *exam) position(ctx context.Context) Check {
	g := control.GPS{Source: e.Settings.GPS}
	if source, ok := e.Settings.PositionSource(); e.daemon != nil {
		g = e.daemon.GPS
	} else if ok {
		g = control.Position(g.Source, gps.Probe(ctx, source))
	}
	switch {
	case g.Fix && g.Satellites > 0:
		return finding("gps", OK, fmt.Sprintf("%s has a fix from %d satellites", g.Device, g.Satellites))
	case g.Fix && g.Device == "fixed":
		return finding("gps", OK, "the position is fixed")
	case g.Fix:
		return finding("gps", OK, g.Device+" has a fix")
	case g.Source == config.Off:
		return finding("gps", Skip, "gps is off")
	}
	return finding("gps", Fail, "no fix: "+cmp.Or(g.Problem, "gps names no source; correct that setting"))
}

package testbed

import (
	"cmp"
	"fmt"
	"net"
	"os/exec"
)

// A Daemon is a routing daemon that the testbed can run.
type Daemon string

// The daemons. The peers must be installed; they ignore the GPS receiver.
const (
	Terminoded  Daemon = "terminoded"
	Babeld      Daemon = "babeld" // with its default of a hello every 4 s
	Babeld1s    Daemon = "babeld-1s"
	Babeld250ms Daemon = "babeld-250ms"
	Yggdrasil   Daemon = "yggdrasil"
	// FixedRoute is no daemon: the kernel alone forwards, by the Routes of the Config.
	FixedRoute Daemon = "fixed-route"
)

// Check returns an error unless d is one of the daemons.
func (d Daemon) Check() error {
	switch d {
	case Terminoded, Babeld, Babeld1s, Babeld250ms, Yggdrasil, FixedRoute:
		return nil
	}
	return fmt.Errorf("there is no daemon %q; use %s, %s, %s, %s, %s or %s", d, Terminoded, Babeld, Babeld1s, Babeld250ms, Yggdrasil, FixedRoute)
}

// A kind knows how to run one Daemon.
type kind interface {
	// install sets the node's addresses and writes its files.
	install(*Node) error
	command(*Node) *exec.Cmd
	ready(*Node) bool
}

func newKind(cfg Config) (kind, error) {
	switch cmp.Or(cfg.Daemon, Terminoded) {
	case Terminoded:
		return newTerminoded(cfg.Binary)
	case Babeld:
		return newBabeld(cfg.Binary, "4")
	case Babeld1s:
		return newBabeld(cfg.Binary, "1")
	case Babeld250ms:
		return newBabeld(cfg.Binary, "0.25")
	case FixedRoute:
		return fixedRoute{}, cfg.checkRoutes()
	case Yggdrasil:
		program, err := findPeer(cfg.Binary, "yggdrasil")
		return yggdrasil{program}, err
	}
	return nil, cfg.Daemon.Check()
}

// answers reports whether a daemon listens on the node's control socket.
func (n *Node) answers() bool {
	conn, err := net.Dial("unix", n.Socket)
	if err == nil {
		conn.Close()
	}
	return err == nil
}

package daemon

import (
	"cmp"
	"context"
	"net"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"terminode/config"
)

// meshHost, as the host of listen, stands for this machine and the mesh, and no other network.
const meshHost = "mesh"

// An httpListener accepts the clients of the map and the metrics.
type httpListener struct {
	net.Listener
	positions bool // its clients may see them
}

// listenHTTP opens what listen names. The TUN device must exist.
func listenHTTP(cfg *config.Config) ([]httpListener, error) {
	host, port, _ := net.SplitHostPort(cfg.Listen) // the settings have checked it
	if !strings.EqualFold(host, meshHost) {
		listener, err := net.Listen("tcp", cfg.Listen)
		if err != nil {
			return nil, err
		}
		return []httpListener{{listener, cfg.ShowsPositions()}}, nil
	}
	local, err := listenOnDevice("lo", port)
	if err != nil {
		return nil, err
	}
	mesh, err := listenOnDevice(cfg.TUN, port)
	if err != nil {
		local.Close()
		return nil, err
	}
	return []httpListener{{local, true}, {mesh, cfg.ExposePositions}}, nil
}

// listenOnDevice goes by the device, because an automatic address may move, and
// Linux takes packets for any of its addresses on every interface.
func listenOnDevice(device, port string) (net.Listener, error) {
	options := net.ListenConfig{Control: func(_, _ string, conn syscall.RawConn) error {
		var bindErr error
		err := conn.Control(func(fd uintptr) { bindErr = unix.BindToDevice(int(fd), device) })
		return cmp.Or(err, bindErr)
	}}
	options.SetMultipathTCP(false) // older kernels do not bind its subflows to the device
	return options.Listen(context.Background(), "tcp", ":"+port)
}

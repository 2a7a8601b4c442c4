package testbed

import (
	"context"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"testing"
	"time"
)

// Others' tests are written against these names and types, so this file must go on compiling.
var (
	_ float64                                          = new(Fault).UnicastLoss
	_ float64                                          = new(Fault).BroadcastLoss
	_ int                                              = new(Fault).MaxFrame
	_ time.Duration                                    = new(Fault).BroadcastDelay
	_ func(*Mesh, *Node, *Node, Fault)                 = (*Mesh).SetFault
	_ func(*Mesh, *Node, *Node, Fault)                 = (*Mesh).SetLinkFault
	_ func(*Mesh, func(from int, frame []byte)) func() = (*Mesh).Watch
	_ func(*Node, []byte)                              = (*Node).Transmit
	_ uint64                                           = new(Traffic).Frames
	_ uint64                                           = new(Traffic).Bytes
	_ func(*Node) Traffic                              = (*Node).Sent
	_ func(*Mesh) Traffic                              = (*Mesh).Sent
	_ func(*Mesh) time.Duration                        = (*Mesh).Airtime
	_ func(*Mesh) (time.Duration, time.Duration)       = (*Mesh).Lag
	_ func() (string, error)                           = FindTerminoded
	_ int                                              = new(CableConfig).A
	_ int                                              = new(CableConfig).B
	_ float64                                          = new(CableConfig).Mbit
	_ time.Duration                                    = new(CableConfig).Delay
	_ float64                                          = new(CableConfig).Loss
	_ bool                                             = new(CableConfig).Tunnel
	_ CableEnd                                         = new(Cable).A
	_ CableEnd                                         = new(Cable).B
	_ *Node                                            = new(CableEnd).Node
	_ string                                           = new(CableEnd).Interface
	_ netip.Addr                                       = new(CableEnd).Addr
	_ func(*Cable)                                     = (*Cable).Cut
	_ func(*Cable)                                     = (*Cable).Mend
	_                                                  = Interface
	_                                                  = MaxNodes
	_ []NodeConfig                                     = new(Config).Nodes
	_ []CableConfig                                    = new(Config).Cables
	_ Daemon                                           = new(Config).Daemon
	_ string                                           = new(Config).Binary
	_ []string                                         = new(Config).Flags
	_ bool                                             = new(Config).BabelIPv4
	_ Radio                                            = new(Config).Radio
	_ uint64                                           = new(Config).Seed
	_ *LatLon                                          = new(Config).Origin
	_ *Bridge                                          = new(Config).Bridge
	_ *NS3                                             = new(Config).NS3
	_ string                                           = new(Config).Pcap
	_ string                                           = new(NodeConfig).Name
	_ Point                                            = new(NodeConfig).At
	_ GPS                                              = new(NodeConfig).GPS
	_ []string                                         = new(NodeConfig).Flags
	_ bool                                             = new(NodeConfig).Off
	_ func(*exec.Cmd)                                  = new(NodeConfig).Prepare
	_ float64                                          = new(Point).X
	_ float64                                          = new(Point).Y
	_ float64                                          = new(LatLon).Lat
	_ float64                                          = new(LatLon).Lon
	_ Point                                            = new(GPS).Error
	_ bool                                             = new(GPS).NoFix
	_ bool                                             = new(GPS).Silent
	_ Radio
	_ func(float64) Radio                  = Disk
	_ float64                              = new(Bridge).Mbit
	_ func(...Point) []NodeConfig          = At
	_ func(int, float64) []NodeConfig      = Chain
	_ func(int, int, float64) []NodeConfig = Grid
	_ func(int, float64) []NodeConfig      = Ring
	_ Daemon
	_                                                                      = Terminoded
	_                                                                      = Babeld
	_                                                                      = Babeld1s
	_                                                                      = Babeld250ms
	_                                                                      = Yggdrasil
	_ func(Daemon) error                                                   = Daemon.Check
	_ string                                                               = new(Host).Name
	_ func(*Host, func() error) error                                      = (*Host).Do
	_ func(*Host, context.Context, string, string) (net.Conn, error)       = (*Host).Dial
	_ func(*Host, string, string) (net.Listener, error)                    = (*Host).Listen
	_ func(*Host, string, string) (net.PacketConn, error)                  = (*Host).ListenPacket
	_ func(*Host) *http.Client                                             = (*Host).HTTPClient
	_ func(*Host, context.Context, string) (string, error)                 = (*Host).Expose
	_ func(*Host, *exec.Cmd) error                                         = (*Host).StartCommand
	_ func(*Host, context.Context, string, ...string) (string, error)      = (*Host).Run
	_                                                                      = LANInterface
	_ func(*Mesh, []*Node, ...netip.Prefix) (*Host, error)                 = (*Mesh).AddHost
	_ []*Node                                                              = new(Mesh).Nodes
	_ []*Cable                                                             = new(Mesh).Cables
	_ func(context.Context, Config) (*Mesh, error)                         = Start
	_ func(*Mesh) error                                                    = (*Mesh).Close
	_ func(*Mesh, Point) LatLon                                            = (*Mesh).LatLon
	_ *Host                                                                = new(Node).Host
	_ net.HardwareAddr                                                     = new(Node).MAC
	_ netip.Addr                                                           = new(Node).IPv6
	_ netip.Addr                                                           = new(Node).IPv4
	_ string                                                               = new(Node).Dir
	_ string                                                               = new(Node).KeyFile
	_ string                                                               = new(Node).Socket
	_ string                                                               = new(Node).Serial
	_ func(*Node) error                                                    = (*Node).Plug
	_ func(*Node) error                                                    = (*Node).Unplug
	_ string                                                               = new(NS3).Standard
	_ float64                                                              = new(NS3).BroadcastMbit
	_ func(*Host, context.Context, netip.Addr) (time.Duration, error)      = (*Host).Ping
	_ func(*Host, context.Context, netip.Addr, int) (time.Duration, error) = (*Host).PingSize
	_ func(*Host, context.Context, netip.Addr) error                       = (*Host).Reach
	_ func(*Node, Point)                                                   = (*Node).Move
	_ func(*Node, Point, Point)                                            = (*Node).Travel
	_ func(*Node) Point                                                    = (*Node).Position
	_ func(*Node, GPS)                                                     = (*Node).SetGPS
	_ func(*Node, LatLon, Point) error                                     = (*Node).ReportFix
	_ func(*Node, context.Context) error                                   = (*Node).Start
	_ func(*Node) error                                                    = (*Node).Stop
	_ func(*Node) error                                                    = (*Node).Kill
	_ func(*Node, context.Context) error                                   = (*Node).Restart
	_ func(*Node, os.Signal) error                                         = (*Node).Signal
	_ func(*Node) string                                                   = (*Node).Log
	_                                                                      = HTTPAddress
	_ func(*Node, context.Context, ...string) (string, error)              = (*Node).Terminoded
	_ func(*Node, context.Context, any, ...string) error                   = (*Node).Query
	_ Metrics
	_ func(Metrics, string, ...string) float64      = Metrics.Sum
	_ func(*Node, context.Context) (Metrics, error) = (*Node).Metrics
	_ func() error                                  = Isolate
	_ func(*testing.M)                              = Main
	_ func(testing.TB, Config) *Mesh                = New
	_ int                                           = new(Usage).PID
	_ int64                                         = new(Usage).RSS
	_ int64                                         = new(Usage).PeakRSS
	_ time.Duration                                 = new(Usage).CPU
	_ int                                           = new(Usage).Files
	_ func(*Node) (Usage, error)                    = (*Node).Usage
)

package web

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"

	"terminode/internal/status"
)

// proxyHeaders mark a request that a program on this machine passes on for another machine.
var proxyHeaders = []string{"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-Ip", "Via"}

func (cfg Config) showsPositions(r *http.Request) bool {
	client, _ := netip.ParseAddrPort(r.RemoteAddr)
	proxied := slices.ContainsFunc(proxyHeaders, func(name string) bool { return r.Header.Get(name) != "" })
	return cfg.ShowPositions || client.Addr().IsLoopback() && !proxied
}

// A phone says how a phone gets this map.
type phone struct {
	URL      string   `json:"url"`
	Settings []string `json:"settings,omitempty"` // the lines that the node's file lacks for it
}

func (cfg Config) phone(self status.Node) *phone {
	var p phone
	host, port, _ := net.SplitHostPort(cfg.Listen)
	if isLoopback(host) {
		p.Settings = append(p.Settings, fmt.Sprintf("listen = %q", "mesh:"+port))
	}
	if !cfg.ExposePositions {
		p.Settings = append(p.Settings, "expose-positions = true")
	}
	address, err := netip.ParseAddr(host)
	if err != nil || address.IsLoopback() || address.IsUnspecified() {
		address = meshAddress(self)
	}
	p.URL = "http://" + net.JoinHostPort(address.String(), port) + "/"
	return &p
}

func isLoopback(host string) bool {
	address, _ := netip.ParseAddr(host)
	return host == "localhost" || address.IsLoopback()
}

func meshAddress(n status.Node) netip.Addr {
	if n.IPv4.IsValid() {
		return n.IPv4
	}
	return n.IPv6
}

package web

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strings"

	"terminode/internal/wire"
)

// privateDomains cannot be registered in the public DNS.
var privateDomains = []string{".localhost", ".localdomain", ".local", ".lan", ".internal", ".home.arpa", "." + wire.Domain}

const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; " +
	"img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// A guard keeps the web pages that an operator visits from reading the mesh
// through the operator's browser.
type guard struct {
	names []string // that this machine goes by
	next  http.Handler
}

func newGuard(listen string, next http.Handler) guard {
	machine, _ := os.Hostname() // without one, only the other names work
	return guard{[]string{hostName(listen), hostName(machine)}, next}
}

func hostName(hostPort string) string {
	return strings.ToLower(strings.TrimSuffix((&url.URL{Host: hostPort}).Hostname(), "."))
}

func (g guard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "no-store")
	switch name := hostName(r.Host); {
	case !g.answersTo(name):
		http.Error(w, fmt.Sprintf("this server does not answer to the name %q: use its IP address, or put the name in --listen", name),
			http.StatusForbidden)
	case !sameOrigin(r):
		http.Error(w, "pages from other sites may not read this server", http.StatusForbidden)
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		h.Set("Allow", "GET, HEAD")
		http.Error(w, "this server changes nothing: use GET", http.StatusMethodNotAllowed)
	default:
		g.next.ServeHTTP(w, r)
	}
}

// answersTo refuses the names that a stranger can point at this machine, as in DNS rebinding.
func (g guard) answersTo(name string) bool {
	if _, err := netip.ParseAddr(name); err == nil {
		return true
	}
	return !strings.Contains(name, ".") || slices.Contains(g.names, name) ||
		slices.ContainsFunc(privateDomains, func(domain string) bool { return strings.HasSuffix(name, domain) })
}

func sameOrigin(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	if origin == "" {
		return true
	}
	u, err := url.Parse(origin)
	return err == nil && u.Host != "" && strings.EqualFold(u.Host, r.Host)
}

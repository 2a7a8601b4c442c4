package upkeep

import (
	"context"
	"net"
	"net/netip"
	"time"

	"terminode/internal/host/echo"
)

const (
	uplinkGap     = time.Second
	uplinkTimeout = 2500 * time.Millisecond
	// uplinkProof is how many answers in a row end a silence, since each change of gateway breaks connections.
	uplinkProof   = 3
	nameLifetime  = 5 * time.Minute
	maxCandidates = 4
)

// An Uplink is what is known of a host beyond the uplink. The zero value holds back no offer.
type Uplink struct {
	Host      string
	Addresses []netip.Addr
	Silent    bool
}

// WatchUplink pings a host until ctx ends, and tells when it falls silent or answers again. It starts as silent.
func WatchUplink(ctx context.Context, host string, tell func(Uplink)) {
	u := Uplink{Host: host, Silent: true}
	var resolved time.Time
	for answers := uplinkProof - 1; ctx.Err() == nil; {
		round, cancel := context.WithTimeout(ctx, uplinkTimeout)
		if answers == 0 || time.Since(resolved) > nameLifetime {
			// The old addresses serve while the name server does not.
			lookUp, cancel := context.WithTimeout(round, uplinkTimeout/2)
			if found, err := net.DefaultResolver.LookupNetIP(lookUp, "ip", host); err == nil {
				u.Addresses, resolved = found[:min(len(found), maxCandidates)], time.Now()
				for i, addr := range u.Addresses {
					u.Addresses[i] = addr.Unmap()
				}
			}
			cancel()
		}
		answers++
		if !new(echo.Source).Answers(round, u.Addresses...) {
			answers = 0
		}
		cancel()
		if silent := answers < uplinkProof; silent || u.Silent {
			u.Silent = silent
			tell(u)
		}
		select {
		case <-ctx.Done():
		case <-time.After(uplinkGap):
		}
	}
}

package daemon

import (
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"
)

type fakeClient struct {
	net.Conn
	closed bool
}

func (c *fakeClient) Close() error {
	c.closed = true
	return nil
}

func TestTooManyHTTPClientsAreRefusedAndCounted(t *testing.T) {
	var d httpLimits
	clients := make([]fakeClient, maxHTTPClients+1)
	for i := range clients {
		if d.admit(&clients[i], http.StateNew); clients[i].closed != (i == maxHTTPClients) {
			t.Fatalf("client %d is closed: %v", i, clients[i].closed)
		}
	}
	d.admit(&clients[maxHTTPClients], http.StateClosed)
	d.admit(&clients[0], http.StateClosed)
	var next fakeClient
	if d.admit(&next, http.StateNew); next.closed || d.refusals.Load() != 1 {
		t.Errorf("after a client left there are %d refusals", d.refusals.Load())
	}
}

func TestTooManyHTTPRequestsAreRefusedAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var d httpLimits
		handler := d.ration()(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
		get := func() int {
			w := httptest.NewRecorder()
			handler.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
			return w.Code
		}
		for range httpRequestsPerSecond {
			get()
		}
		beyond := get()
		time.Sleep(time.Second)
		if later := get(); beyond != http.StatusTooManyRequests || later != http.StatusOK || d.refusals.Load() != 1 {
			t.Errorf("status %d, then %d, and %d refusals", beyond, later, d.refusals.Load())
		}
	})
}

package daemon

import (
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"
)

func TestIdleHTTPClientsLockNobodyOut(t *testing.T) {
	var d httpLimits
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	server.Config.ConnState = d.admit()
	server.Start()
	defer server.Close()
	var idle []net.Conn
	for range maxHTTPClients {
		conn := must(net.Dial("tcp", server.Listener.Addr().String()))(t)
		defer conn.Close()
		idle = append(idle, conn)
	}
	response, err := server.Client().Get(server.URL)
	check(t, err)
	response.Body.Close()
	if _, err := idle[0].Read(make([]byte, 1)); err == nil || d.refusals.Load() != 1 {
		t.Errorf("the oldest reads %v, and %d are counted", err, d.refusals.Load())
	}
}

func TestTooManyHTTPRequestsAreRefusedAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var d httpLimits
		handler := d.ration()(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
		get := func(client string) int {
			w := httptest.NewRecorder()
			r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil)
			r.RemoteAddr = client
			handler.ServeHTTP(w, r)
			return w.Code
		}
		for range httpRequestsPerSecond {
			get("10.160.0.2:1000")
		}
		beyond := get("10.160.0.2:1001")
		if base := get("10.77.0.1:1000"); base != http.StatusOK {
			t.Errorf("beside a busy phone, the base gets the status %d", base)
		}
		time.Sleep(time.Second)
		if later := get("10.160.0.2:1000"); beyond != http.StatusTooManyRequests || later != http.StatusOK || d.refusals.Load() != 1 {
			t.Errorf("status %d, then %d, and %d refusals", beyond, later, d.refusals.Load())
		}
	})
}

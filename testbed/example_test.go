package testbed_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"testing"

	"terminode/testbed"
)

// This is the test that the manual shows.
func TestServiceSurvivesARelay(t *testing.T) {
	t.Parallel()
	mesh := testbed.New(t, testbed.Config{Nodes: testbed.Ring(8, 200)})
	client, relay, server := mesh.Nodes[0], mesh.Nodes[1], mesh.Nodes[3]

	listener := get(server.Listen("tcp", ":80"))(t)
	defer listener.Close()
	go http.Serve(listener, http.NotFoundHandler()) //nolint:errcheck // it ends with the listener

	must(t, errors.Join(relay.Kill(), client.Reach(t.Context(), server.IPv4)))
	resp, err := client.HTTPClient().Get("http://" + server.IPv4.String())
	must(t, err)
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusNotFound {
		t.Errorf("the service answers %s", resp.Status)
	}
}

func TestExposeLetsOutsidersIn(t *testing.T) {
	t.Parallel()
	node := testbed.New(t, testbed.Config{Nodes: []testbed.NodeConfig{{Name: "base-camp"}}}).Nodes[0]
	resp, err := http.Get("http://" + get(node.Expose(t.Context(), testbed.HTTPAddress))(t) + "/metrics")
	must(t, err)
	defer resp.Body.Close()
	if body := get(io.ReadAll(resp.Body))(t); !bytes.Contains(body, []byte(`name="base-camp"`)) {
		t.Errorf("%s: the metrics do not show the host name:\n%s", resp.Status, body)
	}
}

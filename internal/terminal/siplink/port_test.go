package siplink

import (
	"io"
	"net"
	"testing"
	"time"
)

func TestAPortConnectsWhileAnEarlierServersConnectionLingersOnIt(t *testing.T) {
	listen := func() net.Listener {
		ln, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { ln.Close() })
		return ln
	}
	earlier, server := listen(), listen()
	client, err := net.Dial("tcp", earlier.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	accepted, err := earlier.Accept()
	if err != nil {
		t.Fatal(err)
	}
	accepted.Close() // first, so that it is this end that waits
	_, _ = io.ReadAll(client)
	client.Close()
	earlier.Close()

	link, err := Open(addressOf(server.Addr()), Options{Transport: TCP, Source: addressOf(earlier.Addr()), Timeout: time.Minute}, nil)
	if err != nil {
		t.Skipf("another program has that port: %v", err)
	}
	defer link.Close()
	if _, err := link.first.connect(t.Context(), addressOf(server.Addr()).Port(), time.Minute); err != nil {
		t.Error(err)
	}
}

// Package metrics serves a daemon's status to Prometheus. Every figure is read
// when it is scraped, so cards pay nothing for it.
package metrics

import (
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/vsim-project/vsim/internal/daemon/control"
)

// A Server answers /metrics.
type Server struct {
	http *http.Server
	addr net.Addr
	done chan struct{}
}

// Serve listens on HOST:PORT. Without a host it listens on loopback.
func Serve(address string, status func() control.Status) (*Server, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		host, port = "", address
	}
	if host == "" {
		host = "127.0.0.1"
	}
	ln, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, fmt.Errorf("cannot serve metrics: %w", err)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(status), collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))

	s := &Server{addr: ln.Addr(), done: make(chan struct{}), http: &http.Server{
		Handler: mux, ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 5 * time.Minute,
	}}
	go func() {
		defer close(s.done)
		_ = s.http.Serve(ln) // it retries whatever may pass, so this is Close
	}()
	return s, nil
}

// URL returns what to scrape.
func (s *Server) URL() string { return "http://" + s.addr.String() + "/metrics" }

// Close stops the server and drops its clients.
func (s *Server) Close() error {
	err := s.http.Close()
	<-s.done
	return err
}

package daemon

import (
	"cmp"
	"fmt"
	"net"
	"net/http"
	"net/http/pprof"
	"time"
)

// SplitListen reads the [IP:]PORT of a flag, which without an IP is on loopback.
func SplitListen(address string) (host, port string) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		host, port = "", address
	}
	return cmp.Or(host, "127.0.0.1"), port
}

// serveHTTP serves a handler on [IP:]PORT until the daemon closes, unless address is empty.
func (d *Daemon) serveHTTP(what, address string, handler func() http.Handler) error {
	if address == "" {
		return nil
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(SplitListen(address)))
	if err != nil {
		return fmt.Errorf("--%s %s: %w: give a free [IP:]PORT", what, address, err)
	}
	server := &http.Server{Handler: handler(), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 5 * time.Minute}
	d.servers = append(d.servers, server)
	d.log.Info("serving "+what, "address", listener.Addr().String())
	go func() { _ = server.Serve(listener) }()
	return nil
}

func pprofHandler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	return mux
}

// Package ui serves the page that shows a daemon's network. It is a client of
// the daemon's control socket, so it outlasts a daemon, and asks only what the
// page asks, so it costs nothing while no page is open.
package ui

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"time"

	"tagway/internal/daemon"
)

//go:embed page
var page embed.FS

// policy lets the page load and ask only what comes from here, and run no script that it was not served as one.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// A Server is the page on one listener.
type Server struct {
	listener net.Listener
	host     string // as the user gave it
	token    string
}

// Listen opens [IP:]PORT, on loopback without an IP. Port 0 is any that is free.
func Listen(address string) (*Server, error) {
	listener, err := net.Listen("tcp", net.JoinHostPort(daemon.SplitListen(address)))
	if err != nil {
		return nil, fmt.Errorf("the page cannot be served at %q: %w: give a free [IP:]PORT", address, err)
	}
	return On(listener, address), nil
}

// On is [Listen] for an address that is open already.
func On(listener net.Listener, address string) *Server {
	host, _ := daemon.SplitListen(address)
	return &Server{listener, host, rand.Text()}
}

// File returns a copy of the listener, for another process to pass to [On].
func (s *Server) File() (*os.File, error) { return s.listener.(*net.TCPListener).File() }

// URL is the page's address, with its token.
func (s *Server) URL() string {
	host := s.host
	if ip, err := netip.ParseAddr(host); err == nil && ip.IsUnspecified() {
		host = "127.0.0.1"
	}
	_, port := daemon.SplitListen(s.listener.Addr().String())
	return "http://" + net.JoinHostPort(host, port) + "/" + s.token + "/"
}

// Serve shows a daemon's network until ctx ends. The daemon may come and go meanwhile.
func (s *Server) Serve(ctx context.Context, client daemon.Client) error {
	handler, err := s.handler(&api{client: client})
	if err != nil {
		return err
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("serving the page: %w", err)
	}
	return nil
}

func (s *Server) handler(a *api) (http.Handler, error) {
	files, err := fs.Sub(page, "page")
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(files))
	a.route(mux)
	return s.guard(mux), err
}

// guard admits only requests that name this machine and have the token. That
// is in the path and not a cookie, which every other port of the machine would get.
func (s *Server) guard(next http.Handler) http.Handler {
	next = http.StripPrefix("/"+s.token, next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Cache-Control", "no-store")
		token, _, inside := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
		switch {
		case !s.isNamedBy(r):
			http.Error(w, "The Host header does not name this server: use its IP address, or localhost.", http.StatusForbidden)
		case subtle.ConstantTimeCompare([]byte(token), []byte(s.token)) != 1:
			http.Error(w, "The token is missing or wrong: open the whole address that tagway printed.", http.StatusForbidden)
		case !inside:
			http.Redirect(w, r, "/"+s.token+"/", http.StatusFound)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// isNamedBy refuses a name that another site could have pointed here. The port may be any, as through ssh -L.
func (s *Server) isNamedBy(r *http.Request) bool {
	host, _, err := net.SplitHostPort(r.Host)
	if err != nil {
		host = strings.Trim(r.Host, "[]")
	}
	if ip := net.ParseIP(host); ip != nil {
		local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
		return ip.IsLoopback() || ok && ip.Equal(local.IP)
	}
	return strings.EqualFold(host, "localhost") || strings.EqualFold(host, s.host)
}

package ofagent

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"tagway/internal/system/unixsock"
)

const (
	defaultPort = "6653"
	maxUnixPath = 107 // sun_path, less its NUL
)

// A target is a place to call or to listen on.
type target struct {
	network, address string
	passive, tls     bool
}

// CheckTarget reports whether [Config] would take text as a controller or a
// listener, and which of the two it is.
func CheckTarget(text string) (listens bool, err error) {
	t, err := parseTarget(text)
	return t.passive, err
}

func parseTarget(text string) (t target, err error) {
	method, rest, _ := strings.Cut(text, ":")
	t = target{network: "tcp", passive: strings.HasPrefix(method, "p"), tls: strings.HasSuffix(method, "ssl")}
	switch method {
	case "tcp", "ssl":
		t.address, err = activeAddress(rest)
	case "ptcp", "pssl":
		t.address, err = passiveAddress(rest)
	case "unix", "punix":
		t.network, t.address = "unix", rest
		switch {
		case rest == "" || rest[0] == '@' || strings.ContainsRune(rest, 0): // an abstract socket has no permissions
			err = errors.New("it needs the path of a file")
		case len(rest) > maxUnixPath:
			err = fmt.Errorf("the path of a socket can have %d bytes at most: use a shorter directory", maxUnixPath)
		}
	default:
		err = errors.New("write tcp:HOST:PORT, ssl:HOST:PORT or unix:PATH, or to listen ptcp:PORT[:IP], pssl:PORT[:IP] or punix:PATH")
	}
	if err != nil {
		return target{}, fmt.Errorf("target %q: %w", text, err)
	}
	return t, nil
}

// activeAddress reads HOST[:PORT].
func activeAddress(text string) (string, error) {
	if !strings.Contains(text, ":") || strings.HasSuffix(text, "]") {
		text += ":"
	}
	host, port, err := net.SplitHostPort(text)
	if err != nil || host == "" {
		return "", errors.New("it needs HOST[:PORT], with an IPv6 address in brackets")
	}
	if strings.Trim(host, "0123456789") == "" {
		return "", fmt.Errorf("the host is missing: write 127.0.0.1:%s for this machine", host)
	}
	return joinAddress(host, port, 1)
}

// passiveAddress reads [PORT][:IP]. Port 0 lets the kernel choose.
func passiveAddress(text string) (string, error) {
	port, host, _ := strings.Cut(text, ":")
	host = cmp.Or(strings.Trim(host, "[]"), "127.0.0.1")
	if _, err := netip.ParseAddr(host); err != nil {
		return "", fmt.Errorf("%q is not an IP address: the port comes first, as in 6653:127.0.0.1", host)
	}
	return joinAddress(host, port, 0)
}

func joinAddress(host, port string, lowest uint64) (string, error) {
	n, err := strconv.ParseUint(cmp.Or(port, defaultPort), 10, 16)
	if err != nil || n < lowest {
		return "", fmt.Errorf("%q is not a port from %d to 65535", port, lowest)
	}
	return net.JoinHostPort(host, strconv.FormatUint(n, 10)), nil
}

// listen opens a passive target. A Unix socket is its owner's alone.
func (t target) listen() (net.Listener, error) {
	if t.network == "unix" {
		return unixsock.Listen(t.address)
	}
	return net.Listen(t.network, t.address)
}

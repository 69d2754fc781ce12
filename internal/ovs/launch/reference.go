package launch

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"tagway/internal/controller"
)

// Mininet's scripts run the programs of OpenFlow 1.0's reference implementation,
// which no distribution ships. This binary stands in for them, by links of their names.

const referencePort = "6633"

// ReferenceController serves switches at each of the passive targets until ctx ends.
func ReferenceController(ctx context.Context, learner *controller.Learner, targets []string) error {
	var listeners []net.Listener
	for _, target := range targets {
		network, addresses, err := listenAddresses(target)
		if err != nil {
			return err
		}
		for _, address := range addresses {
			l, err := net.Listen(network, address)
			if err != nil {
				return err
			}
			defer l.Close()
			listeners = append(listeners, l)
		}
	}
	ended := make(chan error, len(listeners))
	for _, l := range listeners {
		go func() { ended <- learner.Serve(ctx, l) }()
	}
	return <-ended
}

// listenAddresses reads ptcp:[PORT][:IP] or punix:FILE.
func listenAddresses(target string) (network string, addresses []string, err error) {
	kind, rest, _ := strings.Cut(target, ":")
	if kind == "punix" && rest != "" {
		return "unix", []string{rest}, nil
	}
	port, ip, _ := strings.Cut(rest, ":")
	port = cmp.Or(port, referencePort)
	if _, err := strconv.ParseUint(port, 10, 16); kind != "ptcp" || err != nil {
		return "", nil, fmt.Errorf("cannot listen on %q: use ptcp:[PORT][:IP] or punix:FILE", target)
	}
	ips := []string{strings.Trim(ip, "[]")}
	if ip == "" {
		if ips = mininetAddresses(); ips == nil {
			return "", nil, fmt.Errorf("no address to listen on for %s: bring loopback up, or give an IP", target)
		}
	}
	for _, ip := range ips {
		addresses = append(addresses, net.JoinHostPort(ip, port))
	}
	return "tcp", addresses, nil
}

// mininetAddresses returns 127.0.0.1 if loopback is up, and the IPv4 addresses on Mininet's own
// links, by which switches in namespaces call. The machine's real networks are left out.
func mininetAddresses() (ips []string) {
	ownLink := regexp.MustCompile(`.-eth\d+$`)
	interfaces, _ := net.Interfaces()
	for _, each := range interfaces {
		if each.Flags&net.FlagLoopback != 0 && each.Flags&net.FlagUp != 0 {
			ips = append(ips, "127.0.0.1")
		}
		if !ownLink.MatchString(each.Name) {
			continue
		}
		addresses, _ := each.Addrs()
		for _, address := range addresses {
			if p, err := netip.ParsePrefix(address.String()); err == nil && p.Addr().Is4() && !slices.Contains(ips, p.Addr().String()) {
				ips = append(ips, p.Addr().String())
			}
		}
	}
	return ips
}

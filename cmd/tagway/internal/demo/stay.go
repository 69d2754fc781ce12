package demo

import (
	"errors"
	"net"
	"net/netip"
	"time"
)

// The traffic that a page is shown: a few streams of datagrams, the nth at n Mbit/s.
const (
	streams  = 4
	datagram = 1250
	tick     = 10 * time.Millisecond
)

// StayFor has Run go on, with some traffic, for the page at an address.
func (d *Demo) StayFor(url string) { d.url = url }

// stay sends until the program is ended, or the daemon ends.
func (d *Demo) stay() error {
	all := pairs(d.topology)
	var conns []net.Conn
	for n := range min(streams, len(all)) {
		source := all[n*len(all)/min(streams, len(all))][0]
		pair := farthest(d.topology, from(source, all))
		a, b := d.Hosts[pair[0]], d.Hosts[pair[1]]
		target := netip.AddrPortFrom(b.IP, uint16(5001+n)).String()
		var sink net.PacketConn // never read: the kernel drops what it has no room for
		if err := b.Do(func() (err error) { sink, err = net.ListenPacket("udp", target); return err }); err != nil {
			return err
		}
		defer sink.Close()
		conn, err := a.Dial("udp", target)
		if err != nil {
			return err
		}
		defer conn.Close()
		conns = append(conns, conn)
		d.say("Traffic", "%s to %s: UDP at %d Mbit/s", a.Name, b.Name, n+1)
	}
	d.say("Page", "%s (Ctrl-C ends the demo)", d.url)
	payload := make([]byte, datagram)
	for ticks := time.Tick(tick); d.Daemon.Running(); <-ticks {
		for n, conn := range conns {
			for range n + 1 {
				_, _ = conn.Write(payload) // a slow link may have no room
			}
		}
	}
	return errors.New("the daemon has stopped")
}

// from returns the pairs that have a source, by destination from half way round, so that sources differ in their farthest.
func from(source int, all [][2]int) (own [][2]int) {
	for _, pair := range all {
		if pair[0] == source {
			own = append(own, pair)
		}
	}
	half := len(own)/2 + 1
	return append(own[half:len(own):len(own)], own[:half]...)
}

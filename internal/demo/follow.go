package demo

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"tagway/internal/flowtext"
	"tagway/internal/lab"
)

// follow sends a datagram and prints it as it was captured on each link.
func (d *Demo) follow(from, to *lab.Host) error {
	var last *lab.Wire
	var sink net.PacketConn // so that no ICMP error comes back with the datagram inside
	target := netip.AddrPortFrom(to.IP, 9).String()
	err := to.Do(func() (err error) {
		if sink, err = net.ListenPacket("udp", target); err == nil {
			last, err = lab.Listen(lab.HostInterface)
		}
		return err
	})
	if err != nil {
		return err
	}
	defer sink.Close()
	defer last.Close()
	links, err := lab.Listen("")
	if err != nil {
		return err
	}
	defer links.Close()
	conn, err := from.Dial("udp", target)
	if err != nil {
		return err
	}
	defer conn.Close()
	// A flow's first packet may go by the controller, so the second is the one to show.
	var mark, arrived []byte
	for range 2 {
		mark = []byte(rand.Text()[:18])
		if _, err = conn.Write(mark); err == nil {
			arrived, err = await(last, mark, 5*time.Second)
		}
		if err != nil {
			return fmt.Errorf("a datagram from %s to %s: %w", from.Name, to.Name, err)
		}
	}

	d.say("Packet", "a datagram from %s to %s, as captured on each link", from.Name, to.Name)
	out, sender := tabwriter.NewWriter(d.out, 0, 0, 2, ' ', 0), from.Name
	for {
		frame, err := await(links, mark, 20*time.Millisecond) // they are all queued by now
		if err != nil {
			break
		}
		receiver := d.switchOf(links.From)
		fmt.Fprintf(out, "  %s -> %s\t%s\n", sender, receiver, flowtext.Summarize(frame))
		sender = receiver
	}
	fmt.Fprintf(out, "  %s -> %s\t%s\n", sender, to.Name, flowtext.Summarize(arrived))
	return out.Flush()
}

func await(w *lab.Wire, mark []byte, timeout time.Duration) ([]byte, error) {
	for deadline := time.Now().Add(timeout); ; {
		if frame, err := w.Read(time.Until(deadline)); err != nil || bytes.HasSuffix(frame, mark) {
			return frame, err
		}
	}
}

// switchOf names the switch that has an interface, with any label from a GML file.
func (d *Demo) switchOf(index int) string {
	port, err := net.InterfaceByIndex(index)
	if err != nil {
		return "?"
	}
	name, _, _ := strings.Cut(port.Name, "-")
	for _, s := range d.topology.Switches {
		if s.Name == name && s.Label != "" {
			return name + " " + strconv.Quote(s.Label)
		}
	}
	return name
}

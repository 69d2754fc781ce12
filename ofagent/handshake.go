package ofagent

import (
	"bufio"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"tagway/flow"
	"tagway/internal/format/ofwire"
)

// Both ends take the latest version that their HELLOs share, so a switch that
// prefers 1.3 may offer later ones only to a peer without it. A controller is
// offered 1.3 and, if it refuses, the later versions on the next call. A peer
// that calls the switch may not try again, so it is let speak first.

const (
	handshakeTimeout = 10 * time.Second
	// sendBuffer keeps the kernel from queueing megabytes of packet-ins ahead of a reply.
	sendBuffer = 256 << 10
)

// headStart is how long a peer that has called has to speak first.
var headStart = time.Second

// A greeting is how a connection's handshake went.
type greeting struct {
	once    sync.Once
	bare    bool // our HELLO has no bitmap
	offered Protocols
	theirs  ofwire.Version // in the header of the peer's HELLO
}

// handshake secures the connection and settles its version.
func (c *conn) handshake(in *bufio.Reader) error {
	settings := c.agent.settings.Load()
	c.secure(settings)
	timeout := time.AfterFunc(handshakeTimeout, func() { c.fail(fmt.Errorf("no HELLO came within %v", handshakeTimeout)) })
	defer timeout.Stop()

	usual := upTo13
	if c.from.refused13.Load() {
		usual = allProtocols
	}
	switch {
	case c.from.local():
		c.offer(allProtocols)
	case settings.Protocols != 0:
		c.offer(settings.Protocols)
	case !c.from.passive:
		c.offer(usual)
	default:
		defer time.AfterFunc(headStart, func() { c.offer(usual) }).Stop()
	}
	// Another protocol's first bytes may read as a length that will never come.
	raw, err := in.Peek(ofwire.HeaderLen)
	if err == nil && raw[1] == typeHello {
		raw, err = ofwire.Read(in)
	}
	if len(raw) < ofwire.HeaderLen {
		return err
	}
	version, err := c.negotiate(raw, usual)
	c.locked(func() { c.codec.Version, c.async = version, defaultAsync(version) })
	if err != nil {
		_ = c.reply(ofwire.Raw(raw).XID(), &ofwire.Error{Code: flow.ErrIncompatible, Data: []byte(err.Error())})
	}
	return err
}

func (c *conn) secure(settings *settings) {
	if tcp, ok := c.sock.(*net.TCPConn); ok {
		_ = tcp.SetWriteBuffer(sendBuffer)
	}
	switch {
	case c.from.kind == kindManagement:
		c.stream = eager(c.sock)
	case !c.from.tls:
	case c.from.passive:
		c.stream = tls.Server(c.sock, settings.tls)
	default:
		c.stream = tls.Client(c.sock, settings.tls)
	}
}

// offer sends our HELLO unless it has gone already, and returns the versions in it.
func (c *conn) offer(ours Protocols) Protocols {
	g := &c.greeting
	g.once.Do(func() {
		var hello ofwire.Hello
		if g.offered = ours; !g.bare && ours != OpenFlow10 {
			hello.Versions = uint32(ours)
		}
		c.locked(func() {
			c.codec.Version = ours.highest()
			c.post(events, &hello)
		})
	})
	return g.offered
}

// negotiate picks the version from the peer's first message. With an error it
// returns the version in which the peer is likeliest to read the refusal.
func (c *conn) negotiate(raw ofwire.Raw, usual Protocols) (ofwire.Version, error) {
	message, err := ofwire.Codec{}.Decode(raw)
	var theirs Protocols
	if hello, ok := message.(*ofwire.Hello); ok {
		theirs, c.greeting.theirs = Protocols(hello.Versions), raw.Version()
	}
	if theirs&OpenFlow13 != 0 {
		usual = upTo13
	} else if theirs&allProtocols&^upTo13 != 0 {
		usual = allProtocols
	}
	ours := c.offer(usual)
	if theirs == 0 { // both ends then take the lower of the two headers' versions
		theirs = 1 << min(raw.Version(), ours.highest())
	}
	switch {
	case raw[1] != typeHello:
		err = fmt.Errorf("the first message must be an OpenFlow HELLO, but it begins % x", raw[:ofwire.HeaderLen])
	case err == nil && ours&theirs == 0:
		err = flow.ErrIncompatible.Because("no common version: the switch offered %v, and the peer's HELLO has wire version %d", ours, raw.Version())
	case err == nil:
		return (ours & theirs).highest(), nil
	}
	return min(ours.highest(), raw.Version().Nearest()), err
}

// refused13 reports whether a connection that ended before any request may
// have done so for want of a later version. A peer that hangs up without a word
// is first tried with a bare HELLO.
func (g *greeting) refused13(cause error) bool {
	return g.offered == upTo13 && g.theirs > ofwire.V13 && (errors.Is(cause, flow.ErrIncompatible) || g.bare)
}

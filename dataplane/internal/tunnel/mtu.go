package tunnel

import (
	"net/netip"

	"golang.org/x/sys/unix"

	"tagway/packet"
)

// A pathMTU is the kernel's last answer about a route, which is asked again now and then.
type pathMTU struct {
	remote    netip.Addr
	mtu, uses int
}

const usesPerQuestion = 256

// fit shortens the segments of a TCP super-frame so that the outer packets need
// no fragments, which cost the kernel several times as much. TCP does not mind
// where a stream is cut.
func (s *Sender) fit(o *packet.Offload) {
	const ipv4Len, ipv6Len, udpLen = 20, 40, 8
	if s.path.uses--; s.path.remote != s.remote || s.path.uses <= 0 {
		s.path = pathMTU{s.remote, s.askMTU(), usesPerQuestion}
	}
	room := s.path.mtu - ipv4Len - len(s.header) - int(o.Payload)
	if s.remote.Is6() {
		room -= ipv6Len - ipv4Len
	}
	if !s.gre {
		room -= udpLen
	}
	if room >= minMSS {
		o.SegmentSize = uint16(min(room, int(o.SegmentSize)))
	}
}

// askMTU returns the MTU towards the remote end, or 0. Only a connected socket tells it.
func (s *Sender) askMTU() int {
	f := binding{ipv6: s.remote.Is6()}.family()
	fd, err := unix.Socket(f.domain, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0
	}
	mtu := 0
	if unix.Connect(fd, s.to) == nil {
		mtu, _ = unix.GetsockoptInt(fd, f.level, f.mtu)
	}
	_ = unix.Close(fd)
	return mtu
}

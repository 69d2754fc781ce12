package sflow

import (
	"errors"
	"net"
	"net/netip"
	"syscall"
	"time"
)

// CollectorStatus counts the datagrams for one collector.
type CollectorStatus struct {
	Address netip.AddrPort
	// Errors are datagrams that could not leave, and those of Sent that ICMP reported as undelivered.
	Sent, Errors uint64
	LastError    string
}

// A sender is the state of an agent's goroutine.
type sender struct {
	*Agent
	started   time.Time
	conns     []*net.UDPConn // nil where there is no route yet
	address   netip.Addr
	sequence  uint32
	sequences map[uint32]uint32 // of counter samples, by interface
	out       xdr
}

func (a *Agent) run() {
	defer close(a.done)
	s := &sender{Agent: a, started: time.Now(), conns: make([]*net.UDPConn, len(a.config.Collectors))}
	defer s.hangUp()
	s.findAddress()
	flush := time.NewTicker(maxDelay)
	defer flush.Stop()
	var poll <-chan time.Time
	if a.config.Polling > 0 {
		ticker := time.NewTicker(a.config.Polling)
		defer ticker.Stop()
		poll = ticker.C
		s.poll() // a collector needs these to put names to the samples' indexes
	}
	for {
		select {
		case d := <-a.full:
			s.sendAndFree(d)
		case <-flush.C:
			s.flush()
		case <-poll:
			s.poll()
		case <-a.stop:
			s.flush()
			return
		}
	}
}

func (s *sender) hangUp() {
	for _, conn := range s.conns {
		if conn != nil {
			_ = conn.Close()
		}
	}
}

// findAddress takes the configured address, if there is one.
func (s *sender) findAddress() {
	name := s.config.Address
	if s.address, _ = netip.ParseAddr(name); s.address.IsValid() || name == "" {
		return
	}
	var addresses []net.Addr
	if device, err := net.InterfaceByName(name); err == nil {
		addresses, _ = device.Addrs()
	}
	for _, a := range addresses {
		if prefix, err := netip.ParsePrefix(a.String()); err == nil && (!s.address.IsValid() || prefix.Addr().Is4() && !s.address.Is4()) {
			s.address = prefix.Addr()
		}
	}
	if !s.address.IsValid() {
		s.config.Log.Warn("the sFlow agent is neither an IP address nor an interface that has one: using the address that reaches the collector", "agent", name)
	}
}

func (s *sender) flush() {
	s.Lock()
	s.post()
	s.Unlock()
	for range len(s.full) {
		s.sendAndFree(<-s.full)
	}
}

func (s *sender) sendAndFree(d *datagram) {
	s.send(d)
	s.free <- d
}

// poll sends each port's counters in a datagram of their own. So frames' samples cannot crowd
// them out, and a decoder that stumbles over one port's OpenFlow record still reads the next.
func (s *sender) poll() {
	sequences := map[uint32]uint32{}
	for _, p := range s.config.Ports() {
		sequences[p.Index] = s.sequences[p.Index] + 1
		s.send(&datagram{xdr(nil).counterSample(sequences[p.Index], s.config.DPID, &p), 1})
	}
	s.sequences = sequences
}

// send gives a datagram to each collector, and empties it.
func (s *sender) send(d *datagram) {
	s.sequence++
	for i := range s.conns {
		refused, err := s.sendTo(i, d)
		s.Lock()
		c := &s.status.Collectors[i]
		if s.status.Address = s.address; err == nil {
			c.Sent++
			err = refused
		}
		first := err != nil && c.Errors == 0
		if err != nil {
			c.Errors, c.LastError = c.Errors+1, rootCause(err)
		}
		s.Unlock()
		if first {
			s.config.Log.Warn("an sFlow collector cannot be reached: `tagway show` counts the errors", "collector", s.config.Collectors[i], "cause", rootCause(err))
		}
	}
	d.body, d.samples = d.body[:0], 0
}

// sendTo returns any news of an earlier datagram's fate, and this one's error.
func (s *sender) sendTo(i int, d *datagram) (earlier, err error) {
	if s.conns[i] == nil {
		if s.conns[i], err = net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(s.config.Collectors[i])); err != nil {
			return nil, err
		}
	}
	conn := s.conns[i]
	if !s.address.IsValid() {
		s.address = conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
	}
	uptime := uint32(time.Since(s.started).Milliseconds())
	s.out = append(s.out[:0].datagramHeader(s.address, s.config.SubAgent, s.sequence, uptime, d.samples), d.body...)
	_ = conn.SetWriteDeadline(time.Now().Add(10 * time.Millisecond)) // datagrams may be waiting for a neighbour that never answers
	if _, err = conn.Write(s.out); errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.EHOSTUNREACH) {
		earlier = err // the kernel gives that in place of sending
		_, err = conn.Write(s.out)
	}
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, syscall.ENETUNREACH) { // its source address may have gone
		_ = conn.Close()
		s.conns[i] = nil
	}
	return earlier, err
}

func rootCause(err error) string {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err.Error()
}

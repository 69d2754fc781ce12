package bench

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"tagway/internal/lab"
)

// traffic is the multipath paper's: TCP flows between random hosts, with
// exponential gaps and Pareto sizes. A seed gives the same flows every time.
type traffic struct {
	flowMix
	hosts []*lab.Host

	offered, received atomic.Int64 // bytes
	failed            atomic.Int64 // flows
}

// A flowMix is the flows' mean size in bytes, and the mean gap between their starts.
type flowMix struct {
	size float64
	gap  time.Duration
	seed [2]uint64
}

// maxOpen bounds the flows in progress. One more counts as failed.
const maxOpen = 8000

var zeros [64 << 10]byte

// start sends flows until stop is called.
func (t *traffic) start() (stop func(), err error) {
	ctx, cancel := context.WithCancel(context.Background())
	addresses := make([]netip.AddrPort, len(t.hosts))
	for i, h := range t.hosts {
		l, err := h.Listen(h.IP)
		if err != nil {
			cancel()
			return nil, err
		}
		context.AfterFunc(ctx, func() { _ = l.Close() })
		addresses[i] = l.Addr().(*net.TCPAddr).AddrPort()
		go func() {
			for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
				go t.receive(ctx, conn)
			}
		}()
	}
	go func() {
		random, open := rand.New(rand.NewPCG(t.seed[0], t.seed[1])), make(chan struct{}, maxOpen)
		for due := time.Now(); ctx.Err() == nil; time.Sleep(time.Until(due)) {
			src, size := random.IntN(len(t.hosts)), pareto(random, t.size)
			dst := (src + 1 + random.IntN(len(t.hosts)-1)) % len(t.hosts)
			due = due.Add(time.Duration(random.ExpFloat64() * float64(t.gap)))
			t.offered.Add(int64(size))
			select {
			case open <- struct{}{}:
				go func() {
					if t.send(ctx, t.hosts[src], addresses[dst], size) != nil {
						t.failed.Add(1)
					}
					<-open
				}()
			default:
				t.failed.Add(1)
			}
		}
	}()
	return cancel, nil
}

// pareto draws a size with the paper's shape, 1.5.
func pareto(random *rand.Rand, mean float64) int {
	const shape = 1.5
	return int(mean * (shape - 1) / shape * math.Exp(random.ExpFloat64()/shape))
}

func (t *traffic) send(ctx context.Context, from *lab.Host, to netip.AddrPort, size int) error {
	conn, err := connect(from, to)
	if err != nil {
		return err
	}
	defer closeWith(ctx, conn)()
	for n := 0; size > 0 && err == nil; size -= n {
		n, err = conn.Write(zeros[:min(size, len(zeros))])
	}
	if err == nil { // stay until the receiver has it all, so that stopping can cut the flow off
		err = conn.(*net.TCPConn).CloseWrite()
		_, _ = conn.Read(make([]byte, 1))
	}
	return err
}

// connect starts a connection and leaves the first write to wait for it, as a
// dial inside a namespace holds a thread. It takes Reno, which every kernel has,
// so that results do not depend on the machine's congestion control.
func connect(from *lab.Host, to netip.AddrPort) (conn net.Conn, err error) {
	err = from.Do(func() error {
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		socket := os.NewFile(uintptr(fd), "flow")
		defer socket.Close()
		if err = unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, "reno"); err == nil {
			err = unix.Connect(fd, &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())})
		}
		if err == nil || errors.Is(err, unix.EINPROGRESS) {
			conn, err = net.FileConn(socket)
		}
		return err
	})
	return conn, err
}

func (t *traffic) receive(ctx context.Context, conn net.Conn) {
	defer closeWith(ctx, conn)()
	for buf := make([]byte, 16<<10); ; {
		n, err := conn.Read(buf)
		if t.received.Add(int64(n)); err != nil {
			return
		}
	}
}

// closeWith resets a connection when ctx ends, and returns what closes it in the ordinary way.
func closeWith(ctx context.Context, conn net.Conn) func() {
	keep := context.AfterFunc(ctx, func() {
		_ = conn.(*net.TCPConn).SetLinger(0)
		_ = conn.Close()
	})
	return func() {
		keep()
		_ = conn.Close()
	}
}

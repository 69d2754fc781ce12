package ofagent

import (
	"net"
	"runtime"
	"syscall"
	"time"
	"unsafe"
)

// eagerness is a little more than ovs-ofctl takes to turn a reply into its next request.
const eagerness = 50 * time.Microsecond

// An eagerSocket is a Unix socket for a peer that waits for each reply, as
// ovs-ofctl add-flows does after every entry. Sleeping and waking then cost
// more than the entries do. So it tries to read for a moment before it sleeps,
// and makes its calls, which cannot block, without telling the scheduler: that
// would wake the runtime's monitor thread each time.
type eagerSocket struct {
	net.Conn
	raw  syscall.RawConn
	spin time.Duration
}

func eager(sock net.Conn) net.Conn {
	unix, ok := sock.(*net.UnixConn)
	if !ok {
		return sock
	}
	raw, err := unix.SyscallConn()
	if err != nil {
		return sock
	}
	s := &eagerSocket{Conn: sock, raw: raw}
	if runtime.GOMAXPROCS(0) > 1 { // or the peer could not run meanwhile
		s.spin = eagerness
	}
	return s
}

// try makes one read or write of p, which is not empty, and returns 0 if that fails.
func try(call, fd uintptr, p []byte) (n int, again bool) {
	done, _, errno := syscall.RawSyscall(call, fd, uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)))
	if errno != 0 {
		return 0, errno == syscall.EAGAIN
	}
	return int(done), false
}

func (s *eagerSocket) Read(p []byte) (n int, err error) {
	start := time.Now()
	err = s.raw.Read(func(fd uintptr) bool {
		for again := true; again; {
			if n, again = try(syscall.SYS_READ, fd, p); again && time.Since(start) >= s.spin {
				return false
			}
		}
		return true
	})
	if n > 0 || err != nil {
		return n, err
	}
	return s.Conn.Read(p) // which reports how the connection has ended
}

func (s *eagerSocket) Write(p []byte) (n int, err error) {
	_ = s.raw.Control(func(fd uintptr) { n, _ = try(syscall.SYS_WRITE, fd, p) })
	if n == len(p) {
		return n, nil
	}
	rest, err := s.Conn.Write(p[n:]) // which waits for room, or reports the error
	return n + rest, err
}

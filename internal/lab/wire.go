package lab

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

// A Wire sends and reads raw frames on an interface.
type Wire struct {
	Port string // from [NewWire]: the interface at the other end, for a switch to take
	From int    // the index of the interface by which the last frame read came in
	file *os.File
	buf  []byte
}

// NewWire makes a veth pair, port and port+"x", and opens the latter.
func NewWire(port string, mtu int) (*Wire, error) {
	if err := Veth(port, port+"x", mtu); err != nil {
		return nil, err
	}
	w, err := Listen(port + "x")
	if err == nil {
		w.Port = port
	}
	return w, err
}

// Listen opens an interface that exists or, for "", all of them. Its Wire reads
// the frames that come in there, whoever else does too, and not those that go out.
func Listen(name string) (*Wire, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("opening a packet socket: %w", err)
	}
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8<<20) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 8<<20) // as much as a user namespace may have
	}
	address := &unix.SockaddrLinklayer{Protocol: binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})}
	if name != "" {
		address.Ifindex, err = indexOf(name)
	}
	if err == nil {
		err = errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
			unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
			unix.Bind(fd, address))
	}
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return &Wire{file: os.NewFile(uintptr(fd), name), buf: make([]byte, 1<<17)}, nil
}

// Send sends one frame.
func (w *Wire) Send(frame []byte) error {
	_, err := w.file.Write(frame)
	return err
}

// Read returns the next frame as it was on the wire. If none comes in time,
// the error is [os.ErrDeadlineExceeded].
func (w *Wire) Read(timeout time.Duration) ([]byte, error) {
	conn, err := w.file.SyscallConn()
	if err = errors.Join(err, w.file.SetReadDeadline(time.Now().Add(timeout))); err != nil {
		return nil, err
	}
	var n int
	var control [64]byte
	var readErr error
	err = conn.Read(func(fd uintptr) bool {
		var from unix.Sockaddr
		n, _, _, from, readErr = unix.Recvmsg(int(fd), w.buf, control[:], 0)
		if link, ok := from.(*unix.SockaddrLinklayer); ok {
			w.From = link.Ifindex
		}
		return !errors.Is(readErr, unix.EAGAIN) && !errors.Is(readErr, unix.ENETDOWN) // the latter is old news
	})
	if err != nil {
		return nil, err
	} else if readErr != nil {
		return nil, readErr
	}
	frame := slices.Clone(w.buf[:n])
	// The kernel lifts the outer VLAN tag out of the frame.
	var aux unix.TpacketAuxdata
	if _, err := binary.Decode(control[unix.CmsgLen(0):], binary.NativeEndian, &aux); err != nil {
		return nil, err
	}
	if aux.Status&unix.TP_STATUS_VLAN_VALID != 0 {
		frame = slices.Insert(frame, 12, binary.BigEndian.AppendUint32(nil, uint32(aux.Vlan_tpid)<<16|uint32(aux.Vlan_tci))...)
	}
	return frame, nil
}

// Close closes the socket, and leaves the interfaces.
func (w *Wire) Close() error { return w.file.Close() }

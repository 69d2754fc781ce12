package ports

import (
	"encoding/binary"
	"os"

	"golang.org/x/sys/unix"
)

// A fanout group gives each of an interface's frames to exactly one of its
// sockets: the one whose place a classic BPF program returns, or with no program
// the first. Places go by the order of joining, and close up when a socket leaves.
const (
	fanoutKind    = unix.PACKET_FANOUT_CBPF | unix.PACKET_FANOUT_FLAG_IGNORE_OUTGOING
	fanoutMembers = 2
)

// found makes a group of a bound inlet, and returns its number.
func (in *inlet) found() (group uint16, err error) {
	if err := in.join(0, unix.PACKET_FANOUT_FLAG_UNIQUEID); err != nil {
		return 0, err
	}
	value, err := unix.GetsockoptInt(in.fd, unix.SOL_PACKET, unix.PACKET_FANOUT)
	return uint16(value), err
}

// join adds a bound inlet to a group. Before Linux 6.13 the interface must be up.
func (in *inlet) join(group uint16, flags uint32) error {
	args := binary.NativeEndian.AppendUint32(nil, (fanoutKind|flags)<<16|uint32(group)) // struct fanout_args
	args = binary.NativeEndian.AppendUint32(args, fanoutMembers)
	return os.NewSyscallError("joining a fanout group", unix.SetsockoptString(in.fd, unix.SOL_PACKET, unix.PACKET_FANOUT, string(args)))
}

// steer sends all later frames of fd's group to one place. Unless it is the
// group's first program, the frames that were on their way have arrived when it returns.
func steer(fd int, place uint32) error {
	return os.NewSyscallError("steering a fanout group", unix.SetsockoptSockFprog(fd, unix.SOL_PACKET, unix.PACKET_FANOUT_DATA, returning(place)))
}

func returning(k uint32) *unix.SockFprog {
	return &unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: k}}
}

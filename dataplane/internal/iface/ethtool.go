package iface

import (
	"math"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An ifreq is struct ifreq with a pointer.
type ifreq struct {
	name [unix.IFNAMSIZ]byte
	data unsafe.Pointer
	_    [16]byte
}

// ethtool asks an interface's driver, since sysfs may belong to another network
// namespace. Any socket can. It reports whether there was an answer.
func (n *Namespace) ethtool(name string, command unsafe.Pointer) bool {
	request := ifreq{data: command}
	copy(request.name[:], name)
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(n.socket.Socket.GetFd()), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	return errno == 0
}

// CarrierChanged reports whether a link has gained or lost its carrier since
// Lookup, at a small part of Lookup's cost.
func (n *Namespace) CarrierChanged(link Link) bool {
	value := [2]uint32{unix.ETHTOOL_GLINK}
	return n.ethtool(link.Name, unsafe.Pointer(&value)) && (value[1] != 0) != link.Carrier
}

func (n *Namespace) claimedKbps(name string) uint32 {
	settings := struct { // struct ethtool_cmd
		command   uint32
		_         [8]byte
		speedLow  uint16
		_         [14]byte
		speedHigh uint16
		_         [14]byte
	}{command: unix.ETHTOOL_GSET}
	known := n.ethtool(name, unsafe.Pointer(&settings))
	mbps := uint32(settings.speedHigh)<<16 | uint32(settings.speedLow)
	if !known || mbps > math.MaxUint32/1000 { // all ones is "unknown"
		return 0
	}
	return mbps * 1000
}

// features returns the names of an interface's offloads that are on. Their numbers vary with the kernel.
func (n *Namespace) features(name string) map[string]bool {
	const most, featureNames = 256, 4 // ETH_SS_FEATURES
	names := struct {                 // struct ethtool_gstrings; Linux has 64 features
		command, set, count uint32
		names               [most][32]byte
	}{command: unix.ETHTOOL_GSTRINGS, set: featureNames}
	states := struct { // struct ethtool_gfeatures
		command, count uint32
		blocks         [most / 32]struct{ _, _, active, _ uint32 }
	}{command: unix.ETHTOOL_GFEATURES, count: most / 32}
	on := map[string]bool{}
	if n.ethtool(name, unsafe.Pointer(&states)) && states.count <= most/32 && n.ethtool(name, unsafe.Pointer(&names)) {
		for i := range names.count {
			on[unix.ByteSliceToString(names.names[i][:])] = states.blocks[i/32].active>>(i%32)&1 != 0
		}
	}
	return on
}

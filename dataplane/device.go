package dataplane

// A Device is the interface behind a port, as the switch last saw it.
type Device struct {
	Index  int    // 0 for a port that has no interface in this namespace
	MTU    int    // as its owner chose it
	Speed  uint64 // what the driver claims, in bit/s, whatever a qdisc allows; 0 is unknown
	Resets uint64 // how often its link has gone down or come up
}

// Devices describes the interfaces of [Switch.Ports], by port number. It asks the kernel for nothing.
func (s *Switch) Devices() map[uint32]Device {
	s.d.admin.Lock()
	defer s.d.unlock()
	all := make(map[uint32]Device, len(s.present))
	for number, p := range s.present {
		if p.dev != nil && !p.away {
			all[number] = Device{Index: p.link.Index, MTU: p.path.MTU, Speed: uint64(p.link.Kbps) * 1000, Resets: p.resets}
		}
	}
	return all
}

package flow

// MaxMirrors is how many mirrors a switch can have.
const MaxMirrors = 32

// A Mirror copies the frames that it selects to a port or to a VLAN. Ports go
// by name, so that it outlasts their coming and going.
type Mirror struct {
	Name string `json:"-"`
	// It selects frames that come in by a port of From, or leave by one of To;
	// with All, any port. If there are VLANs, a frame must also be in one.
	All   bool     `json:"all,omitempty"`
	From  []string `json:"from,omitempty"`
	To    []string `json:"to,omitempty"`
	VLANs []uint16 `json:"vlans,omitempty"`
	// It has one of OutPort and OutVLAN. The port is kept from NORMAL, and what it receives is dropped.
	OutPort string `json:"out_port,omitempty"`
	OutVLAN uint16 `json:"out_vlan,omitempty"`
	SnapLen int    `json:"snaplen,omitempty"` // the bytes to keep of each frame; 0 is all
}

// MirrorStats is a mirror with its counters.
type MirrorStats struct {
	Mirror
	Count         // selected, at their whole length
	Unsent uint64 // of those: no port was there to take the copy
}

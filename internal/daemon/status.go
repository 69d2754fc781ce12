package daemon

// SwitchStatus is what `tagway show` tells of one switch.
type SwitchStatus struct {
	Name        string             `json:"name"`
	DPID        string             `json:"dpid"`
	Protocols   []string           `json:"protocols"`
	FailMode    string             `json:"fail_mode"`
	STP         bool               `json:"stp"`
	Controllers []ControllerStatus `json:"controllers"`
	Ports       []PortStatus       `json:"ports"`
	Entries     int                `json:"entries"`
	Received    uint64             `json:"received"`
	Forwarded   uint64             `json:"forwarded"`
	Dropped     map[string]uint64  `json:"dropped"` // by reason
}

// ControllerStatus is the state of one controller target.
type ControllerStatus struct {
	Target    string `json:"target"`
	Connected bool   `json:"connected"`
	Protocol  string `json:"protocol,omitempty"`
	Role      string `json:"role,omitempty"`
	LastError string `json:"last_error,omitempty"`
}

// PortStatus is one port's settings, state and counters.
type PortStatus struct {
	PortConfig
	MAC       string `json:"mac"`
	Up        bool   `json:"up"`
	STP       string `json:"stp,omitempty"`
	RxPackets uint64 `json:"rx_packets"`
	RxBytes   uint64 `json:"rx_bytes"`
	RxDropped uint64 `json:"rx_dropped"`
	TxPackets uint64 `json:"tx_packets"`
	TxBytes   uint64 `json:"tx_bytes"`
	TxDropped uint64 `json:"tx_dropped"`
}

// Connected reports whether any of the switch's controllers is connected.
func (s *SwitchStatus) Connected() bool {
	for _, c := range s.Controllers {
		if c.Connected {
			return true
		}
	}
	return false
}

package daemon

// SwitchConfig is all that can be set on a switch. Only Name is required.
type SwitchConfig struct {
	Name string `json:"name"`
	// DPID is up to 16 hex digits, colons allowed. The default comes from the name.
	DPID string `json:"dpid,omitempty"`
	// Protocols are OpenFlow10 and OpenFlow13. The default is both.
	Protocols []string `json:"protocols,omitempty"`
	// FailMode is standalone (the default) or secure.
	FailMode string `json:"fail_mode,omitempty"`
	// Controllers are targets to connect to (tcp:, ssl:, unix:) or to listen on (ptcp:, pssl:, punix:).
	Controllers []string `json:"controllers,omitempty"`
	// Listen are further passive targets, which stay when the controllers are replaced.
	Listen       []string     `json:"listen,omitempty"`
	TLS          TLSFiles     `json:"tls,omitzero"`
	PacketInRate int          `json:"packet_in_rate,omitempty"` // a second for each controller; 0 is no limit
	MaxEntries   int          `json:"max_entries,omitempty"`
	STP          bool         `json:"stp,omitempty"`
	Ports        []PortConfig `json:"ports,omitempty"`
}

// TLSFiles are the absolute paths of the PEM files for ssl: and pssl: targets.
type TLSFiles struct {
	Key  string `json:"private_key,omitempty"`
	Cert string `json:"certificate,omitempty"`
	CA   string `json:"ca_cert,omitempty"`
}

// PortConfig is one port of a switch: the existing interface Name, unless TAP or Patch says otherwise.
type PortConfig struct {
	Name   string   `json:"name"`
	Number uint32   `json:"number,omitempty"` // 0 takes the lowest that is free
	TAP    bool     `json:"tap,omitempty"`    // create a TAP device of this name
	Patch  string   `json:"patch,omitempty"`  // join in memory to the patch port of this name
	Tag    *uint16  `json:"tag,omitempty"`    // for NORMAL: an access port in this VLAN
	Trunks []uint16 `json:"trunks,omitempty"` // for NORMAL: a trunk for these VLANs only
}

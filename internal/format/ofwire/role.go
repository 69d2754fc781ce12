package ofwire

import "tagway/flow"

// The messages about a switch's several controllers.
type (
	// RoleRequest changes or reads a controller's role. In 1.0 it is
	// Nicira's, which has no Generation and no RoleNoChange.
	RoleRequest struct {
		Role       Role
		Generation uint64
		ShortID    uint16 // from 1.5 on: a name for the controller, or 0
	}
	// RoleReply answers a [RoleRequest].
	RoleReply RoleRequest
	// RoleStatus tells a controller that another has taken its role. From 1.4 on.
	RoleStatus struct {
		Role       Role
		Generation uint64
	}
	// RequestForward shows a controller another's group-mod or meter-mod. From 1.4 on.
	RequestForward struct {
		XID     uint32
		Request Message
	}
	// ControllerStatus describes one connection to a controller. 1.5 only.
	ControllerStatus struct {
		ShortID uint16
		Role    Role
		Reason  ControllerReason
		Down    bool
		URI     string
	}
	// ControllersRequest asks for a [ControllersReply]. 1.5 only.
	ControllersRequest struct{ empty }
	// ControllersReply lists a switch's controllers.
	ControllersReply struct {
		Part
		Controllers []ControllerStatus
	}
)

// Role is what a controller may do.
type Role uint32

// The roles.
const (
	RoleNoChange Role = iota
	RoleEqual
	RoleMaster
	RoleSlave
)

// ControllerReason is why a [ControllerStatus] is sent.
type ControllerReason uint8

// The reasons.
const (
	ControllerAsked ControllerReason = iota
	ControllerChannel
	ControllerRole
	ControllerAdded
	ControllerRemoved
	ControllerShortID
)

func (m *RoleRequest) walk(c *coder) {
	first := when(c.nicira, RoleEqual) // Nicira's numbers start there
	role := via(c, 4, m.Role-first)
	if role > RoleSlave-first {
		c.fail(flow.ErrBadRole, "there is no role %d", role)
	}
	set(c, &m.Role, role+first)
	if !c.nicira {
		since(c, V15, 2, &m.ShortID)
		c.pad(2)
		num(c, 8, &m.Generation)
	}
}

func (m *RoleReply) walk(c *coder) { (*RoleRequest)(m).walk(c) }

func (m *RoleStatus) walk(c *coder) {
	num(c, 4, &m.Role)
	c.pad(4) // the reason is 0: another has asked to be master
	num(c, 8, &m.Generation)
	c.descriptions()
}

func (m *RequestForward) walk(c *coder) { c.enclosed(&m.XID, &m.Request) }

func (m *ControllerStatus) walk(c *coder) {
	c.record(0, scope{flow.ErrBadLength, "a controller"}, func() {
		c.pad(2)
		num(c, 2, &m.ShortID)
		num(c, 4, &m.Role)
		num(c, 1, &m.Reason)
		c.flag(1, &m.Down, flow.ErrBadValue, "a channel's status")
		c.pad(6)
		c.descriptions(property{0, true, func() { c.restAsString(&m.URI) }})
	})
}

func (m *ControllersReply) walk(c *coder) {
	parts(c, &m.Part, &m.Controllers, func(s *ControllerStatus) { s.walk(c) })
}

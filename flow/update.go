package flow

// An Update tells a monitor of a change to an entry.
type Update struct {
	Entry
	Event  UpdateEvent
	Reason RemovedReason // for UpdateRemoved
	Author uint64        // as the change was signed; 0 for a timeout or a packet's doing
}

// UpdateEvent is what happened to an entry.
type UpdateEvent uint8

// The events, as OpenFlow 1.4 numbers them. Zero is an entry that was there when the monitor began.
const (
	UpdateAdded UpdateEvent = iota + 1
	UpdateRemoved
	UpdateModified
)

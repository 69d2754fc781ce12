package ovsdb

import (
	"cmp"
	"net"
	"strconv"
	"strings"
)

// refuse notes a value that is left out, and what would do in its place.
func (p planner) refuse(r row, setting, value, want string) {
	p.remark("ignoring a bad value", "of", r.text("name"), "setting", setting, "value", value, "want", want)
}

// option returns a number from other_config, brought within least and most, or
// otherwise if it is missing or malformed.
func (p planner) option(r row, key string, least, most, otherwise uint64) uint64 {
	text, ok := r["other_config"][key]
	if !ok {
		return otherwise
	}
	n, err := strconv.ParseUint(text, 0, 64)
	if err != nil {
		p.refuse(r, "other_config:"+key, text, "a whole number")
		return otherwise
	}
	return clamp(p, r, "other_config:"+key, n, least, most)
}

// clamp brings a value within least and most, and says so if that changes it.
func clamp[T cmp.Ordered](p planner, r row, setting string, value, least, most T) T {
	within := min(max(value, least), most)
	if within != value {
		p.remark("a value is out of range", "of", r.text("name"), "setting", setting, "value", value, "using", within)
	}
	return within
}

// toggle returns true or false from other_config, or otherwise if it is missing or malformed.
func (p planner) toggle(r row, key string, otherwise bool) bool {
	switch text, given := r["other_config"][key]; {
	case strings.EqualFold(text, "true"):
		return true
	case strings.EqualFold(text, "false"):
		return false
	case given:
		p.refuse(r, "other_config:"+key, text, "true or false")
	}
	return otherwise
}

// address reads an Ethernet address that an interface could have, or returns nil.
func (p planner) address(r row, setting, text string) net.HardwareAddr {
	mac, _ := net.ParseMAC(text)
	if unicast(mac) {
		return mac
	} else if text != "" {
		p.refuse(r, setting, text, "a unicast Ethernet address")
	}
	return nil
}

func unicast(mac net.HardwareAddr) bool {
	return len(mac) == 6 && mac[0]&1 == 0 && [6]byte(mac) != [6]byte{}
}

package ovsdb

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"tagway/internal/daemon"
	"tagway/ofagent"
)

// controllers is a bridge's OpenFlow side.
var controllers = setting{
	columns: []tableColumns{
		{database, "ssl"},
		{"SSL", "private_key certificate ca_cert"},
		{"Bridge", "controller protocols fail_mode"},
		{"Controller", "target max_backoff inactivity_probe controller_rate_limit controller_burst_limit is_connected role"},
	},
	bridge: readControllers,
	report: reportControllers,
}

func readControllers(p planner, b *bridge) {
	_, root := p.db.root()
	ssl := p.row("SSL", root.text("ssl"))
	files := daemon.TLSFiles{Key: ssl.text("private_key"), Cert: ssl.text("certificate"), CA: ssl.text("ca_cert")}
	c := &b.config
	c.Protocols, c.FailMode = b.row.list("protocols"), b.row.text("fail_mode")
	for _, uuid := range b.row.list("controller") {
		p.controller(c, p.row("Controller", uuid), files)
	}
	slices.Sort(c.Controllers)
	slices.Sort(c.Listen)
	c.Controllers, c.Listen = slices.Compact(c.Controllers), slices.Compact(c.Listen)
	b.controlled = len(c.Controllers) > 0
}

// controller adds one to a switch, whose controllers share their timers and rate.
func (p planner) controller(c *daemon.SwitchConfig, r row, files daemon.TLSFiles) {
	target := r.text("target")
	listens, err := ofagent.CheckTarget(target)
	if strings.HasPrefix(target, "ssl:") || strings.HasPrefix(target, "pssl:") {
		if c.TLS = files; files == (daemon.TLSFiles{}) {
			err = errors.New("TLS needs `ovs-vsctl set-ssl`")
		}
	}
	switch {
	case err != nil:
		p.remark("ignoring a controller", "bridge", c.Name, "target", target, "error", err)
		return
	case listens:
		c.Listen = append(c.Listen, target)
		return
	}
	number := func(column string) int { return int(clamp(p, r, column, r.number(column), 0, math.MaxInt32)) }
	c.Controllers = append(c.Controllers, target)
	c.MaxBackoff = max(c.MaxBackoff, time.Duration(number("max_backoff"))*time.Millisecond)
	c.PacketInRate = max(c.PacketInRate, number("controller_rate_limit"))
	c.PacketInBurst = max(c.PacketInBurst, number("controller_burst_limit"))
	if probe := time.Duration(number("inactivity_probe")) * time.Millisecond; probe > 0 {
		c.Probe = clamp(p, r, "inactivity_probe", probe, time.Second, math.MaxInt64)
	} else if r["inactivity_probe"] != nil {
		c.Probe = -1 // never
	}
}

// startsAfresh reports whether ovs-vswitchd would empty the tables for this
// change: the bridge gains its first controller or loses its last, has none and
// changes its fail mode, or moves to another datapath.
func startsAfresh(old, b *bridge) bool {
	changed := func(column, usual string) bool {
		return cmp.Or(old.row.text(column), usual) != cmp.Or(b.row.text(column), usual)
	}
	return old.controlled != b.controlled || !b.controlled && changed("fail_mode", "standalone") || changed("datapath_type", "system")
}

// emptyTables does so with no controller connected, so that nothing from the old
// ones stays and nothing from the new ones goes. Secure mode takes NORMAL's
// entry with it, which the bridge's own mode then brings back if it should.
func (f *follower) emptyTables(old *bridge) {
	alone := old.config
	alone.Controllers, alone.FailMode = nil, "secure"
	f.check(cmp.Or(f.tryConfig(old, alone), f.switches.EmptyTables(alone.Name)), "cannot empty a bridge's tables")
}

func reportControllers(r *reporter, b *bridge, s *daemon.SwitchStatus) {
	targets := map[string]daemon.ControllerStatus{}
	for _, c := range slices.Concat(s.Controllers, s.Listeners) {
		targets[c.Target] = c
	}
	for _, uuid := range b.row.list("controller") {
		c := targets[r.db["Controller"][uuid].text("target")]
		role, status := c.Role, map[string]string{"state": "BACKOFF"}
		if role != "master" && role != "slave" {
			role = "other"
		}
		if c.Connected {
			status["state"] = "ACTIVE"
		}
		if c.LastError != "" {
			status["last_error"] = c.LastError
		}
		r.set("Controller", uuid, columns{"is_connected": c.Connected, "role": role, "status": mapOf(status)})
	}
}

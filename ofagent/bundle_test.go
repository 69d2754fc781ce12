package ofagent

import (
	"testing"

	"tagway/flow"
	"tagway/internal/format/ofwire"
)

const atomicOrdered = ofwire.BundleAtomic | ofwire.BundleOrdered

func control(command ofwire.BundleCommand, flags ofwire.BundleFlags) *ofwire.BundleControl {
	return &ofwire.BundleControl{ID: 7, Command: command, Flags: flags}
}

func (p *peer) control(command ofwire.BundleCommand, flags ofwire.BundleFlags) {
	p.t.Helper()
	equal(p.t, "reply", ask[*ofwire.BundleControl](p, control(command, flags)), control(command+1, flags))
}

func (p *peer) bundle(flags ofwire.BundleFlags, messages ...ofwire.Message) {
	p.t.Helper()
	for _, m := range messages {
		p.do(&ofwire.BundleAdd{ID: 7, Flags: flags, Message: m})
	}
}

// commitFails checks that a commit gets these errors, and no more.
func (p *peer) commitFails(flags ofwire.BundleFlags, want ...flow.Code) {
	p.t.Helper()
	p.send(control(ofwire.BundleCommit, flags))
	var got []flow.Code
	for _, m := range p.sync() {
		got = append(got, as[*ofwire.Error](p.t, m).Code)
	}
	equal(p.t, "errors", got, want)
}

func TestBundleTakesEffectAtItsCommit(t *testing.T) {
	versionsFrom(t, v13, func(t *testing.T, version ofwire.Version) {
		r := newRig(t)
		p, f := r.controller(version), frame(t, udp, 0)
		p.control(ofwire.BundleOpen, atomicOrdered)
		p.bundle(atomicOrdered, meter(t, ofwire.Add, "meter=1,pktps,band=type=drop,rate=1000"), group(t, ofwire.Add, "group_id=1,type=all,bucket=output:2"),
			packetOut(1, f, flow.PortTable), mod(t, flow.Add, "actions=meter:1,group:1"), &ofwire.GateMod{Gates: []flow.Gate{{Port: 3, Number: 1, D: 1}}})
		p.control(ofwire.BundleClose, atomicOrdered)
		equal(t, "entries before", r.entries(), nil)
		r.sent(nil)
		p.control(ofwire.BundleCommit, atomicOrdered)
		equal(t, "entries", r.entries(), []string{"actions=meter:1,group:1"})
		equal(t, "gates", len(r.pipe.Gates()), 1)
		r.sent(f, 2)
		p.commitFails(atomicOrdered, flow.ErrBadBundleID)
	})
}

func TestFailedBundleChangesNothing(t *testing.T) {
	versionsFrom(t, v13, func(t *testing.T, version ofwire.Version) {
		r := newRig(t)
		p, f := r.controller(version), frame(t, udp, 0)
		p.add("send_flow_rem,actions=output:3")
		toNoGroup := packetOut(1, f)
		toNoGroup.Actions = []flow.Action{flow.ToGroup{Group: 9}}
		for _, bad := range []ofwire.Message{mod(t, flow.Add, "actions=group:9"), toNoGroup} {
			p.bundle(0, mod(t, flow.Delete, ""), r.portMod(2, flow.PortDown, flow.PortDown), packetOut(1, f, 3), bad)
			p.commitFails(0, flow.ErrBadOutGroup, flow.ErrBundleFailed)
		}
		p.bundle(atomicOrdered, mod(t, flow.Delete, ""), r.portMod(2, flow.PortDown, flow.PortDown))
		p.commitFails(atomicOrdered, flow.ErrNotBundlable, flow.ErrBundleFailed)
		equal(t, "entries", r.entries(), []string{"send_flow_rem actions=output:3"})
		equal(t, "port", r.sw.Ports()[1].Config, 0)
		r.sent(nil)
		p.quiet()

		p.bundle(ofwire.BundleOrdered, r.portMod(2, flow.PortDown, flow.PortDown))
		p.control(ofwire.BundleCommit, ofwire.BundleOrdered)
		equal(t, "port", r.sw.Ports()[1].Config, flow.PortDown)
	})
}

func TestMisusedBundleIsDiscarded(t *testing.T) {
	r := newRig(t)
	p, drop := r.controller(v14), mod(t, flow.Add, "actions=drop")
	for _, c := range []struct {
		want    flow.Code
		closed  bool
		message ofwire.Message
	}{
		{flow.ErrBadBundleID, false, control(ofwire.BundleOpen, 0)},
		{flow.ErrBundleClosed, true, control(ofwire.BundleClose, 0)},
		{flow.ErrBundleClosed, true, &ofwire.BundleAdd{ID: 7, Message: drop}},
		{flow.ErrBadBundleFlags, false, &ofwire.BundleAdd{ID: 7, Flags: ofwire.BundleAtomic, Message: drop}},
		{flow.ErrBadBundleFlags, true, control(ofwire.BundleCommit, ofwire.BundleAtomic)},
	} {
		if p.bundle(0, drop); c.closed {
			p.control(ofwire.BundleClose, 0)
		}
		p.refused(c.want, c.message)
		p.refused(flow.ErrBadBundleID, control(ofwire.BundleDiscard, 0))
	}
	p.bundle(0, drop)
	p.refused(flow.ErrNotBundlable, &ofwire.BundleAdd{ID: 7, Message: &ofwire.BarrierRequest{}})
	p.refused(flow.ErrBadBundleCommand, control(ofwire.BundleCommit+1, 0))
	r.controller(v14).commitFails(0, flow.ErrBadBundleID) // it is not that connection's
	p.control(ofwire.BundleDiscard, 0)
	equal(t, "entries", r.entries(), nil)

	p.become(ofwire.RoleSlave, 1)
	p.refused(flow.ErrIsSlave, control(ofwire.BundleOpen, 0))
	p.refused(flow.ErrIsSlave, &ofwire.BundleAdd{Message: drop})
}

func TestLimitsOnBundles(t *testing.T) {
	r := newRig(t)
	p := r.controller(v15)
	p.bundle(0, mod(t, flow.Add, "actions=drop"))
	large := &ofwire.BundleAdd{ID: 7, Message: packetOut(1, frame(t, udp, 65000), 2)}
	for range maxBundleBytes / len(p.encode(large)) {
		p.send(large)
	}
	p.refused(flow.ErrBundleTooLong, large)
	p.commitFails(0, flow.ErrBundleTooLong)
	equal(t, "entries", r.entries(), nil)
	r.sent(nil)

	for id := range uint32(maxBundles) {
		ask[*ofwire.BundleControl](p, &ofwire.BundleControl{ID: id})
	}
	p.refused(flow.ErrOutOfBundles, &ofwire.BundleControl{ID: maxBundles})
}

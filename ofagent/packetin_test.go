package ofagent

import (
	"testing"

	"tagway/flow"
	"tagway/internal/format/ofwire"
)

func TestControllerActionPicksConnectionsAndBringsUserdata(t *testing.T) {
	everyVersion(t, func(t *testing.T, version ofwire.Version) {
		r := newRig(t)
		usual, other := r.controller(version), r.manager(version)
		other.do(&ofwire.SetConfig{MissSendLen: flow.NoBuffer}, &ofwire.SetControllerID{ID: 7}, &ofwire.SetPacketInFormat{Format: 2})

		usual.add("cookie=5,actions=load:9->reg3[],controller(id=7,userdata=01.02.03)")
		sent := r.inject(1, frame(t, udp, 0))
		in := event[*ofwire.PacketIn2](other)
		equal(t, "port, register, cookie and userdata", []any{in.InPort, in.Registers[3], in.Cookie, in.Userdata}, []any{uint32(1), uint32(9), uint64(5), "\x01\x02\x03"})
		equal(t, "frame", in.Frame, sent)
		usual.quiet()

		usual.add("actions=controller(reason=no_match)")
		r.inject(1, frame(t, udp, 0))
		equal(t, "reason", event[*ofwire.PacketIn](usual).Reason, flow.PacketInNoMatch)
		other.quiet()
	})
}

func TestAPausedPacketGoesOnWhereItStopped(t *testing.T) {
	everyVersion(t, func(t *testing.T, version ofwire.Version) {
		r := newRig(t)
		p := r.controller(v13)
		p.add("actions=load:3->reg0[],push:reg0[],load:9->reg0[],write_actions(output:2),goto_table:1",
			"table=1,actions=resubmit(,2),controller(pause,id=1),pop:reg1[],output:reg1[],goto_table:3",
			"table=2,actions=controller(pause,id=1),output:reg5[]", "table=3,reg0=9,actions=output:in_port")
		pauser := r.manager(version)
		pauser.do(&ofwire.SetConfig{MissSendLen: flow.NoBuffer}, &ofwire.SetControllerID{ID: 1}, &ofwire.SetPacketInFormat{Format: 2})
		sent := r.inject(1, frame(t, udp, 0))
		r.sent(sent)

		in := event[*ofwire.PacketIn2](pauser)
		in.Registers[5] = 2
		pauser.do((*ofwire.Resume)(in))
		r.sent(sent, 2)
		in = event[*ofwire.PacketIn2](pauser)
		equal(t, "the second pause's table", in.Table, 1)
		pauser.do((*ofwire.Resume)(in))
		r.sent(sent, 1, 2, 3)

		for _, in.Paused = range []string{"", "actions=nonsense"} {
			pauser.refused(flow.ErrNotPermitted, (*ofwire.Resume)(in))
		}
	})
}

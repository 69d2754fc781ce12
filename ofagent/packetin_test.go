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

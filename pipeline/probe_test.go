package pipeline

import (
	"testing"

	"tagway/flow"
)

func TestProbeLearnsOnlyWhenAsked(t *testing.T) {
	for _, learns := range []bool{false, true} {
		r := newRig(t, "reg1=7,udp,actions=learn(table=5,eth_dst=eth_src,output:in_port),load:9->reg2,resubmit(,4),normal")
		in := flow.PacketIn{InPort: 1, Frame: frame("ip/udp"), Registers: [flow.Registers]uint32{1: 7}}
		probe := r.Probe(&in, ProbeOptions{Learns: learns}, r.now)

		kept := map[bool]int{true: 1}[learns]
		same(t, "entries and stations kept", []int{len(r.stats("table=5")), len(r.FDB(r.now))}, []int{kept, kept})
		same(t, "frames counted", r.stats("table=0")[0].Packets+r.Counters().Received, 0)
		same(t, "learnt", probe.Steps[2].Learnt.Apply, []flow.Action{flow.Output{Port: 1}})
		same(t, "final reg2", probe.Final.Uint(flow.Reg(2)), 9)
		same(t, "bits read", []uint64{probe.Read.Uint(flow.IPProto), probe.Read.Uint(flow.EthSrc), probe.Read.Uint(flow.UDPDst)}, []uint64{0xff, 1<<48 - 1, 0})
	}
}

func TestProbeReadsWhatAResubmitWasLookedUpBy(t *testing.T) {
	// By its own port the packet would stop at in_port, and never be asked for its UDP port.
	r := newRig(t, "actions=resubmit(2,1)", "table=1,priority=2,in_port=2,udp,udp_dst=7,actions=drop", "table=1,priority=1,actions=output:3")
	probe := r.Probe(&flow.PacketIn{InPort: 1, Frame: frame("ip/udp")}, ProbeOptions{}, r.now)
	same(t, "udp_dst's bits", probe.Read.Uint(flow.UDPDst), 0xffff)
}

func TestProbeAsksTheTrackerUnlessItAssumes(t *testing.T) {
	r := newRig(t, "ip,actions=ct(table=1,commit,nat(src=10.0.0.9))")
	r.ports(1, "ip/udp")
	answer := flow.PacketIn{InPort: 2, Frame: frame("ip src=10.0.0.2 dst=10.0.0.9/udp sport=9 dport=1000")}
	for want, options := range map[string]ProbeOptions{
		"zone 0: established, a reply, destination translated": {},
		"zone 0: new, destination translated":                  {Assumes: true},
		"zone 0: related":                                      {Assumes: true, States: []uint32{flow.CTTracked | flow.CTRelated}},
	} {
		step := r.Probe(&answer, options, r.now).Steps[2]
		same(t, "note", step.Note, want)
		same(t, "frame shown with it", step.Frame, frame("ip src=10.0.0.2 dst=10.0.0.1/udp sport=9 dport=1000"))
	}
}

package ofagent

import (
	"encoding/binary"
	"testing"

	"tagway/flow"
	"tagway/internal/format/ofwire"
)

// install adds entries as ovs-ofctl add-flows does, with a barrier after each, while more says so.
func install(p *peer, more func() bool) {
	add, barrier := p.encode(mod(p.t, flow.Add, "ip,nw_dst=0.0.0.0,actions=output:2")), p.encode(&ofwire.BarrierRequest{})
	const addressAt = 48 + 4 + 6 + 4
	for n := uint32(0); more(); n++ {
		binary.BigEndian.PutUint32(add[addressAt:], n%100_000)
		p.write(add)
		p.write(barrier)
		if reply, err := p.read(); err != nil || reply.XID() != p.xid {
			p.t.Fatalf("%x, %v", reply, err)
		}
	}
}

func BenchmarkAddFlows(b *testing.B) {
	b.ReportAllocs()
	install(newRig(b).manager(v13), b.Loop)
}

func BenchmarkDump100000Flows(b *testing.B) {
	b.ReportAllocs()
	p, n := newRig(b).manager(v13), 0
	install(p, func() bool { n++; return n <= 100_000 })
	for b.Loop() {
		p.send(allFlows())
		for more := true; more; {
			part, err := p.read()
			check(b, err)
			more = part[11] != 0
		}
	}
}

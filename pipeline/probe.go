package pipeline

import (
	"time"

	"tagway/flow"
	"tagway/parser"
)

// A Probe is a [Trace] with what ovs-appctl's ofproto/trace tells besides.
type Probe struct {
	Trace
	Final flow.WideKey // the packet's fields at the end
	// Read has the bits of the key that lookups, NORMAL and the actions that copy fields went by.
	Read flow.WideKey

	learns bool
}

// Probe is [Pipeline.Trace] for in.Frame with in's port, metadata and registers.
// If it learns, then learn, insert_flow and NORMAL keep what they find. Nothing
// is sent or counted either way.
func (p *Pipeline) Probe(in *flow.PacketIn, learns bool, now time.Time) *Probe {
	probe := &Probe{learns: learns}
	probe.probe = probe
	p.trace(&probe.Trace, in, now)
	return probe
}

// probe returns the probe under way, or nil.
func (x *run) probe() *Probe {
	if x.trace == nil {
		return nil
	}
	return x.trace.probe
}

// mayLearn reports whether the packet may leave its source address behind.
func (x *run) mayLearn() bool { return x.trace == nil || x.trace.probe != nil && x.trace.probe.learns }

func (x *run) probeLookup(table uint8) {
	if probe := x.probe(); probe != nil && table < flow.TableLabel {
		var read flow.WideKey
		x.explain(table, &read)
		for i, bits := range read {
			probe.Read[i] |= bits
		}
	}
}

func (x *run) probeEnd() {
	if probe := x.probe(); probe != nil {
		probe.Final = x.key
		parser.All(x.pkt.Bytes(), probe.Final.Head(), new(parser.Layout))
	}
}

// do runs an action that the trace has shown.
func (probe *Probe) do(x *run, o *op) {
	adds := false
	switch a := o.source.(type) {
	case flow.Output:
		if a.Port == flow.PortNormal {
			for _, f := range []flow.Field{flow.EthSrc, flow.EthDst, flow.VLANVID} {
				probe.reads(flow.Subfield{Field: f, Bits: f.Bits()})
			}
		}
	case flow.OutputField:
		probe.reads(a.Src)
	case flow.Push:
		probe.reads(a.Src)
	case flow.Move:
		probe.reads(a.Src)
	case flow.InsertFlow:
		adds = true
	case *flow.Learn:
		for _, spec := range a.Specs {
			probe.reads(spec.Src)
		}
		var learnt flow.Entry
		x.learntMatch(a, &learnt)
		learnt.Instructions = x.learntInstructions(a)
		x.record(Step{Learnt: &learnt})
		adds = true
	}
	if adds && probe.learns {
		x.trace = nil
	}
	o.do(x)
	x.trace = &probe.Trace
}

func (probe *Probe) reads(s flow.Subfield) {
	if s.Field != 0 {
		probe.Read.Set(s.Field, probe.Read.Get(s.Field).Merge(s.Mask(), s.Mask()))
	}
}

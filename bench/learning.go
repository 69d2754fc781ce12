package bench

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"net"
	"sync/atomic"

	"tagway/flow"
	"tagway/internal/format/ofwire"
	"tagway/parser"
)

// A learningController is the textbook learning switch, the PathLS paper's
// baseline: every switch asks about every new pair of addresses.
type learningController struct{ ready, packetIns atomic.Int64 }

func (c *learningController) serve(ctx context.Context, l net.Listener) error {
	context.AfterFunc(ctx, func() { _ = l.Close() })
	for {
		conn, err := l.Accept()
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		go c.attend(conn) //nolint:errcheck // a lost switch shows as a lost ping
	}
}

func (c *learningController) attend(conn net.Conn) error {
	codec, in, ports := ofwire.Codec{Version: ofwire.V13}, bufio.NewReaderSize(conn, ofwire.MaxLen), map[uint64]uint32{}
	send := func(xid uint32, messages ...ofwire.Message) (err error) {
		var out []byte
		for i := 0; i < len(messages) && err == nil; i++ {
			out, err = codec.Append(out, xid, messages[i])
		}
		_, failed := conn.Write(out)
		return errors.Join(err, failed)
	}
	miss := &ofwire.FlowMod{BufferID: ofwire.Unbuffered}
	miss.Apply = []flow.Action{flow.Output{Port: flow.PortController, MaxLen: flow.NoBuffer}}
	err := send(0, &ofwire.Hello{}, miss, &ofwire.BarrierRequest{})
	for err == nil {
		var raw ofwire.Raw
		var message ofwire.Message
		if raw, err = ofwire.Read(in); err == nil {
			message, err = codec.Decode(raw)
		}
		switch m := message.(type) {
		case *ofwire.EchoRequest:
			err = send(raw.XID(), &ofwire.EchoReply{Data: m.Data})
		case *ofwire.BarrierReply:
			c.ready.Add(1)
		case *ofwire.PacketIn:
			c.packetIns.Add(1)
			err = send(0, learn(ports, m)...)
		}
	}
	return err
}

func learn(ports map[uint64]uint32, in *ofwire.PacketIn) []ofwire.Message {
	var key flow.Key
	parser.Parse(in.Frame, &key)
	src, dst := key.Uint(flow.EthSrc), key.Uint(flow.EthDst)
	ports[src] = in.InPort
	out := &ofwire.PacketOut{BufferID: ofwire.Unbuffered, InPort: in.InPort, Frame: in.Frame}
	out.Actions = []flow.Action{flow.Output{Port: cmp.Or(ports[dst], flow.PortFlood)}}
	if ports[dst] == 0 {
		return []ofwire.Message{out}
	}
	mod := &ofwire.FlowMod{BufferID: ofwire.Unbuffered}
	mod.Priority, mod.Apply = 1, out.Actions
	mod.Match.Exact(flow.InPort, uint64(in.InPort)).Exact(flow.EthSrc, src).Exact(flow.EthDst, dst)
	return []ofwire.Message{mod, out}
}

package bench

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"math/bits"
	"math/rand/v2"
	"net/netip"
	"strconv"
	"strings"

	"github.com/gopacket/gopacket/layers"

	"tagway/flow"
	"tagway/internal/lab/topo"
)

// A rule is a filter on the 5-tuple, as in Taylor and Turner's ClassBench.
type rule struct {
	src, dst           netip.Prefix
	srcPorts, dstPorts portRange
	protocol           uint8
	hasProtocol        bool
}

type portRange struct{ first, last int }

var anyPort = portRange{0, 0xffff}

// parseRule reads a line of a ClassBench file. Any columns after the protocol
// are flags, which published classifiers leave out too.
func parseRule(line string) (r rule, err error) {
	words := strings.Fields(strings.NewReplacer("@", " ", ":", " ").Replace(line))
	if len(words) < 7 || !strings.Contains(words[0], ".") {
		return r, errors.New("a ClassBench rule for IPv4 is wanted, as in @10.0.0.0/8 10.1.2.3/32 0 : 65535 80 : 80 0x06/0xFF")
	}
	for i, prefix := range []*netip.Prefix{&r.src, &r.dst} {
		if *prefix, err = netip.ParsePrefix(words[i]); err != nil {
			return r, fmt.Errorf("bad prefix %q: write it as in 10.0.0.0/8", words[i])
		}
		*prefix = prefix.Masked()
	}
	for i, ports := range []*portRange{&r.srcPorts, &r.dstPorts} {
		first, err1 := strconv.ParseUint(words[2+2*i], 10, 16)
		last, err2 := strconv.ParseUint(words[3+2*i], 10, 16)
		if *ports = (portRange{int(first), int(last)}); err1 != nil || err2 != nil || first > last {
			return r, fmt.Errorf("bad port range %q: write the lowest and the highest, as in 1024 : 65535", words[2+2*i]+" : "+words[3+2*i])
		}
	}
	valueText, maskText, _ := strings.Cut(words[6], "/")
	value, err1 := strconv.ParseUint(valueText, 0, 8)
	mask, err2 := strconv.ParseUint(maskText, 0, 8)
	if err1 != nil || err2 != nil || mask != 0 && mask != 0xff {
		return r, fmt.Errorf("bad protocol %q: write it as in 0x06/0xFF, or 0x00/0x00 for any", words[6])
	}
	r.protocol, r.hasProtocol = uint8(value&mask), mask != 0
	return r, nil
}

// masks yields the fewest values and masks that make up the range.
func (p portRange) masks() iter.Seq2[flow.Value, flow.Value] {
	return func(yield func(flow.Value, flow.Value) bool) {
		for at, size := p.first, 0; at <= p.last; at += size {
			size = 1 << min(bits.TrailingZeros16(uint16(at)), bits.Len(uint(p.last-at+1))-1)
			if !yield(flow.Value{Lo: uint64(at)}, flow.Value{Lo: uint64(uint16(-size))}) {
				return
			}
		}
	}
}

// matches yields the matches that make up a rule. OpenFlow has ports only under their protocols.
func (r rule) matches(yield func(*flow.Match) bool) {
	var m flow.Match
	m.Exact(flow.EthType, flow.EthTypeIPv4)
	m.Set(flow.IPv4Src, flow.Value{Lo: number32(r.src.Addr())}, flow.Ones(r.src.Bits()).Shift(32-r.src.Bits()))
	m.Set(flow.IPv4Dst, flow.Value{Lo: number32(r.dst.Addr())}, flow.Ones(r.dst.Bits()).Shift(32-r.dst.Bits()))
	if r.hasProtocol {
		m.Exact(flow.IPProto, uint64(r.protocol))
	}
	if !m.Is(flow.IPProto, flow.ProtoTCP, flow.ProtoUDP) {
		r.srcPorts, r.dstPorts = anyPort, anyPort
	}
	for src, srcMask := range r.srcPorts.masks() {
		for dst, dstMask := range r.dstPorts.masks() {
			m.Set(flow.TCPSrc, src, srcMask) // UDP's ports lie in the same bits
			m.Set(flow.TCPDst, dst, dstMask)
			if !yield(&m) {
				return
			}
		}
	}
}

func number32(a netip.Addr) uint64 { return uint64(binary.BigEndian.Uint32(a.AsSlice())) }

func address32(n uint32) netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, n)))
}

// frame returns a frame that lies at random within the rule.
func (r rule) frame(dice *rand.Rand) []byte {
	src, dst, protocol := topo.NumberedHost(1), topo.NumberedHost(2), layers.IPProtocolUDP
	inside := func(p netip.Prefix) netip.Addr {
		return address32(uint32(number32(p.Addr())) | dice.Uint32()>>p.Bits())
	}
	port := func(p portRange) int { return p.first + dice.IntN(p.last-p.first+1) }
	if src.IP, dst.IP = inside(r.src), inside(r.dst); r.hasProtocol {
		protocol = layers.IPProtocol(r.protocol)
	}
	return sizedFrame(src, dst, protocol, port(r.srcPorts), port(r.dstPorts), 64)
}

// addRules adds entries for rules, the earlier ones winning. Beyond 65,535 rules, neighbours share a priority.
func (l *load) addRules(rules []rule) error {
	_, err := l.ApplyAll(func(yield func(*flow.Mod, error) bool) {
		for i, r := range rules {
			mod := flow.Mod{}
			mod.Priority, mod.Apply = uint16(0xffff-i*0xffff/max(len(rules), 0xffff)), []flow.Action{flow.Output{Port: l.portBeside(i)}}
			for m := range r.matches {
				if mod.Match = *m; !yield(&mod, nil) {
					return
				}
			}
		}
	}, l.now)
	for i := range microPorts {
		l.addPort(l.portBeside(i))
	}
	return err
}

// portBeside spreads traffic over ports other than the one that it comes in by.
func (l *load) portBeside(i int) uint32 {
	if port := outPort(i); port != l.inPort {
		return port
	}
	return microPorts[0]
}

// traceOf returns a frame for each rule, the same every time.
func traceOf(rules []rule) [][]byte {
	dice := rand.New(rand.NewPCG(2, 2))
	return shuffled(len(rules), func(i int) []byte { return rules[i].frame(dice) })
}

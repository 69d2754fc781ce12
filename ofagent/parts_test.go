package ofagent

import (
	"slices"
	"testing"

	"tagway/flow"
	"tagway/internal/format/ofwire"
)

func TestRequestInSeveralParts(t *testing.T) {
	r := newRig(t)
	p := r.controller(v14)
	p.add("udp,actions=drop", "tcp,actions=drop", "arp,actions=drop")
	request := monitors(monitor(t, 1, ofwire.MonitorInitial, "udp"), monitor(t, 2, ofwire.MonitorInitial, "arp"))
	p.inParts(request, 24, true)
	equal(t, "one answer to all", updates(t, only[*ofwire.MonitorReply](t, p.sync())), []string{"added: udp actions=drop", "added: arp actions=drop"})

	p.inParts(request, 24, false)
	xid := p.xid
	p.do() // others go on meanwhile
	c := r.connections()[0]
	c.locked(func() { c.partials[xid].timeout.Reset(0) })
	got, m := p.next()
	equal(t, "without its last part", []any{got, as[*ofwire.Error](t, m).Code}, []any{xid, flow.ErrMultipartTimeout})

	features := append(p.encode(&ofwire.TableFeaturesRequest{}), make([]byte, 0xf000-16)...)
	features[2], features[3] = 0xf0, 0
	for parts, want := range map[int]flow.Code{3: flow.ErrFeaturesNotPermitted, maxPartialBytes/0xf000 + 5: flow.ErrMultipartOverflow} {
		for n := range parts {
			features[11] = byte(min(parts-1-n, 1))
			p.write(features)
		}
		equal(t, "the one refusal", only[*ofwire.Error](t, p.sync()).Code, want)
	}
}

// inParts sends a request as several, each with so many bytes of its body.
func (p *peer) inParts(m ofwire.Message, size int, complete bool) {
	const header = 16
	raw := p.encode(m)
	for body := raw[header:]; len(body) > 0; {
		n := min(size, len(body))
		part := append(slices.Clone(raw[:header]), body[:n]...)
		part[2], part[3] = byte(len(part)>>8), byte(len(part))
		if body = body[n:]; len(body) > 0 || !complete {
			part[11] = 1
		}
		p.write(part)
	}
}

package controller

import (
	"crypto/hmac"
	"encoding/binary"
	"fmt"
	"time"

	"tagway/internal/controller/scheme"
)

// probeLife is how long after it was sent a probe can prove a link.
const probeLife = 5 * time.Second

var lldpGroup = [6]byte{0x01, 0x80, 0xc2, 0, 0, 0x0e}

// A probe is an LLDP frame whose last TLV, under tagway's OUI, holds the sender's
// DPID and port, the time, and a signature by a key that only this run knows.
const (
	claimAt     = 14 + 24 + 7 + 4 + 6
	signatureAt = claimAt + 8 + 4 + 8
	signatureTo = signatureAt + 16
)

func (c *Controller) writeProbe(p *port) []byte {
	be := binary.BigEndian
	tlv := func(b []byte, kind, length uint16, value ...byte) []byte {
		return append(be.AppendUint16(b, kind<<9|length), value...)
	}
	b := append(append(make([]byte, 0, signatureTo+2), lldpGroup[:]...), p.MAC[:]...)
	b = be.AppendUint16(b, scheme.EthTypeLLDP)
	b = fmt.Appendf(tlv(b, 1, 22, 7), "dpid:%016x", p.sw.dpid) // chassis, locally assigned
	b = be.AppendUint32(tlv(b, 2, 5, 2), p.Number)             // port component
	b = tlv(b, 3, 2, 0, byte(probeLife/time.Second))
	b = tlv(b, 127, signatureTo-claimAt+4, 0x02, 0x54, 0x57, 1)
	b = be.AppendUint64(be.AppendUint32(be.AppendUint64(b, p.sw.dpid), p.Number), uint64(time.Since(c.started)))
	return tlv(append(b, c.sign(b[claimAt:])...), 0, 0)
}

// readProbe returns the port that sent a frame and when, or nil unless it is a probe of this controller's.
func (c *Controller) readProbe(frame []byte) (from *port, stamp time.Duration) {
	if len(frame) < signatureTo || !hmac.Equal(frame[signatureAt:signatureTo], c.sign(frame[claimAt:signatureAt])) {
		return nil, 0
	}
	be, claim := binary.BigEndian, frame[claimAt:]
	sw := c.switches[be.Uint64(claim)]
	if sw == nil {
		return nil, 0
	}
	return sw.ports[be.Uint32(claim[8:])], time.Duration(be.Uint64(claim[12:]))
}

func (c *Controller) sign(claim []byte) []byte {
	c.signer.Reset()
	c.signer.Write(claim)
	return c.signer.Sum(nil)[:signatureTo-signatureAt]
}

package bench

import (
	"math/rand/v2"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"tagway/internal/lab/topo"
)

// discard is the UDP port that generated frames go to.
const discard = 9

// smallFrame returns a UDP or TCP frame of 60 bytes: 64 with its FCS.
func smallFrame(src, dst topo.Host, protocol layers.IPProtocol, srcPort int) []byte {
	ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: src.IP.AsSlice(), DstIP: dst.IP.AsSlice()}
	var transport interface {
		gopacket.SerializableLayer
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	} = &layers.UDP{SrcPort: layers.UDPPort(srcPort), DstPort: discard}
	payload := 18
	if protocol == layers.IPProtocolTCP {
		transport, payload = &layers.TCP{SrcPort: layers.TCPPort(srcPort), DstPort: discard, ACK: true}, 6
	}
	out := gopacket.NewSerializeBufferExpectedSize(60, 0)
	// Neither call can fail on these layers.
	_ = transport.SetNetworkLayerForChecksum(ip)
	_ = gopacket.SerializeLayers(out, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		&layers.Ethernet{SrcMAC: mac(src), DstMAC: mac(dst), EthernetType: layers.EthernetTypeIPv4},
		ip, transport, gopacket.Payload(make([]byte, payload)))
	return out.Bytes()
}

// shuffled returns n frames in a fixed random order, so that entries are not
// hit in the order in which they lie in memory.
func shuffled(n int, frame func(i int) []byte) [][]byte {
	frames := make([][]byte, n)
	for at, i := range rand.New(rand.NewPCG(1, 1)).Perm(n) {
		frames[at] = frame(i)
	}
	return frames
}

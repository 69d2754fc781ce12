// Package capture reads Ethernet frames from pcap and pcapng files.
package capture

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// maxFrame is tcpdump's longest snapshot.
const maxFrame = 256 << 10

// Frames yields a file's frames as they were captured, each in memory of its
// own, and stops after an error, which names the file.
func Frames(path string) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		f, err := os.Open(path)
		if err != nil {
			yield(nil, err)
			return
		}
		defer f.Close()
		var source gopacket.PacketDataSource
		if err := guard(func() (err error) { source, err = open(f); return err }); err != nil {
			yield(nil, fmt.Errorf("%s: %w", path, err))
			return
		}
		for n := 1; ; n++ {
			var frame []byte
			var info gopacket.CaptureInfo
			switch err := guard(func() (err error) { frame, info, err = source.ReadPacketData(); return err }); {
			case errors.Is(err, io.EOF) && info.CaptureLength == 0:
				return
			case err != nil || len(frame) > maxFrame:
				yield(nil, fmt.Errorf("%s: frame %d is damaged or cut short: %w", path, n, cmp.Or(err, bufio.ErrTooLong)))
				return
			case !yield(frame, nil):
				return
			}
		}
	}
}

func open(f io.Reader) (gopacket.PacketDataSource, error) {
	var source interface {
		gopacket.PacketDataSource
		LinkType() layers.LinkType
	}
	var err error
	buffered := bufio.NewReader(f)
	if magic, _ := buffered.Peek(4); string(magic) == "\n\r\r\n" {
		source, err = pcapgo.NewNgReader(buffered, pcapgo.NgReaderOptions{ErrorOnMismatchingLinkType: true})
	} else {
		var classic *pcapgo.Reader
		if classic, err = pcapgo.NewReader(buffered); err == nil {
			classic.SetSnaplen(maxFrame) // it allocates what a frame claims, up to this
		}
		source = classic
	}
	if err != nil {
		return nil, fmt.Errorf("not a pcap or pcapng file: %w", err)
	}
	if source.LinkType() != layers.LinkTypeEthernet {
		return nil, fmt.Errorf("its link type is %v, not Ethernet: capture on one interface, not on \"any\"", source.LinkType())
	}
	return source, nil
}

// guard is needed because pcapgo trusts the lengths and resolutions in a pcapng file.
func guard(f func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	return f()
}

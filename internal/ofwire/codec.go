// Package ofwire turns OpenFlow 1.0 and 1.3 bytes into messages made of
// package flow's types, and back, for both ends of a connection. It checks
// form only and knows no switch.
package ofwire

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"

	"tagway/flow"
)

// Version is an OpenFlow version as the wire numbers it.
type Version uint8

// The versions.
const (
	V10 Version = 1
	V13 Version = 4
)

// HeaderLen and MaxLen bound the length of a message.
const (
	HeaderLen = 8
	MaxLen    = 0xffff
)

// A Raw is the bytes of one whole message.
type Raw []byte

// Version returns the version in the header.
func (r Raw) Version() Version { return Version(r[0]) }

// XID returns the transaction id, which a reply repeats.
func (r Raw) XID() uint32 { return binary.BigEndian.Uint32(r[4:]) }

// Read returns the next message of r, whose buffer must hold MaxLen bytes.
// The bytes are valid until r is next read. If the header's length is too
// short to go on from, Read returns the header with a flow.ErrBadLength.
func Read(r *bufio.Reader) (Raw, error) {
	header, err := r.Peek(HeaderLen)
	if err != nil {
		return nil, err
	}
	n := int(binary.BigEndian.Uint16(header[2:]))
	if n < HeaderLen {
		return header, flow.ErrBadLength.Because("a message of %d bytes is shorter than its header", n)
	}
	raw, err := r.Peek(n)
	if err != nil {
		return nil, err
	}
	_, err = r.Discard(n)
	return raw, err
}

// A Codec is what the two ends of one connection have agreed on.
type Codec struct {
	Version Version
	// NXM makes 1.0 flow-mods and flow-removed messages go out in Nicira's form.
	NXM bool
	// TableIDs puts a table in the high byte of a 1.0 flow-mod's command.
	TableIDs bool
}

// Decode parses one message. HELLO and ERROR may have any version, the rest
// must have c's. The message shares no memory with raw. An error wraps the
// flow.Code to refuse the message with.
func (c Codec) Decode(raw Raw) (Message, error) { return nil, errors.ErrUnsupported }

// Append adds m to b, as several messages if it is a long reply. It fails,
// returning b as it was, if m is too long or c's version has no form for it.
func (c Codec) Append(b []byte, xid uint32, m Message) ([]byte, error) {
	return b, errors.ErrUnsupported
}

// Write is Append for replies of any length: it calls w.Write once for each
// message, as soon as that is full, and stops at the first error.
func (c Codec) Write(w io.Writer, xid uint32, m Message) error { return errors.ErrUnsupported }

// Refusal returns the message that refuses request because of err. An err
// that wraps no flow.Code counts as flow.ErrNotPermitted.
func Refusal(err error, request Raw) *Error { return nil }

type coder struct{}

type empty struct{}

func (empty) walk(*coder) {}

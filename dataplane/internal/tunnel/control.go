package tunnel

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// A control holds the ancillary data of one datagram.
type control struct {
	_     [0]unix.Cmsghdr // aligns the bytes
	bytes [192]byte
	len   int
}

func (c *control) header(at int) *unix.Cmsghdr { return (*unix.Cmsghdr)(unsafe.Pointer(&c.bytes[at])) }

// add returns n zero bytes for a new item's value.
func (c *control) add(level, kind, n int) []byte {
	at := c.len
	c.len += unix.CmsgSpace(n)
	clear(c.bytes[at:c.len])
	h := c.header(at)
	h.Level, h.Type = int32(level), int32(kind)
	h.SetLen(unix.CmsgLen(n))
	return c.bytes[at+unix.CmsgLen(0):][:n]
}

// find returns an item's value, or nil.
func (c *control) find(level, kind int) []byte {
	for at := 0; at < c.len; {
		h := c.header(at)
		value := c.bytes[at+unix.CmsgLen(0) : at+int(h.Len)]
		if int(h.Level) == level && int(h.Type) == kind {
			return value
		}
		at += unix.CmsgSpace(len(value))
	}
	return nil
}

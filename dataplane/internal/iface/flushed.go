package iface

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// flushed is what the kernel forgets of an interface that goes down or loses
// IPv6, and would not make again. Each item is the body of the message that
// listed it, which also adds it, so no option is lost.
type flushed struct {
	At                            time.Time
	Addresses, Routes, Neighbours [][]byte
}

// Where the fields lie in struct ifaddrmsg, rtmsg and ndmsg.
const (
	addressIndexAt   = 4
	routeProtocolAt  = 5
	routeFlagsAt     = 8
	neighbourStateAt = 8
	neighbourFlagsAt = 10

	rtaNexthopID = 30 // such a route belongs to a nexthop object
)

var native = binary.NativeEndian

// aboutToFlush lists what an interface has of one family. IPv4 keeps its addresses.
func (n *Namespace) aboutToFlush(index int, family byte) (*flushed, error) {
	var errs []error
	list := func(kind int, keep func(body []byte) bool, request ...nl.NetlinkRequestData) [][]byte {
		bodies, err := n.ask(kind, unix.NLM_F_DUMP, request...)
		if !errors.Is(err, netlink.ErrDumpInterrupted) { // by a change to any interface
			errs = append(errs, err)
		}
		return slices.DeleteFunc(bodies, func(body []byte) bool { return !keep(body) })
	}
	header := func(size int) raw { return append(raw{family}, make([]byte, size-1)...) }
	only := func(kind int) *nl.RtAttr { return nl.NewRtAttr(kind, nl.Uint32Attr(uint32(index))) }

	f := &flushed{At: time.Now()}
	if family == unix.AF_INET6 {
		ours := header(unix.SizeofIfAddrmsg)
		native.PutUint32(ours[addressIndexAt:], uint32(index))
		f.Addresses = list(unix.RTM_GETADDR, func(body []byte) bool {
			return native.Uint32(addressFlags(body))&(unix.IFA_F_TEMPORARY|unix.IFA_F_DADFAILED) == 0
		}, ours)
		slices.Reverse(f.Addresses) // the newest is listed first
	}
	f.Routes = list(unix.RTM_GETROUTE, func(body []byte) bool {
		return body[routeProtocolAt] != unix.RTPROT_KERNEL && attribute(body[unix.SizeofRtMsg:], rtaNexthopID) == nil
	}, header(unix.SizeofRtMsg), only(unix.RTA_OIF))
	for _, flags := range []byte{0, unix.NTF_PROXY} {
		kind := header(unix.SizeofNdMsg)
		kind[neighbourFlagsAt] = flags
		f.Neighbours = append(f.Neighbours, list(unix.RTM_GETNEIGH, func(body []byte) bool {
			return flags != 0 || native.Uint16(body[neighbourStateAt:])&unix.NUD_PERMANENT != 0
		}, kind, only(unix.NDA_IFINDEX))...)
	}
	if err := errors.Join(errs...); err != nil {
		return nil, fmt.Errorf("listing the interface's addresses and routes: %w", err)
	}
	return f, nil
}

func addressFlags(body []byte) []byte { return attribute(body[unix.SizeofIfAddrmsg:], unix.IFA_FLAGS) }

// restore adds it all again, but for what would have expired.
func (n *Namespace) restore(f *flushed) error {
	if f == nil {
		return nil
	}
	add := func(what string, kind, flags int, body []byte) error {
		_, err := n.ask(kind, unix.NLM_F_CREATE|unix.NLM_F_ACK|flags, raw(body))
		if err == nil || errors.Is(err, unix.EEXIST) || errors.Is(err, unix.ENETDOWN) { // its owner took it down, which flushes too
			return nil
		}
		return fmt.Errorf("restoring %s: %w", what, err)
	}
	var errs []error
	var addresses, later [][]byte
	passed := uint32(max(time.Since(f.At), 0) / time.Second)
	for _, body := range f.Addresses {
		if len(body) < unix.SizeofIfAddrmsg || len(addressFlags(body)) != 4 || !ageAddress(body, passed) {
			continue
		}
		// It must be usable at once, as a route may have it as its source.
		addresses = append(addresses, slices.Clone(body))
		native.PutUint32(addressFlags(body), native.Uint32(addressFlags(body))|unix.IFA_F_NODAD)
		errs = append(errs, add("an address", unix.RTM_NEWADDR, unix.NLM_F_REPLACE, body))
	}
	for _, body := range f.Routes {
		if body = ageRoute(body, passed); body != nil && add("a route", unix.RTM_NEWROUTE, 0, body) != nil {
			later = append(later, body) // its gateway may lie on one that is yet to come
		}
	}
	for _, body := range later {
		errs = append(errs, add("a route", unix.RTM_NEWROUTE, 0, body))
	}
	for _, body := range addresses {
		errs = append(errs, add("an address's flags", unix.RTM_NEWADDR, unix.NLM_F_REPLACE, body))
	}
	for _, body := range f.Neighbours {
		errs = append(errs, add("a neighbour", unix.RTM_NEWNEIGH, unix.NLM_F_REPLACE, body))
	}
	return errors.Join(errs...)
}

// ageAddress takes seconds off an address's lifetimes, and reports whether it is still valid.
func ageAddress(body []byte, seconds uint32) bool {
	lifetimes := attribute(body[unix.SizeofIfAddrmsg:], unix.IFA_CACHEINFO)
	if len(lifetimes) < 8 {
		return true
	}
	for _, field := range [][]byte{lifetimes, lifetimes[4:]} { // preferred and valid
		if left := native.Uint32(field); left != math.MaxUint32 {
			native.PutUint32(field, left-min(left, seconds))
		}
	}
	return native.Uint32(lifetimes[4:]) > 0
}

// ageRoute returns the request that adds a route after so many seconds, or nil if it has expired.
func ageRoute(body []byte, seconds uint32) []byte {
	if len(body) < unix.SizeofRtMsg {
		return nil
	}
	native.PutUint32(body[routeFlagsAt:], native.Uint32(body[routeFlagsAt:])&unix.RTNH_F_ONLINK) // the others are state
	const expiresAt, ticks = 8, 100                                                              // in struct rta_cacheinfo
	info := attribute(body[unix.SizeofRtMsg:], unix.RTA_CACHEINFO)
	if len(info) < expiresAt+4 || native.Uint32(info[expiresAt:]) == 0 {
		return body
	}
	left := int64(int32(native.Uint32(info[expiresAt:])))/ticks - int64(seconds)
	if left <= 0 {
		return nil
	}
	return slices.Concat(body, nl.NewRtAttr(unix.RTA_EXPIRES, nl.Uint32Attr(uint32(left))).Serialize())
}

package controller

import (
	"tagway/flow"
	"tagway/internal/format/ofwire"
)

const bundleFlags = ofwire.BundleAtomic | ofwire.BundleOrdered

// A bundle is flow-mods that a switch applies at one stroke. Its first message
// opens it, and the answer to its commit does for a barrier's.
type bundle struct {
	failed bool
	// again has what sends each change by itself, as far as it is still wanted.
	again []func()
}

// openBundle gathers the flow-mods from now to the next barrier.
func (sw *datapath) openBundle() {
	if !sw.lacksBundles {
		sw.barrier()
		sw.bundle = &bundle{}
	}
}

// bundled returns the bundle in which a message went, or that it was to commit.
func (sw *datapath) bundled(xid uint32) *bundle {
	for _, b := range sw.barriers {
		if b.bundle != nil && xid-b.written[0] <= b.xid-b.written[0] {
			return b.bundle
		}
	}
	return nil
}

// refusedInBundle reports whether an error is a bundle's. One entry too many must
// not keep out the rest, nor the deletes that make room, so all will be sent singly.
func (sw *datapath) refusedInBundle(xid uint32, code flow.Code) bool {
	b := sw.bundled(xid)
	if b == nil {
		return false
	}
	b.failed = true
	if code == flow.ErrBadExperimenter || code == flow.ErrBadExperimenterType {
		sw.lacksBundles = true
	}
	sw.confirm(xid)
	return true
}

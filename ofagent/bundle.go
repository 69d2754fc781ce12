package ofagent

import (
	"slices"
	"time"

	"tagway/flow"
	"tagway/internal/format/ofwire"
	"tagway/pipeline"
)

// Limits on what one connection has in bundles that it has yet to commit.
const (
	maxBundles        = 64
	maxBundleMessages = 250_000
	maxBundleBytes    = 64 << 20
)

// A bundle is changes that wait to be made together. Whatever its flags, they
// are made in order, and all or none.
type bundle struct {
	flags   ofwire.BundleFlags
	closed  bool
	spoilt  bool // it has been refused a message for want of room
	changes []bundled
	bytes   int
}

type bundled struct {
	ofwire.Message
	request ofwire.Raw // that added it, for its refusal
}

// bundles belong to the connection's goroutine.
type bundles map[uint32]*bundle

func (all *bundles) open(id uint32, flags ofwire.BundleFlags) (*bundle, error) {
	if len(*all) >= maxBundles {
		return nil, flow.ErrOutOfBundles.Because("a connection can have %d bundles open: commit or discard one", maxBundles)
	}
	if *all == nil {
		*all = bundles{}
	}
	(*all)[id] = &bundle{flags: flags}
	return (*all)[id], nil
}

// admit refuses to go on with a bundle. The specification then has it discarded.
func (all bundles) admit(id uint32, flags ofwire.BundleFlags, mayBeClosed bool) (err error) {
	switch b := all[id]; {
	case b == nil:
		return flow.ErrBadBundleID.Because("there is no bundle %d", id)
	case b.closed && !mayBeClosed:
		err = flow.ErrBundleClosed.Because("bundle %d was closed, and is now discarded", id)
	case b.flags != flags:
		err = flow.ErrBadBundleFlags.Because("bundle %d had the flags %#x, not %#x, and is now discarded", id, b.flags, flags)
	default:
		return nil
	}
	delete(all, id)
	return err
}

func (all bundles) haveRoom(bytes int) bool {
	messages := 1
	for _, b := range all {
		messages, bytes = messages+len(b.changes), bytes+b.bytes
	}
	return messages <= maxBundleMessages && bytes <= maxBundleBytes
}

func (c *conn) bundleAdd(request ofwire.Raw, m *ofwire.BundleAdd) (err error) {
	if _, resumes := m.Message.(*ofwire.Resume); resumes || !changes(m.Message) {
		return flow.ErrNotBundlable.Because("a bundle cannot hold a %s", nameOf(m.Message))
	}
	if err = c.check(m.Message); err != nil {
		return err
	}
	b := c.bundles[m.ID]
	if b == nil {
		b, err = c.bundles.open(m.ID, m.Flags)
	} else {
		err = c.bundles.admit(m.ID, m.Flags, false)
	}
	if err != nil {
		return err
	}
	if b.spoilt || !c.bundles.haveRoom(len(request)) {
		*b = bundle{flags: b.flags, spoilt: true}
		return flow.ErrBundleTooLong.Because("a connection's bundles can hold %d messages of %d MB in all", maxBundleMessages, maxBundleBytes>>20)
	}
	b.changes, b.bytes = append(b.changes, bundled{m.Message, slices.Clone(request)}), b.bytes+len(request)
	return nil
}

func (c *conn) bundleControl(xid uint32, m *ofwire.BundleControl) (err error) {
	switch b := c.bundles[m.ID]; {
	case m.Command&1 != 0:
		err = flow.ErrBadBundleCommand.Because("bundle command %d is a reply", m.Command)
	case m.Command == ofwire.BundleOpen && b != nil:
		delete(c.bundles, m.ID)
		err = flow.ErrBadBundleID.Because("bundle %d was open already, and is now discarded", m.ID)
	case m.Command == ofwire.BundleOpen:
		_, err = c.bundles.open(m.ID, m.Flags)
	case m.Command == ofwire.BundleDiscard && b != nil:
		delete(c.bundles, m.ID)
	case m.Command == ofwire.BundleClose:
		if err = c.bundles.admit(m.ID, m.Flags, false); err == nil {
			b.closed = true
		}
	default:
		if err = c.bundles.admit(m.ID, m.Flags, true); err == nil {
			delete(c.bundles, m.ID)
			err = c.commit(b)
		}
	}
	if err != nil {
		return err
	}
	return c.reply(xid, &ofwire.BundleControl{ID: m.ID, Command: m.Command + 1, Flags: m.Flags})
}

// commit makes a bundle's changes to the pipeline at one stroke, and then its
// port-mods and packet-outs. A message that is refused gets an error of its own.
func (c *conn) commit(b *bundle) error {
	if b.spoilt {
		return flow.ErrBundleTooLong.Because("nothing of the bundle was applied, as not all of it fitted")
	}
	var failed *bundled
	each := func(step func(*bundled) error) error {
		for i := range b.changes {
			failed = &b.changes[i]
			if err := step(failed); err != nil {
				return err
			}
		}
		return nil
	}
	err := each(func(m *bundled) error {
		if _, ofPort := m.Message.(*ofwire.PortMod); ofPort && b.flags&ofwire.BundleAtomic != 0 {
			return flow.ErrNotBundlable.Because("a port-mod cannot be in an atomic bundle")
		}
		return c.check(m.Message)
	})
	if err == nil {
		err = c.agent.pipe.Atomically(time.Now(), func(tx *pipeline.Tx) error {
			if err := each(func(m *bundled) error { return c.apply(tx, m.request.XID(), m.Message) }); err != nil {
				return err
			}
			return each(func(m *bundled) error {
				if out, ok := m.Message.(*ofwire.PacketOut); ok {
					return tx.CheckActions(out.Actions)
				}
				return nil
			})
		})
	}
	if err != nil {
		c.refuse(failed.request, c.meterRefusal(failed.Message, err))
		return flow.ErrBundleFailed.Because("nothing of the bundle was applied: %v", err)
	}
	for _, m := range b.changes {
		if err := c.finish(m.request.XID(), m.Message); err != nil {
			c.refuse(m.request, err)
		}
	}
	return nil
}

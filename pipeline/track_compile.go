package pipeline

import (
	"cmp"

	"tagway/flow"
)

func compileTrack(a *flow.Track, last bool) (func(*run), place, error) {
	if err := checkTrack(a); err != nil {
		return nil, 0, err
	}
	t := &tracking{Track: a, last: last}
	for _, action := range a.Exec {
		if err := t.compileExec(action); err != nil {
			return nil, 0, err
		}
	}
	return func(x *run) { x.track(t) }, placeTrack, nil
}

func checkTrack(a *flow.Track) error {
	switch {
	case a.Fork && a.Table > flow.TableLabel:
		return flow.ErrBadArgument.Because("ct: there is no table %d", a.Table)
	case !a.Commit && (a.Force || len(a.Exec) > 0 || a.NAT.Kind > flow.NATExisting):
		return flow.ErrBadArgument.Because("ct: force, exec, and nat with src or dst need commit")
	case a.ZoneFrom.Field == 0:
	case a.ZoneFrom.Bits != 16:
		return flow.ErrBadSetLength.Because("ct: a zone has 16 bits, not %d", a.ZoneFrom.Bits)
	default:
		if err := checkSubfield(a.ZoneFrom, false); err != nil {
			return err
		}
	}
	return checkNAT(&a.NAT)
}

func checkNAT(n *flow.NAT) error {
	switch {
	case n.Kind > flow.NATDestination:
		return flow.ErrBadArgument.Because("nat: there is no kind numbered %d", n.Kind)
	case n.Kind < flow.NATSource && *n != flow.NAT{Kind: n.Kind}:
		return flow.ErrBadArgument.Because("nat: ranges and flags need src or dst")
	case n.First.BitLen() != n.Last.BitLen() || n.Last.Less(n.First):
		return flow.ErrBadArgument.Because("nat: %s to %s is no range of addresses", n.First, n.Last)
	case n.LastPort < n.FirstPort || n.FirstPort == 0 && n.LastPort != 0:
		return flow.ErrBadArgument.Because("nat: %d to %d is no range of ports", n.FirstPort, n.LastPort)
	case n.Hash && n.Random:
		return flow.ErrBadArgument.Because("nat: hash and random exclude each other")
	}
	return nil
}

// compileExec adds a write to the connection's mark or label.
func (t *tracking) compileExec(action flow.Action) error {
	switch a := action.(type) {
	case flow.SetField:
		dst := allOf(a.Field)
		if err := checkExec(dst, a.Value); err != nil {
			return err
		}
		mask := cmp.Or(a.Mask, dst.Mask())
		t.writes(a.Field, mask, func(x *run) { x.setField(a.Field.Info(), a.Value, mask) })
	case flow.Load:
		if err := checkExec(a.Dst, a.Value); err != nil {
			return err
		}
		t.writes(a.Dst.Field, a.Dst.Mask(), func(x *run) { x.write(a.Dst, a.Value) })
	case flow.Move:
		if err := cmp.Or(checkExec(a.Dst, flow.Value{}), checkMoveSource(a)); err != nil {
			return err
		}
		t.writes(a.Dst.Field, a.Dst.Mask(), func(x *run) { x.write(a.Dst, x.read(a.Src)) })
	default:
		return errBadExec
	}
	return nil
}

var errBadExec = flow.ErrBadArgument.Because("ct: exec can only set, load or move to ct_mark and ct_label")

func checkExec(dst flow.Subfield, v flow.Value) error {
	if dst.Field != flow.CTMark && dst.Field != flow.CTLabel {
		return errBadExec
	}
	if err := checkSubfield(dst, false); err != nil {
		return err
	}
	return checkFits(dst, v)
}

func (t *tracking) writes(f flow.Field, mask flow.Value, write func(*run)) {
	if t.exec = append(t.exec, write); f == flow.CTMark {
		t.markMask = t.markMask.Merge(mask, mask)
	} else {
		t.labelMask = t.labelMask.Merge(mask, mask)
	}
}

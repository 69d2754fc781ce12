package ovsdb

import (
	"reflect"
	"slices"

	"tagway/internal/daemon"
)

// configure applies a bridge's own settings. The daemon takes all of a change or
// none, so one that it refuses is offered again a field at a time: a listener's
// port may be taken, which must cost the bridge nothing else.
func (f *follower) configure(old, b *bridge) {
	if startsAfresh(old, b) {
		f.emptyTables(old)
	}
	old.row, old.controlled = b.row, b.controlled
	if f.tryConfig(old, b.config) == nil {
		return
	}
	wanted := reflect.ValueOf(b.config)
	// One field may need a later one, as an ssl: controller does the TLS files, so only a second refusal counts.
	for _, final := range []bool{false, true} {
		for i := range wanted.NumField() {
			for _, err := range f.tryField(old, i, wanted.Field(i)) {
				if final {
					f.check(err, "leaving out one of a bridge's settings")
				}
			}
		}
	}
}

// tryConfig gives a bridge all of config, or nothing.
func (f *follower) tryConfig(old *bridge, config daemon.SwitchConfig) error {
	if reflect.DeepEqual(old.config, config) {
		return nil
	}
	err := f.switches.Configure(config.Name, func(c *daemon.SwitchConfig) { *c = config })
	if err == nil {
		old.config = config
	}
	return err
}

// tryField changes one field of a bridge's config. Of a list, it takes as many elements as the daemon will.
func (f *follower) tryField(old *bridge, field int, wanted reflect.Value) (errs []error) {
	try := func(value reflect.Value) error {
		config := old.config
		reflect.ValueOf(&config).Elem().Field(field).Set(value)
		return f.tryConfig(old, config)
	}
	if err := try(wanted); err == nil || wanted.Kind() != reflect.Slice {
		return []error{err}
	}
	have := elements(reflect.ValueOf(old.config).Field(field))
	all, kept := elements(wanted), map[int]bool{}
	for i, element := range all {
		kept[i] = slices.ContainsFunc(have, func(e any) bool { return reflect.DeepEqual(e, element) })
	}
	tryKept := func() error {
		list := reflect.Zero(wanted.Type())
		for i := range all {
			if kept[i] {
				list = reflect.Append(list, wanted.Index(i))
			}
		}
		return try(list)
	}
	errs = append(errs, tryKept())
	for i := range all {
		if !kept[i] {
			kept[i] = true
			err := tryKept()
			kept[i], errs = err == nil, append(errs, err)
		}
	}
	return errs
}

func elements(list reflect.Value) (all []any) {
	for _, element := range list.Seq2() {
		all = append(all, element.Interface())
	}
	return all
}

package daemon

import (
	"errors"
	"strings"

	"tagway/flow"
	"tagway/internal/format/flowtext"
	"tagway/pipeline"
)

// applyFile makes all the changes of a file, or none. apply returns the index of any that it refuses.
func applyFile[T any](c *call, file *flowtext.File[T], apply func(*pipeline.Tx, []T) (int, error)) error {
	return then(file.Collect())(func(values []T) error {
		return c.p.Atomically(c.now, func(tx *pipeline.Tx) error { return file.Locate(apply(tx, values)) })
	})
}

func (c *call) addMeters() error {
	return applyFile(c, flowtext.Read(strings.NewReader(c.Text), flowtext.ParseMeter), func(tx *pipeline.Tx, meters []flow.Meter) (int, error) {
		for i, m := range meters {
			if err := tx.AddMeter(m); err != nil {
				return i, err
			}
		}
		return 0, nil
	})
}

func (c *call) addGroups() error {
	return applyFile(c, flowtext.ReadGroups(strings.NewReader(c.Text), c.ports), func(tx *pipeline.Tx, mods []flowtext.GroupMod) (int, error) {
		for i := 0; i < len(mods); i++ {
			first := i
			var added []flow.Group // together, as they may use each other
			for ; i < len(mods) && mods[i].Command == flowtext.GroupAdd; i++ {
				added = append(added, mods[i].Group)
			}
			if failed, err := tx.AddGroups(added); err != nil || i == len(mods) {
				return first + failed, err
			}
			if err := changeGroup(tx, mods[i]); err != nil {
				return i, err
			}
		}
		return 0, nil
	})
}

func changeGroup(tx *pipeline.Tx, m flowtext.GroupMod) error {
	if m.Command == flowtext.GroupDelete {
		return tx.DeleteGroup(m.ID)
	}
	err := tx.ModifyGroup(m.Group)
	if m.Command == flowtext.GroupAddOrModify && errors.Is(err, flow.ErrUnknownGroup) {
		return tx.AddGroup(m.Group)
	}
	return err
}

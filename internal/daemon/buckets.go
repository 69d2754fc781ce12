package daemon

import (
	"tagway/internal/format/flowtext"
	"tagway/pipeline"
)

func (c *call) changeBuckets(insert bool) error {
	change, err := flowtext.ParseBucketChange(c.Text, insert, c.ports)
	if err != nil {
		return err
	}
	return c.p.Change(c.now, func(tx *pipeline.Tx) error {
		if insert {
			return tx.InsertBuckets(change.Group, change.At)
		}
		return tx.RemoveBuckets(change.ID, change.At)
	})
}

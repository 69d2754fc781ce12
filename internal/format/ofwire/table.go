package ofwire

import "tagway/flow"

// actions13 holds the type of every action of OpenFlow 1.3.
var actions13 = []uint16{0, 11, 12, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27}

// tableName walks a table's name. Only the label table has one, which lets ovs-ofctl take table=label.
func (c *coder) tableName(table uint8) {
	name := ""
	if table == flow.TableLabel {
		name = "label"
	}
	c.text(32, &name)
}

func (m *TableMod) walk(c *coder) {
	num(c, 1, &m.Table)
	c.pad(3)
	num(c, 4, &m.Config)
}

func (m *TableStatsReply) walk(c *coder) {
	parts(c, &m.Part, &m.Tables, func(t *flow.TableStats) {
		num(c, 1, &t.Table)
		if c.pad(3); c.old() {
			c.tableName(t.Table)
			via(c, 4, wildAll)
			num(c, 4, &m.MaxEntries)
		}
		num(c, 4, &t.Entries)
		num(c, 8, &t.Lookups)
		num(c, 8, &t.Matches)
	})
}

func (*TableFeaturesRequest) walk(c *coder) {
	if c.reading && c.left() {
		c.fail(flow.ErrFeaturesNotPermitted, "the tables' features cannot be changed")
	}
}

func (m *TableFeaturesReply) walk(c *coder) {
	parts(c, &m.Part, &m.Tables, func(table *uint8) {
		c.record(0, scope{flow.ErrBadLength, "a table"}, func() {
			c.pad(2)
			num(c, 1, table)
			c.pad(5)
			c.tableName(*table)
			via(c, 8, ^uint64(0)) // metadata bits that can be matched
			via(c, 8, ^uint64(0)) // and written
			c.pad(4)
			num(c, 4, &m.MaxEntries)
			if c.reading {
				c.take(len(c.b))
			} else {
				c.putTableProperties(*table)
			}
		})
	})
}

// putTableProperties writes what a table can do. The properties of a
// table-miss entry are left out, which means that they are the same.
func (c *coder) putTableProperties(table uint8) {
	const instructions, nextTables, writeActions, applyActions, match, wildcards, writeFields, applyFields = 0, 2, 4, 6, 8, 10, 12, 14
	property := func(typ uint16, body func()) {
		at := len(c.b)
		c.record(2, scope{}, func() { c.put32(uint32(typ) << 16); body() })
		c.padFrom(at)
	}
	ids := func(types []uint16, vendors ...uint32) func() {
		return func() {
			for _, typ := range types {
				c.put32(uint32(typ)<<16 | 4)
			}
			for _, vendor := range vendors {
				c.putShort(actionExperimenter, vendor)
			}
		}
	}
	fields := func(masks bool, has func(*flow.FieldInfo) bool) func() {
		return func() {
			for info := range flow.Fields() {
				header := info.OXM | when(info.OXM == 0, info.NXM)
				if masks && info.Maskable {
					header += headerMasked + header&0xff
				}
				if has(info) {
					c.put32(header)
				}
			}
		}
	}
	label := table == flow.TableLabel
	types := []uint16{instructionMetadata, instructionWrite, instructionApply, instructionClear, instructionMeter, instructionGoto}
	property(instructions, ids(types[:len(types)-when(table >= flow.TableLabel-1, 1)], vendorTagway))
	property(nextTables, func() {
		for next := int(table) + 1; next < flow.TableLabel; next++ {
			c.put8(uint8(next))
		}
	})
	property(writeActions, ids(actions13, vendorNicira, vendorTagway))
	property(applyActions, ids(actions13, vendorNicira, vendorTagway))
	property(match, fields(true, func(f *flow.FieldInfo) bool { return !label || f.Field == flow.EthType || f.Field == flow.MPLSLabel }))
	property(wildcards, fields(false, func(*flow.FieldInfo) bool { return !label }))
	property(writeFields, fields(false, func(f *flow.FieldInfo) bool { return f.Writable }))
	property(applyFields, fields(false, func(f *flow.FieldInfo) bool { return f.Writable }))
}

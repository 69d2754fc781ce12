package respell

import (
	"testing"

	"tagway/flow"
	"tagway/internal/format/flowtext"
)

// Controllers can send these, though flow text has no way to say some of them.
func TestDumpsShowTheValueThatTakesEffect(t *testing.T) {
	for want, action := range map[string]flow.Action{
		"mod_nw_tos:4":                  flow.ModField{Field: flow.IPTOS, Value: 5},
		"mod_vlan_vid:5":                flow.ModField{Field: flow.VLANVID, Value: 0x1005},
		"set_field:4->nw_tos":           flow.SetField{Field: flow.IPTOS, Value: flow.Value{Lo: 7}},
		"set_field:4101->vlan_vid":      flow.SetField{Field: flow.VLANVID, Value: flow.Value{Lo: 5}},
		"set_field:2->in_port":          flow.SetField{Field: flow.InPort, Value: flow.Value{Lo: 0x10002}},
		"set_field:LOCAL->in_port":      flow.SetField{Field: flow.InPort, Value: flow.Value{Lo: flow.PortLocal}},
		"load:0x6->NXM_OF_IP_TOS[1..3]": flow.Load{Dst: flow.Subfield{Field: flow.IPTOS, Offset: 1, Bits: 3}, Value: flow.Value{Lo: 7}},
	} {
		buckets := Tagway.Buckets([]flow.Bucket{{Actions: []flow.Action{action}}})
		if got := flowtext.FormatActions(buckets[0].Actions...); got != want {
			t.Errorf("%+v is shown as %s, want %s", action, got, want)
		}
	}
}

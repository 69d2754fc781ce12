package pipeline

import (
	"strings"
	"testing"
	"time"

	"tagway/flow"
)

func TestWritesInASetKeepTheirOrder(t *testing.T) {
	const nine = "02:00:00:00:00:09"
	stories := map[string]story{}
	for name, c := range map[string]struct{ first, second, out string }{
		"move, then set":   {"move:eth_src->eth_dst", "set_field:" + nine + "->eth_src", "eth dst=02:00:00:00:00:01 src=" + nine + "/ip/udp"},
		"set, then move":   {"set_field:" + nine + "->eth_src", "move:eth_src->eth_dst", "eth dst=" + nine + " src=" + nine + "/ip/udp"},
		"set, move, set":   {"set_field:7->udp_src,move:udp_src->udp_dst", "set_field:8->udp_src", "ip/udp sport=8 dport=7"},
		"load, then set":   {"load:0x11->eth_dst[]", "set_field:" + nine + "->eth_dst", "eth dst=" + nine + "/ip/udp"},
		"masked, then all": {"set_field:0.7.0.0/0.255.0.0->ip_dst", "set_field:1.1.1.1->ip_dst", "ip dst=1.1.1.1/udp"},
		"two names":        {"mod_nw_tos:32", "set_field:1->ip_dscp", "ip tos=4/udp"},
		"two protocols":    {"set_field:7->udp_dst", "mod_tp_dst:8", "ip/udp dport=8"},
		"a view":           {"set_field:0x1005->vlan_tci", "mod_vlan_vid:6", "vlan vid=6/ip/udp"},
	} {
		stories[name+" in a bucket"] = story{"group_id=1,type=all,bucket=output:2," + c.first + "," + c.second + " | actions=group:1", "ip/udp", "2 " + c.out}
		stories[name+" over tables"] = story{"udp,actions=write_actions(output:2," + c.first + "),goto_table:1 | table=1,udp,actions=write_actions(" + c.second + ")", "ip/udp", "2 " + c.out}
	}
	tell(t, stories)
}

func TestAResubmitReturns(t *testing.T) {
	const caller = "actions=resubmit(,1),output:2 | table=1,"
	tell(t, map[string]story{
		"from a miss":            {caller + "actions=goto_table:2", "arp", "2 arp"},
		"with its action set":    {caller + "actions=write_actions(output:3),goto_table:2", "arp", "2 arp | 3 arp"},
		"from the label table":   {caller + "mpls,actions=goto_label_table", "mpls/ip/udp", "2 mpls/ip/udp"},
		"from a spent TTL":       {caller + "ip,actions=dec_ttl,output:3", "ip ttl=1/udp", "2 ip ttl=1/udp"},
		"from a spent label TTL": {caller + "mpls,actions=dec_mpls_ttl,output:3", "mpls ttl=1/ip/udp", "2 mpls ttl=1/ip/udp"},
		"not from a bound":       {caller + "actions=resubmit(,1)", "arp", "drop too_many_resubmits"},
	})
}

func TestABucketsResubmitReachesTheActionSet(t *testing.T) {
	const groups = "group_id=1,type=all,bucket=dec_ttl,resubmit(,1) | group_id=2,type=indirect,bucket=dec_ttl,group:1 | "
	tell(t, map[string]story{
		"it writes": {groups + "actions=group:1 | table=1,actions=output:2,write_actions(output:3)", "ip/udp", "2 ip ttl=63/udp | 3 ip/udp"},
		"chained":   {groups + "actions=group:2 | table=1,actions=output:2,write_actions(output:3)", "ip/udp", "2 ip ttl=62/udp | 3 ip/udp"},
		"it clears": {groups + "actions=write_actions(output:3),goto_table:2 | table=2,actions=group:1 | table=1,actions=clear_actions", "ip/udp", "drop no_output"},
	})
}

func TestTOSLeavesECNAlone(t *testing.T) {
	tell(t, map[string]story{
		"load":      {"ip,actions=load:0x21->NXM_OF_IP_TOS[],output:2", "ip tos=0x2e/udp", "2 ip tos=0x22/udp"},
		"move to":   {"ipv6,actions=move:nw_ttl->nw_tos,output:2", "ip6 tos=2 ttl=0x41/udp", "2 ip6 tos=0x42 ttl=0x41/udp"},
		"move from": {"ip,actions=move:nw_tos->nw_ttl,output:2", "ip tos=0x2e/udp", "2 ip tos=0x2e ttl=0x2c/udp"},
	})
	r := newRig(t, "ip,actions=learn(table=1,eth_type=0x800,NXM_OF_IP_TOS[])")
	r.ports(1, "ip tos=0x2e/udp")
	r.ports(1, "ip tos=0x2d/udp")
	same(t, "learnt", r.dump()[1:], []string{"table=1, ip,nw_tos=44 actions=drop"})
}

func TestPacketInsSayWhatSentThem(t *testing.T) {
	const none, group = ^uint64(0), "group_id=1,type=all,bucket=controller | "
	for flows, want := range map[string]flow.PacketIn{
		"cookie=5,actions=write_actions(controller),goto_table:1 | table=1,cookie=6,priority=0,actions=":        {Reason: flow.PacketInActionSet, Cookie: none},
		"priority=0,actions=write_actions(controller),goto_table:1 | table=1,cookie=6,actions=":                 {Reason: flow.PacketInNoMatch, Cookie: none},
		"priority=0,actions=write_actions(controller),goto_table:1 | table=1,actions=write_actions(controller)": {Reason: flow.PacketInActionSet, Cookie: none},
		group + "cookie=5,priority=0,actions=group:1":                                                           {Reason: flow.PacketInGroup, Cookie: none},
		group + "cookie=5,actions=write_actions(group:1)":                                                       {Reason: flow.PacketInGroup, Cookie: none},
		"cookie=5,actions=write_actions(resubmit(,1)) | table=1,cookie=6,actions=controller":                    {Reason: flow.PacketInAction, Cookie: 6},
		"cookie=5,actions=resubmit(,1),controller | table=1,cookie=6,priority=0,actions=":                       {Reason: flow.PacketInAction, Cookie: 5},
	} {
		r := newRig(t, strings.Split(flows, " | ")...)
		r.ports(1, "arp")
		got := r.batch.Upcalls[0]
		same(t, flows, []any{got.Reason, got.Cookie}, []any{want.Reason, want.Cookie})
	}
}

func TestABucketOfWeightZeroIsNeverUsed(t *testing.T) {
	tell(t, map[string]story{
		"as a spare": {"group_id=1,type=select,bucket=watch_port:9,output:2,bucket=weight:0,output:3 | actions=group:1", "arp", "drop no_live_bucket"},
		"as watched": {"group_id=1,type=select,bucket=weight:0,output:2 | group_id=2,type=ff,bucket=watch_group:1,group:1,bucket=watch_port:3,output:3 | actions=group:2", "arp", "3 arp"},
	})
}

func TestModifyingRestartsOnlyTheHardTimeout(t *testing.T) {
	for name, again := range map[string]func(*rig){
		"mod-flows": func(r *rig) { r.do("modify table=1,actions=drop") },
		"learn":     func(r *rig) { r.ports(1, "arp") },
	} {
		r := newRig(t, "actions=learn(table=1,priority=1,idle_timeout=3),learn(table=1,priority=2,hard_timeout=3)")
		r.ports(1, "arp")
		r.wait(2 * time.Second)
		again(r)
		r.wait(2 * time.Second)
		same(t, name, r.dump()[1:], []string{"table=1, hard_timeout=3, priority=2 actions=drop"})
		r.wait(2 * time.Second)
		same(t, name, len(r.dump()), 1)
	}
}

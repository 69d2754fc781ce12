package e2e

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// A dice rolls the flow text and packets of one round of the differential
// test. Values come from small pools, so that packets do hit entries.
type dice struct {
	*rand.Rand
	seed int
	// classic keeps to what ovs-ofctl can say without -O: OpenFlow 1.0 and Nicira's extensions.
	classic bool
}

const (
	dicePorts  = 4
	diceTables = 4 // and the two of subroutines after them
	diceGroups = 3
)

func (d dice) one(from ...string) string { return from[d.IntN(len(from))] }
func (d dice) chance(percent int) bool   { return d.IntN(100) < percent }

func (d dice) either(classic, modern string) string {
	if d.classic {
		return classic
	}
	return modern
}

// fill replaces each {a|b} by one of its choices, and each upper-case pool name by one of its values.
func (d dice) fill(template string) string {
	for {
		end := strings.IndexByte(template, '}')
		if end < 0 {
			break
		}
		start := strings.LastIndexByte(template[:end], '{')
		template = template[:start] + d.one(strings.Split(template[start+1:end], "|")...) + template[end+1:]
	}
	// A round has its own MAC addresses, since NORMAL remembers those of the rounds before.
	for _, pool := range [][2]string{
		{"$MAC", fmt.Sprintf("02:00:%02x:%02x:00:0{1|2|3}", d.seed>>8&0xff, d.seed&0xff)}, {"$IP4", "10.{0|1}.0.{1|2|129}"},
		{"$IP6", "2001:db8:{0|1}::{1|2}"}, {"$L4", "{53|80|1000|1001}"}, {"$PORT", "{1|2|3|4}"}, {"$VLAN", "{0|5|6|4094}"},
	} {
		for strings.Contains(template, pool[0]) {
			template = strings.Replace(template, pool[0], d.fill(pool[1]), 1)
		}
	}
	return template
}

// A layer is what can be said of one header.
type layer struct {
	values  []string // all of them, for a packet; also for matches
	masks   []string // for matches only
	modern  []string // actions
	classic []string
}

var (
	ethLayer = layer{
		values: []string{"dl_src=$MAC", "dl_dst={$MAC|$MAC|$MAC|ff:ff:ff:ff:ff:ff|01:00:5e:00:00:01}"},
		masks: []string{
			"in_port=$PORT", "dl_dst=01:00:00:00:00:00/01:00:00:00:00:00", "dl_src=$MAC/00:00:00:00:00:01", "dl_vlan={$VLAN|0xffff}",
			"dl_vlan_pcp={0|3}", "vlan_tci={0|0x1000}/0x1000", "reg{0|1}={0|1|2}{|/1|/2}", "tun_id={0|0|1}",
		},
		modern: []string{"set_field:$MAC->eth_{src|dst}", "set_field:{1|2|3}->reg{0|1}", "set_field:{0|1}->{tun_id|metadata}", "set_field:$PORT->in_port"},
		classic: []string{
			"mod_dl_{src|dst}:$MAC", "mod_vlan_vid:$VLAN", "mod_vlan_pcp:{0|3}", "strip_vlan", "load:{1|2|3}->NXM_NX_REG{0|1}[]",
			"load:$PORT->NXM_OF_IN_PORT[]", "mod_nw_{src|dst}:$IP4", "mod_nw_tos:{0|32}",
		},
	}
	ipLayer = layer{
		values: []string{"nw_tos={0|32}", "nw_ecn={0|1}", "nw_ttl={64|63|30}"},
		masks:  []string{"nw_frag={no|yes|later|not_later}"},
		modern: []string{"set_field:{0|8}->ip_dscp", "set_field:{0|3}->nw_ecn", "mod_nw_ttl:{30|64}", "dec_ttl", "set_field:{0|32}->nw_tos"},
		classic: []string{
			"dec_ttl", "load:{0|3}->NXM_NX_IP_ECN[]", "move:NXM_NX_IP_TTL[0..1]->NXM_NX_REG0[0..1]",
			"load:{0x0|0x20}->NXM_OF_IP_TOS[]", "move:NXM_OF_IP_TOS[0..1]->NXM_NX_REG1[0..1]", "move:NXM_OF_ETH_SRC[0..7]->NXM_OF_IP_TOS[]",
		},
	}
	ip4Layer = layer{
		values:  []string{"nw_src=$IP4", "nw_dst=$IP4"},
		masks:   []string{"nw_{src|dst}=$IP4/{8|16|25|0.255.0.1}"},
		modern:  []string{"set_field:$IP4->ip_{src|dst}", "move:NXM_OF_IP_SRC[]->NXM_OF_IP_DST[]"},
		classic: []string{"mod_nw_{src|dst}:$IP4", "load:{1|2}->NXM_OF_IP_{SRC|DST}[0..7]"},
	}
	ip6Layer = layer{
		values:  []string{"ipv6_src=$IP6", "ipv6_dst=$IP6", "ipv6_label={0|5}"},
		masks:   []string{"ipv6_{src|dst}=$IP6/{32|48|::1}"},
		modern:  []string{"set_field:$IP6->ipv6_{src|dst}", "set_field:{0|5}->ipv6_label"},
		classic: []string{"move:NXM_NX_IPV6_SRC[]->NXM_NX_IPV6_DST[]", "load:{1|2}->NXM_NX_IPV6_SRC[60..67]"},
	}
	arpLayer = layer{
		values:  []string{"arp_op={1|2}", "arp_spa=$IP4", "arp_tpa=$IP4", "arp_sha=$MAC", "arp_tha=$MAC"},
		masks:   []string{"arp_tpa=$IP4/16"},
		modern:  []string{"set_field:{1|2}->arp_op", "set_field:$IP4->arp_{spa|tpa}", "set_field:$MAC->arp_{sha|tha}"},
		classic: []string{"load:0x2->NXM_OF_ARP_OP[]", "move:NXM_NX_ARP_SHA[]->NXM_NX_ARP_THA[]", "move:NXM_OF_ARP_SPA[]->NXM_OF_ARP_TPA[]"},
	}
	mplsLayer = layer{
		values: []string{"mpls_label={16|17}", "mpls_tc={0|5}", "mpls_bos={1|1|0}"},
		modern: []string{"set_field:{16|17}->mpls_label", "set_field:{0|5}->mpls_tc", "set_mpls_ttl({30|64})", "dec_mpls_ttl"},
	}
	// No type 0: Open vSwitch gives a message that becomes all zeros a wrong checksum.
	icmpLayer  = layer{values: []string{"icmp_type={3|8}", "icmp_code={0|1}"}, modern: []string{"set_field:{3|8}->icmp_type", "set_field:1->icmp_code"}}
	icmp6Layer = layer{values: []string{"icmp_code={0|1}"}, modern: []string{"set_field:1->icmpv6_code"}}
	ndLayer    = layer{values: []string{"nd_target=$IP6", "nd_sll=$MAC"}, modern: []string{"set_field:$IP6->nd_target", "set_field:$MAC->nd_sll"}}
	flagsLayer = layer{values: []string{"tcp_flags={0x2|0x10|0x12}"}, masks: []string{"tcp_flags={+syn|-syn}{|+ack|-ack}"}}
)

func portsLayer(name string) layer {
	return layer{
		values: []string{"tp_src=$L4", "tp_dst=$L4"}, masks: []string{"tp_{src|dst}={1000/0xfffe|0/0xff00}"},
		modern: []string{"set_field:$L4->" + name + "_{src|dst}"}, classic: []string{"mod_tp_{src|dst}:$L4"},
	}
}

// A stack is a kind of packet, or the part of one that a match can speak of.
type stack struct {
	name   string
	layers []layer
}

var stacks = []stack{
	{"tcp", []layer{ethLayer, ipLayer, ip4Layer, portsLayer("tcp"), flagsLayer}},
	{"udp", []layer{ethLayer, ipLayer, ip4Layer, portsLayer("udp")}},
	{"sctp", []layer{ethLayer, ipLayer, ip4Layer, portsLayer("sctp")}},
	{"icmp", []layer{ethLayer, ipLayer, ip4Layer, icmpLayer}},
	{"ip", []layer{ethLayer, ipLayer, ip4Layer}},
	{"tcp6", []layer{ethLayer, ipLayer, ip6Layer, portsLayer("tcp"), flagsLayer}},
	{"udp6", []layer{ethLayer, ipLayer, ip6Layer, portsLayer("udp")}},
	{"icmp6,icmp_type=128", []layer{ethLayer, ipLayer, ip6Layer, icmp6Layer}},
	{"icmp6,icmp_type=135", []layer{ethLayer, ipLayer, ip6Layer, ndLayer}},
	{"ipv6", []layer{ethLayer, ipLayer, ip6Layer}},
	{"arp", []layer{ethLayer, arpLayer}},
	{"mpls", []layer{ethLayer, mplsLayer}},
	{"dl_type=0x88b5", []layer{ethLayer}},
}

// packet describes a frame, for flowtext.ParseFrame.
func (d dice) packet() string {
	s := stacks[d.IntN(len(stacks))]
	items := []string{s.name}
	for _, l := range s.layers {
		items = append(items, l.values...)
	}
	if d.chance(30) {
		// Only modern rounds push a second tag, under which Open vSwitch's NORMAL would lose one with id 0.
		items = append(items, "dl_vlan="+d.either("$VLAN", "{5|6|4094}"), "dl_vlan_pcp={0|3}")
	}
	if slices.Contains([]string{"ip", "udp", "ipv6"}, s.name) && d.chance(15) {
		items = append(items, "nw_frag=later")
	}
	return d.fill(strings.Join(items, ","))
}

// flows returns entries for every table. No two have the same priority, as
// OpenFlow does not say which of those would win.
func (d dice) flows() (lines []string) {
	for i, priority := range d.Perm(20 * diceTables) {
		table, s := i%diceTables, stacks[d.IntN(len(stacks))]
		match := d.match(s)
		if i < 2*diceTables || d.chance(10) {
			s = stack{"", []layer{ethLayer}}
			match = d.match(s)
		}
		// Misses, like exit, are for the rounds without an action set, on whose fate the switches differ.
		if i < diceTables && (i == 0 || !d.classic || d.chance(80)) {
			priority, match = -1, nil
		}
		if s.name != "" {
			priority += 100
		}
		lines = append(lines, d.fill(fmt.Sprintf("table=%d,priority=%d,{|cookie=0x%x,}{|hard_timeout=900,}%s actions=%s",
			table, priority+1, d.Uint32(), strings.Join(match, ","), d.instructions(table, s, match))))
	}
	return slices.Concat(lines, d.subroutines(), d.conjunctions())
}

// subroutines are the tables that only a resubmit leads to, even from a bucket.
// Whatever becomes of the packet there, it returns.
func (d dice) subroutines() (lines []string) {
	for i := range 6 {
		match, actions := strings.Join(d.match(stack{"", []layer{ethLayer}}), ","), "output:$PORT"
		if d.classic && d.chance(50) { // the others would push labels, whose TTL Open vSwitch does not let be 0
			match, actions = "ip", "move:NXM_NX_IP_TTL[0]->NXM_NX_IP_TTL[1],load:0->NXM_NX_IP_TTL[2..7],dec_ttl,output:$PORT"
		}
		if !d.classic && d.chance(50) {
			actions += ",{clear_actions|write_actions(output:$PORT)|write_actions(set_field:$MAC->eth_dst)}"
		}
		if i%2 == 0 {
			actions += d.either(fmt.Sprintf(",resubmit(,%d)", diceTables+1), fmt.Sprint(",goto_table:", diceTables+1))
		}
		lines = append(lines, d.fill(fmt.Sprintf("table=%d,priority=%d,%s actions=%s", diceTables+i%2, i+1, match, actions)))
	}
	return lines
}

var subroutine = fmt.Sprintf("resubmit(,%d)", diceTables)

// conjunctions gives each table one, at a priority that no other entry has. Nor
// has any a clause's match: once a conjunction is met, Open vSwitch would overlook it.
func (d dice) conjunctions() (lines []string) {
	for table := range diceTables {
		clauses := []string{"in_port=$PORT", "dl_src=$MAC", "{ip|ipv6|arp}"}[:2+d.IntN(2)]
		priority := d.one("90", "190")
		for k, match := range clauses {
			for range 2 {
				lines = append(lines, d.fill(fmt.Sprintf("table=%d,priority=%s,reg5=0,%s actions=conjunction(7,%d/%d)", table, priority, match, k+1, len(clauses))))
			}
		}
		lines = append(lines, d.fill(fmt.Sprintf("table=%d,priority={89|191},conj_id=7{|,ip} actions=output:$PORT", table)))
	}
	return lines
}

// writes returns writes to fields whose order matters.
func (d dice) writes() (list []string) {
	for range d.IntN(4) {
		list = append(list, d.one(d.either("mod_dl_{src|dst}:$MAC", "set_field:$MAC->eth_{src|dst}"), "move:NXM_OF_ETH_SRC[]->NXM_OF_ETH_DST[]",
			"move:NXM_OF_ETH_DST[0..7]->NXM_OF_ETH_SRC[0..7]", "load:0x{1|2}->NXM_OF_ETH_{SRC|DST}[0..7]"))
	}
	return list
}

// nicira returns an action of Open vSwitch's pipelines, but none that goes by a hash.
func (d dice) nicira(s stack) string {
	return d.one("clone("+d.edit(s)+","+d.output()+")", "clone("+subroutine+",output:$PORT)", subroutine,
		"push:{NXM_OF_ETH_SRC[]|NXM_OF_IN_PORT[]|NXM_NX_REG0[0..1]}", "pop:{NXM_OF_ETH_DST[0..7]|NXM_NX_REG{0|1}[0..1]}",
		"CONTROLLER:65535,output(port=$PORT,max_len={30|50|1000})", // the first makes Open vSwitch push its tags before it cuts
		"bundle(eth_src,0,active_backup,ofport,members:{9|$PORT},$PORT)",
		"bundle_load(eth_src,0,active_backup,ofport,NXM_NX_REG2[0..15],members:9{|,$PORT})", "multipath(symmetric_l4,0,hrw,1,0,NXM_NX_REG0[0])",
		"load:0x{1|2}->OXM_OF_PKT_REG0[32..33]", "move:NXM_NX_XXREG0[96..97]->NXM_NX_PKT_MARK[0..1]", "move:NXM_NX_PKT_MARK[0..1]->NXM_NX_REG3[0..1]",
		"{CONTROLLER:65535|controller(reason=no_match)|controller(userdata=01.02)}")
}

func (d dice) match(s stack) (items []string) {
	if s.name != "" {
		items = append(items, s.name)
	}
	named := map[string]bool{}
	for range d.IntN(4) {
		l := s.layers[d.IntN(len(s.layers))]
		item := d.fill(d.one(slices.Concat(l.values, l.masks)...))
		if !d.classic && d.chance(10) {
			item = d.fill("{metadata={0|1|2}{|/1}|pkt_mark={0|1}}")
		}
		name, _, _ := strings.Cut(item, "=")
		if strings.Contains(name, "vlan") {
			name = "vlan"
		}
		// Open vSwitch takes no ports or flags beside nw_frag=later.
		if !named[name] && (name != "nw_frag" || s.name == "ip" || s.name == "ipv6") {
			items, named[name] = append(items, item), true
		}
	}
	return items
}

func (d dice) edit(s stack) string {
	for {
		l := s.layers[d.IntN(len(s.layers))]
		choices := l.modern
		if d.classic {
			choices = l.classic
		}
		if len(choices) > 0 {
			return d.one(choices...)
		}
	}
}

func (d dice) output() string {
	return d.one("output:$PORT", "output:$PORT", "output:$PORT", "output:$PORT", "{IN_PORT|FLOOD|ALL|NORMAL}", "output:NXM_NX_REG0[0..1]", "group:{1|2|3}")
}

func (d dice) instructions(table int, s stack, match []string) string {
	var list []string
	has := func(prefix string) bool {
		return slices.ContainsFunc(match, func(item string) bool { return strings.HasPrefix(item, prefix) })
	}
	untagged := has("dl_vlan=0xffff") || has("vlan_tci=0/")
	later := fmt.Sprint(table + 1 + d.IntN(max(diceTables-table-1, 1)))
	for range d.IntN(4) {
		list = append(list, d.one(d.edit(s), d.edit(s), d.edit(s), d.output(), d.nicira(s), d.nicira(s), d.one(
			"move:NXM_OF_ETH_SRC[]->NXM_OF_ETH_DST[]", "move:NXM_OF_IN_PORT[0..1]->NXM_NX_REG{0|1}[0..1]", "load:0x1->NXM_NX_REG1[1]",
			"set_queue:0", "note:01.02.03.04.05.06", d.output())))
	}
	// Without an action set, on whose fate the switches differ, a TTL can run out anywhere.
	if (d.classic || table == 0 && !strings.Contains(strings.Join(list, ","), "resubmit") && !strings.Contains(strings.Join(list, ","), "group")) && len(s.layers) > 2 && d.chance(10) {
		list = append(list, "load:{0x0|0x1|0x2}->NXM_NX_IP_TTL[],dec_ttl,load:0x40->NXM_NX_IP_TTL[]")
	}
	// Tags change once an entry, and get no deeper than Open vSwitch can see.
	switch {
	case d.classic || d.chance(40):
	case (untagged || table == 0) && d.chance(50):
		list = append(list, "push_vlan:{0x8100|0x88a8},set_field:{4101|4102}->vlan_vid,set_field:{0|3}->vlan_pcp")
	case !untagged && (has("dl_vlan") || has("vlan_tci")):
		list = append(list, "{pop_vlan|set_field:4102->vlan_vid|set_field:3->vlan_pcp}")
	case s.name == "mpls" && has("mpls_bos=1") && table == 0:
		// Open vSwitch recirculates after this, which cuts a bucket off from the action set, and 3.1 aborts if it does so from that set.
		return strings.Join(append(list, "pop_mpls:0x0800", "{output:$PORT|FLOOD|NORMAL}", "goto_table:"+later), ",")
	case s.name == "mpls" && has("mpls_bos=0"):
		list = append(list, "pop_mpls:0x8847")
	case s.name == "mpls" && table == 0:
		list = append(list, "push_mpls:0x8847")
	case s.name != "mpls" && s.name != "": // a first label starts with other values in each switch, but for the IP TTL
		list = append(list, "push_mpls:0x8847,set_field:{16|17}->mpls_label,set_field:{0|5}->mpls_tc")
		if len(s.layers) < 3 {
			list = append(list, "set_mpls_ttl(30)")
		}
	}
	if table < diceTables-1 && (d.chance(20) || d.classic && d.chance(60)) {
		list = append(list, "resubmit({||$PORT},"+later+")")
	}
	learns := table == 0 && d.chance(10) // and then looks no further, as only tagway would find the new entry
	if learns {
		list = append(list, fmt.Sprintf("learn(table=%d,priority=500,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],load:NXM_NX_REG0[0..1]->NXM_NX_REG1[0..1],output:NXM_OF_IN_PORT[])", diceTables-1))
	}
	if len(list) == 0 || d.chance(70) {
		list = append(list, d.output())
	}
	if d.classic {
		if d.chance(5) {
			list = append(list, "exit", d.output())
		}
		return strings.Join(list, ",")
	}
	if d.chance(10) {
		list = append(list, "clear_actions")
	}
	if d.chance(40) {
		set := []string{d.one("output:$PORT", "output:$PORT", "IN_PORT", "group:{1|2|3}", "output:$PORT,group:{1|2|3}")}
		if set = append(set, d.writes()...); len(match) > 0 && table > 0 && d.chance(20) {
			set = append(set, "CONTROLLER:65535")
		}
		if edit := d.edit(s); !strings.Contains(strings.Join(list, ","), "_mpls:") && strings.HasPrefix(edit, "set_field") {
			set = append(set, edit)
		}
		d.Shuffle(len(set), func(i, j int) { set[i], set[j] = set[j], set[i] })
		list = append(list, "write_actions("+strings.Join(set[d.IntN(len(set)):], ",")+")")
	}
	if d.chance(20) {
		list = append(list, "write_metadata:{1|2}{|/3}")
	}
	if table < diceTables-1 && !learns && d.chance(70) {
		list = append(list, "goto_table:"+later)
	}
	return strings.Join(list, ",")
}

// groups leaves out select groups, as each switch has its own hash.
func (d dice) groups() (lines []string) {
	for id := 1; id <= diceGroups; id++ {
		kind := d.one("all", "indirect", "ff")
		line := fmt.Sprintf("group_id=%d,type=%s", id, kind)
		for i := 0; i == 0 || kind != "indirect" && i < 3 && d.chance(70); i++ {
			line += ",bucket="
			if kind == "ff" {
				line += "watch_port:{$PORT|9},"
			}
			for _, write := range d.writes() {
				line += write + ","
			}
			if id > 1 && d.chance(20) {
				line += fmt.Sprint("group:", id-1)
			} else {
				line += d.one("output:$PORT", "output:$PORT", "output:$PORT", "CONTROLLER:65535", subroutine)
			}
		}
		lines = append(lines, d.fill(line))
	}
	return lines
}

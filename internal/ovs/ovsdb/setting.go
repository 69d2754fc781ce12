package ovsdb

import (
	"maps"
	"slices"
	"strings"
)

// known lists, for each table, the columns and the column:key pairs that are
// applied, that hold state rather than settings, or that ask for what tagway does anyway.
var known = map[string]map[string]bool{
	database: words(`bridges ssl manager_options next_cfg cur_cfg ovs_version db_version system_type system_version
		datapath_types iface_types dpdk_version datapaths`),
	"Bridge": words(`name ports controller protocols fail_mode stp_enable datapath_type datapath_version datapath_id
		other_config:datapath-id other_config:dp-desc other_config:hwaddr other_config:disable-in-band
		other_config:stp-priority other_config:stp-system-id other_config:stp-hello-time other_config:stp-max-age
		other_config:stp-forward-delay`),
	"Port": words(`name interfaces tag trunks vlan_mode qos fake_bridge
		other_config:stp-enable other_config:stp-path-cost other_config:stp-port-priority`),
	"Interface": words(`name type ofport ofport_request mac mtu_request ingress_policing_rate ingress_policing_burst
		ingress_policing_kpkts_rate ingress_policing_kpkts_burst options:peer options:remote_ip options:local_ip
		options:key options:dst_port options:ttl
		error admin_state link_state link_resets link_speed duplex mtu mac_in_use ifindex`),
	"Controller": words(`target max_backoff inactivity_probe controller_rate_limit controller_burst_limit is_connected role`),
	"QoS":        words(`type queues other_config:max-rate`),
	"Queue":      words(`other_config:min-rate other_config:max-rate`),
	"SSL":        words(`private_key certificate ca_cert`),
}

var knownEverywhere = words(`_version external_ids status statistics rstp_status rstp_statistics`)

// What a column holds when nobody has set it, and what needs no work.
var unset = []datum{{"": ""}, {"0": ""}, {"false": ""}, {"out-of-band": ""}}

func words(text string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(text) {
		set[word] = true
	}
	return set
}

// ignored returns the names of a row's settings that tagway does not apply.
func ignored(table string, r row) (names []string) {
	for column, value := range r {
		switch {
		case known[table][column], knownEverywhere[column]:
		case column == "other_config" || column == "options":
			for key := range value {
				if name := column + ":" + key; !known[table][name] {
					names = append(names, table+"."+name)
				}
			}
		case !slices.ContainsFunc(unset, func(d datum) bool { return maps.Equal(d, value) }):
			names = append(names, table+"."+column)
		}
	}
	return names
}

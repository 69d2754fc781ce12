package ofwire

// Open vSwitch's names for the Nicira extensions that tagway lacks, by number,
// so that a refusal says what the user typed.
var (
	lackedMessages = map[uint32]string{
		18: "flow_age", 20: "set_controller_id", 24: "tlv_table_mod",
		25: "tlv_table_request", 28: "resume", 32: "ct_flush",
	}
	lackedStatistics = map[uint32]string{3: "ipfix_bridge", 4: "ipfix_flow"}
	lackedActions    = map[uint16]string{
		10: "multipath", 12: "bundle", 13: "bundle_load", 19: "fin_timeout", 20: "controller(...)", 21: "dec_ttl(...)",
		27: "push", 28: "pop", 29: "sample", 34: "conjunction", 36: "nat outside ct", 37: "controller(...)",
		38: "sample", 39: "output(max_len=...)", 41: "sample", 42: "clone", 44: "resubmit(,,ct)",
		45: "learn(limit=...)", 46: "encap", 47: "decap", 48: "dec_nsh_ttl", 49: "check_pkt_larger",
		50: "delete_field", 51: "sample",
	}
	// By the class and field of the header.
	lackedFields = map[uint32]string{
		1<<7 | 35: "dp_hash", 1<<7 | 36: "recirc_id", 1<<7 | 104: "tun_flags", 1<<7 | 109: "tun_ipv6_src",
		1<<7 | 110: "tun_ipv6_dst", 0x8000<<7 | 44: "packet_type",
	}
)

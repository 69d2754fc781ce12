package live

import (
	"cmp"
	"strings"
)

// A tunnel is the options of a tunnel port that decide what its other end is.
type tunnel struct{ kind, udpPort, local, remote, inKey, outKey string }

// tunnelOf reads options that the dataplane has accepted.
func tunnelOf(spec string) tunnel {
	kind, rest, _ := strings.Cut(spec, ",")
	o := map[string]string{}
	for option := range strings.SplitSeq(rest, ",") {
		name, value, _ := strings.Cut(option, "=")
		o[name] = value
	}
	return tunnel{kind, o["dst_port"], o["local_ip"], o["remote_ip"], cmp.Or(o["in_key"], o["key"]), cmp.Or(o["out_key"], o["key"])}
}

// reversed returns the tunnel that faces t.
func (t tunnel) reversed() tunnel {
	return tunnel{t.kind, t.udpPort, t.remote, t.local, t.outKey, t.inKey}
}

// remoteName is the other end's address or, where entries choose that, the port's name.
func (t tunnel) remoteName(port string) string {
	if t.remote == "flow" {
		return port
	}
	return t.remote
}

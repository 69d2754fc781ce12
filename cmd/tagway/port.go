package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"tagway/flow"
	"tagway/internal/daemon"
)

func init() {
	var like daemon.PortConfig
	var tag, trunks string
	flags := manage(groupSwitches, &cobra.Command{
		Use:   "add-port SWITCH [N=]IFACE...",
		Short: "Attach interfaces, or make TAP or patch ports",
		Example: `  tagway add-port s1 eth3 7=eth4
  tagway add-port s1 tap0 --tap --tag 10
  tagway add-port s1 to-s2 --patch to-s1 && tagway add-port s2 to-s1 --patch to-s2`,
		Args: arguments(2, many),
		RunE: func(_ *cobra.Command, args []string) (err error) {
			if like.Tag, like.Trunks, err = parseVLANs(tag, trunks); err != nil {
				return err
			}
			ports, err := parsePorts(args[1:], like)
			if err != nil {
				return err
			}
			return client.AddPorts(args[0], ports...)
		},
	}).Flags()
	flags.BoolVar(&like.TAP, "tap", false, "make a TAP device of this name")
	flags.StringVar(&like.Patch, "patch", "", "make a patch port, joined in memory to the patch port named `PEER`")
	flags.StringVar(&tag, "tag", "", "for NORMAL: make it an access port in this `VLAN`")
	flags.StringVar(&trunks, "trunks", "", "for NORMAL: carry only these `VLANS`, as in 10,20")

	manage(groupSwitches, &cobra.Command{
		Use: "del-port SWITCH PORT...", Short: "Remove ports, by name or number",
		Example: "  tagway del-port s1 eth3 7", Args: arguments(2, many),
		RunE: func(_ *cobra.Command, args []string) error { return client.DeletePorts(args[0], args[1:]...) },
	})
	manage(groupSwitches, &cobra.Command{
		Use:   "mod-port SWITCH PORT SETTING",
		Short: "Change a port's state or VLANs",
		Long: `Change one setting of a port: up, down, [no-]stp, [no-]receive, [no-]receive-stp,
[no-]flood, [no-]forward or [no-]packet-in, as in ovs-ofctl; or, for NORMAL,
tag=VLAN, trunks=VLAN,... or trunks=all.`,
		Example: `  tagway mod-port s1 2 down
  tagway mod-port s1 eth3 tag=10`,
		Args: arguments(3, 3),
		RunE: func(_ *cobra.Command, args []string) (err error) {
			port := daemon.PortConfig{Name: args[1]}
			switch key, value, _ := strings.Cut(args[2], "="); {
			case key == "tag" && value != "":
				port.Tag, _, err = parseVLANs(value, "")
			case key == "trunks" && value != "":
				_, port.Trunks, err = parseVLANs("", value)
			default:
				return client.ModPort(args[0], args[1], args[2])
			}
			if err != nil {
				return err
			}
			return client.SetVLANs(args[0], port)
		},
	})
}

// parsePorts reads [N=]IFACE arguments into copies of like.
func parsePorts(args []string, like daemon.PortConfig) (ports []daemon.PortConfig, err error) {
	for _, arg := range args {
		like.Name, like.Number = arg, 0
		if text, name, numbered := strings.Cut(arg, "="); numbered {
			number, err := strconv.ParseUint(text, 10, 32)
			if err != nil || number < 1 || number > flow.PortMax {
				return nil, fmt.Errorf("port %q: write N=IFACE, with N from 1 to %d", arg, flow.PortMax)
			}
			like.Name, like.Number = name, uint32(number)
		}
		ports = append(ports, like)
	}
	return ports, nil
}

func parseVLANs(tagText, trunksText string) (tag *uint16, trunks []uint16, err error) {
	parse := func(text string) uint16 {
		id, bad := strconv.ParseUint(text, 10, 12)
		if bad != nil {
			err = fmt.Errorf("VLAN %q: use a number from 0 to 4095", text)
		}
		return uint16(id)
	}
	if tagText != "" {
		tag = new(parse(tagText))
	}
	if trunksText != "" && trunksText != "all" {
		for text := range strings.SplitSeq(trunksText, ",") {
			trunks = append(trunks, parse(text))
		}
	}
	return tag, trunks, err
}

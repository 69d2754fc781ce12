package bench

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"slices"
)

const (
	ruleSetSize = 10_000
	// oneMask ends the name of a rule set's yardstick.
	oneMask = ", one mask"
)

// A ruleSet is rules by the name of their case.
type ruleSet struct {
	name  string
	rules func() ([]rule, error)
}

// ruleSets returns the sets that are made here, and then those of ClassBench files.
func ruleSets(files []string) []ruleSet {
	sets := []ruleSet{
		{"routes", func() ([]rule, error) { return routingTable(ruleSetSize, 12, 32), nil }},
		{"firewall", func() ([]rule, error) { return firewall(ruleSetSize), nil }},
	}
	for _, path := range files {
		name := filepath.Base(path)
		if slices.ContainsFunc(sets, func(s ruleSet) bool { return s.name == name }) {
			name = fmt.Sprintf("%s (%d)", name, len(sets)-1)
		}
		sets = append(sets, ruleSet{name, func() ([]rule, error) {
			file, err := readTables(path)
			if err == nil && file.rules == nil {
				err = fmt.Errorf("%s has no ClassBench rules: give flow text to --flows", path)
			}
			return file.rules, err
		}})
	}
	return sets
}

// cases returns the set's case, and that of as many entries of one mask.
func (s ruleSet) cases() []microCase {
	build := func() (*load, error) {
		rules, err := s.rules()
		if err != nil {
			return nil, err
		}
		return rulesLoad(rules)
	}
	return []microCase{{group: "rules", name: s.name, build: timed(build)}, {group: "rules", name: s.name + oneMask, build: timed(func() (*load, error) {
		l, err := build()
		if err != nil {
			return nil, err
		}
		return l.withOneMask()
	})}}
}

func rulesLoad(rules []rule) (*load, error) {
	l := newLoad(microPorts...)
	l.frames = traceOf(rules)
	return l, l.addRules(rules)
}

// withOneMask returns as many entries as l has, all of one mask, with traffic to as many of them as l has frames.
func (l *load) withOneMask() (*load, error) {
	rules := routingTable(l.entries(), 24, 24)
	plain := newLoad(microPorts...)
	plain.frames = traceOf(rules[:min(len(l.frames), len(rules))])
	return plain, plain.addRules(rules)
}

var anywhere = netip.PrefixFrom(netip.IPv4Unspecified(), 0)

// routingTable returns n different destinations with prefixes of random lengths, the longest first.
func routingTable(n, shortest, longest int) (rules []rule) {
	dice, seen := rand.New(rand.NewPCG(3, 3)), map[netip.Prefix]bool{}
	for len(rules) < n {
		if dst := netip.PrefixFrom(address32(dice.Uint32()), shortest+dice.IntN(longest-shortest+1)).Masked(); !seen[dst] {
			rules, seen[dst] = append(rules, rule{src: anywhere, dst: dst, srcPorts: anyPort, dstPorts: anyPort}), true
		}
	}
	slices.SortStableFunc(rules, func(a, b rule) int { return cmp.Compare(b.dst.Bits(), a.dst.Bits()) })
	return rules
}

// firewall returns n rules between the hosts and subnets of a few sites, for
// services, port ranges or anything, the most specific first.
func firewall(n int) (rules []rule) {
	dice := rand.New(rand.NewPCG(4, 4))
	prefix := func() netip.Prefix {
		site := uint32(1+dice.IntN(24)) * 0x07010000
		lengths := []int{32, 32, 32, 32, 31, 30, 28, 27, 26, 24, 24, 23, 22, 16, 0}
		return netip.PrefixFrom(address32(site|dice.Uint32()>>16), lengths[dice.IntN(len(lengths))]).Masked()
	}
	for len(rules) < n {
		r := rule{src: prefix(), dst: prefix(), srcPorts: anyPort, dstPorts: anyPort, hasProtocol: dice.IntN(8) > 0}
		r.protocol = []uint8{6, 6, 6, 17, 17, 1}[dice.IntN(6)]
		switch port := 20 + dice.IntN(2000); dice.IntN(10) {
		case 0:
			r.dstPorts = portRange{1024, 0xffff}
		case 1:
			r.dstPorts = portRange{port, port + dice.IntN(100)}
		case 2:
			r.srcPorts = portRange{port, port}
		case 3, 4:
		default:
			r.dstPorts = portRange{port, port}
		}
		if r.src.Bits()+r.dst.Bits() >= 24 {
			rules = append(rules, r)
		}
	}
	slices.SortStableFunc(rules, func(a, b rule) int { return cmp.Compare(b.src.Bits()+b.dst.Bits(), a.src.Bits()+a.dst.Bits()) })
	return rules
}

package e2e

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// TestDifferentialChanges gives tagway and Open vSwitch the same random bundles
// and bucket commands in OpenFlow 1.5, many of them wrong. Both must take or
// refuse each with the same errors, and then hold the same.
func TestDifferentialChanges(t *testing.T) {
	if !sealed(t) {
		return
	}
	newRivals(t)
	random := rand.New(rand.NewPCG(15, 0))
	ofctl := func(args ...string) string {
		out, _ := try(t, "ovs-ofctl", append([]string{"-O", "OpenFlow15", "--no-names", "--no-stats"}, args...)...)
		return out
	}
	errorNames := regexp.MustCompile(`OFP[A-Z]+C_[A-Z_]+`)
	var taken, refused int
	for round := range 40 {
		var changes []string
		for range 1 + random.IntN(3) {
			changes = append(changes, randomChange(random))
		}
		file := saved(t, fmt.Sprint("bundle", round), strings.Join(changes, "\n"))
		var states [2]string
		for i, name := range []string{"ovs", "tw"} {
			lines := slices.Concat(errorNames.FindAllString(ofctl("bundle", name, file), -1),
				strings.Split(ofctl("dump-flows", name), "\n"), strings.Split(ofctl("dump-groups", name), "\n")[1:])
			slices.Sort(lines)
			states[i] = strings.Join(lines, "\n")
		}
		if states[0] != states[1] {
			t.Fatalf("after\n%s\nOpen vSwitch has%s\nand tagway%s", strings.Join(changes, "\n"), states[0], states[1])
		} else if errorNames.MatchString(states[0]) {
			refused++
		} else {
			taken++
		}
	}
	if taken < 10 || refused < 10 {
		t.Errorf("%d bundles taken and %d refused: too few of one for the comparison to mean much", taken, refused)
	}
}

func randomChange(random *rand.Rand) string {
	oneOf := func(options ...string) string { return options[random.IntN(len(options))] }
	group, bucket := 1+random.IntN(2), fmt.Sprintf("bucket=bucket_id:%d,output:%d", random.IntN(6), 1+random.IntN(3))
	match := oneOf("udp", "tcp", "ip")
	actions := oneOf(fmt.Sprint("group:", group), "move:eth_src->eth_dst,output:1", "set_field:0x10/0xf0->reg1,output:2")
	return oneOf(
		fmt.Sprintf("group %s group_id=%d,type=all,%s", oneOf("add", "modify", "add_or_mod", "add_or_mod"), group, bucket),
		fmt.Sprintf("group insert_bucket group_id=%d,command_bucket_id=%s,%s", group, oneOf("first", "last", "last", "2"), bucket),
		oneOf(fmt.Sprintf("group remove_bucket group_id=%d,command_bucket_id=%s", group, oneOf("first", "last", "3")), fmt.Sprint("group delete group_id=", group)),
		fmt.Sprintf("flow add importance=%d,priority=%d,%s,actions=%s", random.IntN(3), random.IntN(2), match, actions),
		oneOf(fmt.Sprintf("flow modify importance=9,%s,actions=%s", match, actions), "flow delete "+match),
	)
}

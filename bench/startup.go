package bench

import (
	"fmt"
	"os/exec"
	"runtime/debug"
	"time"
)

const (
	startOurs   = "tagway version"
	startTheirs = "ovs-ofctl --version"
)

// startup times the tagway command from its start to its exit, in turns with
// ovs-ofctl. Any other program that calls Run has no such case.
func (r *run) startup() error {
	if info, ok := debug.ReadBuildInfo(); !ok || info.Path != "tagway/cmd/tagway" || !r.begin("start/version", 0) {
		return nil
	}
	t := r.microTable("start")
	commands := [][]string{{startOurs, "/proc/self/exe", "version"}}
	if theirs, err := exec.LookPath("ovs-ofctl"); err == nil {
		commands = append(commands, []string{startTheirs, theirs, "--version"})
	} else {
		t.Note += " There is no ovs-ofctl here to compare with."
	}
	for sample := range r.Repeats + 1 { // the first warms the caches
		took := make([][]float64, len(commands))
		for begun := time.Now(); took[0] == nil || time.Since(begun) < r.Duration; {
			for i, c := range commands {
				start := time.Now()
				if err := exec.Command(c[1], c[2:]...).Run(); err != nil {
					return fmt.Errorf("%s: %w", c[0], err)
				}
				took[i] = append(took[i], time.Since(start).Seconds()*1000)
			}
		}
		for i := 0; i < len(commands) && sample > 0; i++ {
			t.row(commands[i][0]).add("time", "ms", quantile(took[i], 0.5))
		}
	}
	return nil
}

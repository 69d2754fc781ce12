package dataplane_test

import (
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"

	"tagway/internal/lab"
	"tagway/internal/lab/labtest"
)

func command(t *testing.T, name string, args ...string) string {
	t.Helper()
	labtest.Need(t, name)
	out, err := lab.Run(exec.Command(name, args...))
	check(t, err)
	return out
}

func tc(t *testing.T, args ...string) string {
	t.Helper()
	return command(t, "tc", args...)
}

// laterIP starts ip(8), and returns a function that gives it its commands.
func laterIP(t *testing.T) func(lines ...string) {
	cmd := exec.Command("ip", "-batch", "-")
	in, err := cmd.StdinPipe()
	check(t, err)
	check(t, cmd.Start())
	return func(lines ...string) {
		_, err := io.WriteString(in, strings.Join(lines, "\n")+"\n")
		check(t, err)
		check(t, in.Close())
		check(t, cmd.Wait())
	}
}

// numberAfter returns the number that follows a word in a tool's output.
func numberAfter(t *testing.T, out, word string) (n int) {
	t.Helper()
	_, rest, _ := strings.Cut(out, word)
	_, err := fmt.Sscanf(strings.TrimSpace(rest), "%d", &n)
	check(t, err)
	return n
}

package appctl

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
)

var logCommands = []command{
	{"vlog/set", "[module:destination:level]...", 0, maxRequest, setLevels},
	{"vlog/list", "", 0, 0, listLevels},
}

const (
	levelOff  = slog.LevelError + 8
	maxScopes = 1000
)

var destinations = []string{"console", "syslog", "file"}

func levelNames() map[string]slog.Level {
	return map[string]slog.Level{
		"off": levelOff, "emer": slog.LevelError + 4, "err": slog.LevelError, "warn": slog.LevelWarn, "info": slog.LevelInfo, "dbg": slog.LevelDebug,
	}
}

// levels maps Open vSwitch's level for each module and destination onto tagway's
// one log, which is as detailed as the most detailed of them.
type levels struct {
	least *slog.LevelVar

	mu     sync.Mutex
	scopes map[scope]slog.Level
}

// A scope's module or destination is empty for all.
type scope struct{ module, destination string }

func parseLevel(spec string) (s scope, level slog.Level, err error) {
	level = slog.LevelDebug
	words := strings.FieldsFunc(strings.ToLower(spec), func(r rune) bool { return strings.ContainsRune(" ,:\t", r) })
	for _, word := range words {
		named, isLevel := levelNames()[word]
		switch {
		case word == "pattern" || word == "facility":
			return s, level, fmt.Errorf("tagway's log has no %s to set: see --log-format", word)
		case isLevel:
			level = named
		case word == "any":
		case slices.Contains(destinations, word):
			s.destination = word
		case s.module != "":
			return s, level, fmt.Errorf("no destination or level %.80q: use console, syslog or file, and off, emer, err, warn, info or dbg", word)
		default:
			s.module = word
		}
	}
	return s, level, nil
}

func setLevels(c *call) error {
	l := &c.levels
	l.mu.Lock()
	defer l.mu.Unlock()
	scopes := maps.Clone(l.scopes)
	if scopes == nil {
		scopes = map[scope]slog.Level{{destination: "console"}: l.least.Level()}
	}
	for _, spec := range c.args {
		s, level, err := parseLevel(spec)
		if err != nil {
			return err
		}
		maps.DeleteFunc(scopes, func(old scope, _ slog.Level) bool {
			return (s.module == "" || s.module == old.module) && (s.destination == "" || s.destination == old.destination)
		})
		if s.destination != "" {
			scopes[s] = level
			continue
		}
		for _, s.destination = range destinations {
			scopes[s] = level
		}
	}
	if len(scopes) > maxScopes {
		return fmt.Errorf("levels are kept for at most %d modules and destinations: set one for `any` first", maxScopes)
	}
	l.scopes = scopes
	l.least.Set(slices.Min(slices.Collect(maps.Values(scopes))))
	return nil
}

func listLevels(c *call) error {
	c.printf("%16s console    syslog    file\n%16[1]s -------    ------    ------\n", "")
	for name, level := range levelNames() {
		if level == c.levels.least.Level() {
			c.printf("%-16s  %4s        OFF        OFF\n", "tagway", strings.ToUpper(name))
		}
	}
	return nil
}

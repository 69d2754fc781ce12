package ofagent

import (
	"slices"
	"time"

	"tagway/flow"
	"tagway/internal/format/ofwire"
	"tagway/pipeline"
)

// fallbackDelay lets a controller start or restart without the switch
// flooding meanwhile, which in a network with loops would be a storm.
const fallbackDelay = 3 * time.Second

// failState is what the fail mode has made of the switch.
type failState struct {
	normal   bool      // the NORMAL entry has been added
	lostAt   time.Time // since when no controller has been connected, if that matters
	fallback bool
}

// settle sets what in the pipeline depends on the connections and the fail
// mode. The caller holds the agent's lock.
func (a *Agent) settle() {
	var connected, wantsMisses bool
	watcher := pipeline.Watcher{Vacancy: a.vacancyChanged}
	for _, c := range a.connections() {
		connected = connected || c.from.kind == kindController && c.role != 0
		c.locked(func() {
			wantsMisses = wantsMisses || c.codec.Version == ofwire.V10 && c.wants(c.async.PacketIn, uint8(flow.PacketInNoMatch))
			if len(c.monitors) > 0 {
				watcher.Update = a.entryChanged
			}
		})
	}
	a.pipe.SetReportMisses(wantsMisses)
	a.pipe.Watch(watcher)
	if a.closed {
		return
	}

	standalone := a.settings.Load().FailMode == Standalone
	controlled := slices.ContainsFunc(a.endpoints, func(e *endpoint) bool { return e.kind == kindController })
	a.setNormal(standalone && !controlled)
	f := &a.failState
	if !standalone || !controlled || connected {
		f.lostAt = time.Time{}
	} else if f.lostAt.IsZero() {
		f.lostAt = time.Now()
		time.AfterFunc(fallbackDelay, func() { a.update(func() {}) })
	}
	if fallback := !f.lostAt.IsZero() && time.Since(f.lostAt) >= fallbackDelay; fallback != f.fallback {
		f.fallback = fallback
		a.pipe.SetFallback(fallback)
		a.log.Info("standalone fallback to a learning switch", "on", fallback)
	}
}

// setNormal adds or removes the entry that a standalone switch without
// controllers starts with. It is an ordinary one: users may delete or replace it.
func (a *Agent) setNormal(on bool) {
	if on == a.failState.normal {
		return
	}
	a.failState.normal = on
	mod := flow.Mod{Command: flow.DeleteStrict, CookieMask: ^uint64(0), Using: flow.Using{Port: flow.PortNormal}}
	if on {
		mod = flow.Mod{Command: flow.Add}
		mod.Apply = []flow.Action{flow.Output{Port: flow.PortNormal}}
	}
	if err := a.pipe.Apply(&mod, time.Now()); err != nil {
		a.log.Warn("the standalone switch cannot have its NORMAL entry", "cause", err)
	}
}

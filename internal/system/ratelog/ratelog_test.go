package ratelog

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestFloodIsCountedAndHidesNothingElse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		log := slog.New(New(slog.NewTextHandler(&out, nil)))
		flood := func(n int) {
			for i := range n {
				log.With("switch", i).Warn("storm")
			}
		}
		flood(1000)
		log.Warn("other")
		time.Sleep(window + time.Second)
		synctest.Wait()
		flood(1)
		for text, want := range map[string]int{"msg=storm": burst + 1, "msg=other": 1, "like=storm count=950": 1, "left out": 1} {
			if got := strings.Count(out.String(), text); got != want {
				t.Errorf("%q appears %d times, want %d", text, got, want)
			}
		}
	})
}

package bench

const targets = "Targets"

// atLeast and atMost hold the median of some samples, if there are any, to one of the project's targets.
func (r *result) atLeast(bound float64, name string, samples []float64) {
	r.target(name, samples, "at least "+number(bound), func(v float64) bool { return v >= bound })
}

func (r *result) atMost(bound float64, name string, samples []float64) {
	r.target(name, samples, "at most "+number(bound), func(v float64) bool { return v <= bound })
}

func (r *result) target(name string, samples []float64, want string, met func(float64) bool) {
	if len(samples) == 0 {
		return
	}
	verdict := "MISSED"
	if met(quantile(samples, 0.5)) {
		verdict = "met"
	}
	r.add(table{Title: targets}).row(name).add("measured", "", samples...).say("target", want).say("verdict", verdict)
}

package bench

import (
	"slices"
	"time"
)

// quantile interpolates between the two nearest samples.
func quantile(samples []float64, q float64) float64 {
	sorted, at := slices.Sorted(slices.Values(samples)), q*float64(len(samples)-1)
	low := int(at)
	return sorted[low] + (at-float64(low))*(sorted[min(low+1, len(sorted)-1)]-sorted[low])
}

// ratios divides the samples of each round.
func ratios(a, b []float64) (out []float64) {
	for i := range min(len(a), len(b)) {
		if b[i] != 0 {
			out = append(out, a[i]/b[i])
		}
	}
	return out
}

// percentChanges says by how much each sample of a differs from that of b.
func percentChanges(a, b []float64) []float64 {
	changes := ratios(a, b)
	for i := range changes {
		changes[i] = (changes[i] - 1) * 100
	}
	return changes
}

func microseconds(times []time.Duration) []float64 {
	micros := make([]float64, len(times))
	for i, t := range times {
		micros[i] = t.Seconds() * 1e6
	}
	return micros
}

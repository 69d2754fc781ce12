package pipeline

// A tally counts by key, and keeps no key whose count is zero.
type tally[K comparable] map[K]int32

// add adds n to a key's count, and returns the sum.
func (t tally[K]) add(key K, n int32) int32 {
	sum := t[key] + n
	if sum == 0 {
		delete(t, key)
	} else {
		t[key] = sum
	}
	return sum
}

package pipeline

import (
	"math/bits"

	"tagway/flow"
)

// A subtable is a hash table of the entries that share one mask.
//
// It grows by linear hashing: each insertion splits at most two buckets, so no
// insertion ever rehashes the table. The label table is a subtable too, whose
// hash is the label and whose buckets are the label array.
type subtable struct {
	// top is at least the rank of every entry. It is not lowered when entries
	// go, which would take a search; too high only costs a needless probe.
	top    uint32
	parse  parsed // how much of a frame the mask looks at
	inline [inlineWords]maskWord
	more   []maskWord
	// tiny is the only bucket, while there is just one and the mask touches one
	// word. The entries that sort frames by port or ethertype are mostly so.
	tiny    **entry
	seed    uint64
	buckets paged[*entry]
	labels  *labelArray

	// Each entry also keeps one place here, so that a walk which lets go of the
	// lock sees every entry that stays exactly once.
	slots paged[*entry]
	free  paged[uint32]

	table uint8
	mask  flow.WideKey
}

// A maskWord is a word of the key that a mask touches.
type maskWord struct {
	at   int
	bits uint64
}

// parsedBits are the key's bits that each depth of parsing adds.
var parsedBits = func() (masks [parsedSet + 1]flow.WideKey) {
	for info := range flow.Fields() {
		masks[parseFor(info)].Set(info.Field, flow.Ones(info.Field.Bits()))
	}
	return masks
}()

func newSubtable(table uint8, mask *flow.WideKey, seed uint64) *subtable {
	s := &subtable{table: table, mask: *mask, seed: seed, parse: parsedLink}
	s.buckets.push(nil)
	n := 0
	for i, bits := range mask {
		if bits == 0 {
			continue
		}
		for depth := s.parse + 1; depth <= parsedSet; depth++ {
			if bits&parsedBits[depth][i] != 0 {
				s.parse = depth
			}
		}
		if n < inlineWords {
			s.inline[n] = maskWord{i, bits}
		} else {
			s.more = append(s.more, maskWord{i, bits})
		}
		n++
	}
	if n <= 1 {
		s.tiny = s.buckets.at(0)
	}
	return s
}

func (s *subtable) len() uint32 { return s.slots.len - s.free.len }

// mix is a multiply-and-fold step of a hash.
func mix(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a^0x9e3779b97f4a7c15, b^0xd6e8feb86659fd93)
	return hi ^ lo
}

func (s *subtable) hash(key *flow.WideKey) uint32 {
	if s.labels != nil {
		return uint32(key.Uint(flow.MPLSLabel))
	}
	a, b, c := s.words(key)
	return s.hashWords(a, b, c, key)
}

func (s *subtable) hashWords(a, b, c uint64, key *flow.WideKey) uint32 {
	h := mix(mix(a^s.seed, b^s.seed), c)
	for _, w := range s.more {
		h = mix(h, key[w.at]&w.bits)
	}
	return uint32(h)
}

func (s *subtable) words(key *flow.WideKey) (a, b, c uint64) {
	w := &s.inline
	return key[w[0].at] & w[0].bits, key[w[1].at] & w[1].bits, key[w[2].at] & w[2].bits
}

// bucket returns the head of the chain for a hash.
func (s *subtable) bucket(hash uint32) **entry {
	if s.labels != nil {
		return s.labels.place(hash)
	}
	return s.hashed(hash)
}

func (s *subtable) hashed(hash uint32) **entry {
	mask := uint32(1)<<bits.Len32(s.buckets.len) - 1
	i := hash & mask
	if i >= s.buckets.len { // that bucket has not been split off yet
		i &= mask >> 1
	}
	return s.buckets.at(i)
}

// lookup returns the entry of the highest rank that matches key, or nil.
func (s *subtable) lookup(key *flow.WideKey) *entry {
	if s.labels != nil {
		if key.Uint(flow.EthType) != flow.EthTypeMPLS {
			return nil
		}
		return s.labels.get(s.hash(key))
	}
	a, b, c := s.words(key)
	var hash uint32
	if s.buckets.len > 1 {
		hash = s.hashWords(a, b, c, key)
	}
	e := *s.hashed(hash)
	for ; e != nil; e = e.next {
		if (e.words[0]^a)|(e.words[1]^b)|(e.words[2]^c) == 0 && (e.more == nil || s.moreMatch(e, key)) {
			break
		}
	}
	return e
}

func (s *subtable) moreMatch(e *entry, key *flow.WideKey) bool {
	for i, w := range s.more {
		if (*e.more)[i] != key[w.at]&w.bits {
			return false
		}
	}
	return true
}

// agrees reports whether e and m want the same of the bits that both care about.
func (s *subtable) agrees(e *entry, m *flow.Match) bool {
	for n := range inlineWords + len(s.more) {
		w := s.inline[min(n, inlineWords-1)]
		if n >= inlineWords {
			w = s.more[n-inlineWords]
		}
		if (e.word(n)^m.Values()[w.at])&w.bits&m.Masks()[w.at] != 0 {
			return false
		}
	}
	return true
}

// find returns the entry with exactly this value and priority, or nil.
func (s *subtable) find(value *flow.WideKey, priority uint16) *entry {
	first := s.lookup(value)
	for e := first; e != nil; e = e.next {
		if e.priority() == priority && e.words == first.words && (e.more == nil || s.moreMatch(e, value)) {
			return e
		}
	}
	return nil
}

// smallSubtable is the size up to which comparing every entry beats hashing.
const smallSubtable = 2

func (s *subtable) insert(e *entry, value *flow.WideKey) {
	e.sub, e.hash = s, s.hash(value)
	if s.free.len > 0 {
		e.slot = s.free.pop()
		*s.slots.at(e.slot) = e
	} else {
		e.slot = s.slots.len
		s.slots.push(e)
	}
	s.chain(e)
	for s.labels == nil && s.len() > smallSubtable && s.buckets.len < 2*s.len() {
		s.split()
	}
}

func (s *subtable) remove(e *entry) {
	s.unchain(e)
	*s.slots.at(e.slot) = nil
	s.free.push(e.slot)
	e.slot = noSlot
}

func (s *subtable) chain(e *entry) {
	link := s.bucket(e.hash)
	for *link != nil && (*link).rank > e.rank {
		link = &(*link).next
	}
	e.next, *link = *link, e
}

func (s *subtable) unchain(e *entry) {
	link := s.bucket(e.hash)
	for *link != e {
		link = &(*link).next
	}
	*link, e.next = e.next, nil
}

// split adds a bucket, and moves to it its share of the one that it extends.
func (s *subtable) split() {
	added := s.buckets.len
	bit := uint32(1) << (bits.Len32(added) - 1)
	s.buckets.push(nil)
	s.tiny = nil
	from, to := s.buckets.at(added-bit), s.buckets.at(added)
	for *from != nil {
		if e := *from; e.hash&bit != 0 {
			*from, *to, e.next = e.next, e, nil
			to = &e.next
		} else {
			from = &e.next
		}
	}
}

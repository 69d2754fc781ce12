package fastpath

import (
	"math/bits"
	"slices"
)

// A portMask is one of the masks that a port's frames are looked up under.
type portMask struct {
	id      uint8
	entries int
}

// holdMask returns a mask of the port that has all the bits of need, for one
// more entry, or 0. A mask with more bits makes an entry narrower, never wrong.
// So when the port has all the masks that it may, an entry takes the least
// that will do. If none will, the least used is widened, which ends its entries.
func (p *Port) holdMask(need *window) uint8 {
	t := p.table
	best, extra := -1, 0
	for i, m := range p.masks {
		if n, ok := excess(&t.maskRecords[m.id].bits, need); ok && (best < 0 || n < extra) {
			best, extra = i, n
		}
	}
	if best >= 0 && (extra == 0 || len(p.masks) == masksPerPort) {
		p.masks[best].entries++
		return p.masks[best].id
	}
	wanted := *need
	if len(p.masks) == masksPerPort {
		least := slices.MinFunc(p.masks, func(a, b portMask) int { return a.entries - b.entries })
		for i := range wanted {
			wanted[i] |= t.maskRecords[least.id].bits[i]
		}
		p.revoke(func(e *Entry) bool { return e.mask == least.id })
	}
	id := t.maskID(&wanted)
	if id == 0 {
		return 0
	}
	t.masks[id]++
	p.masks = append(p.masks, portMask{id, 1})
	p.publishMasks()
	return id
}

// excess returns how many more bits mask has than need, if it has all of those.
func excess(mask, need *window) (n int, ok bool) {
	for i := range mask {
		if need[i]&^mask[i] != 0 {
			return 0, false
		}
		n += bits.OnesCount64(mask[i] &^ need[i])
	}
	return n, true
}

// maskID returns the number of a mask, which ports share, or 0 if all are taken.
func (t *Table) maskID(mask *window) (id uint8) {
	for i := maxMasks; i > 0; i-- {
		if t.maskRecords[i].bits == *mask {
			return uint8(i)
		}
	}
	// Numbers are taken in turn, so that no program is still reading the old mask.
	for range maxMasks {
		if t.lastMask = t.lastMask%maxMasks + 1; t.masks[t.lastMask] == 0 {
			record := maskRecord{*mask, words}
			for record.words > 0 && mask[record.words-1] == 0 {
				record.words--
			}
			t.maskRecords[t.lastMask] = record
			return t.lastMask
		}
	}
	return 0
}

func (p *Port) releaseMask(id uint8) {
	i := slices.IndexFunc(p.masks, func(m portMask) bool { return m.id == id })
	if p.masks[i].entries--; p.masks[i].entries == 0 {
		p.masks = slices.Delete(p.masks, i, i+1)
		p.table.masks[id]--
		p.publishMasks()
	}
}

func (p *Port) publishMasks() {
	var word uint64
	for i, m := range p.masks {
		word |= uint64(m.id) << (8 * i)
	}
	p.record.masks.Store(word)
}

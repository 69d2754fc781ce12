package flow

import "unsafe"

// A WideKey holds every field. It is a [Key] followed by those for which that has
// no room, none of which is in the frame: connection tracking's, a tunnel's
// addresses and a few more.
type WideKey [len(Key{}) + len(extra{})]uint64

type extra [12]uint64

// Head returns the part that a parser fills.
func (k *WideKey) Head() *Key { return (*Key)(k[:]) }

func (k *WideKey) extra() *extra { return (*extra)(k[len(Key{}):]) }

// Uint returns the value of a field of at most 64 bits.
func (k *WideKey) Uint(f Field) uint64 { return f.from(k[f.word()]) }

// SetUint sets a field of at most 64 bits to as much of v as fits.
func (k *WideKey) SetUint(f Field, v uint64) { f.into(&k[f.word()], v) }

// Get returns the value of any field.
func (k *WideKey) Get(f Field) Value {
	if f.Bits() > 64 {
		return Value{k[f.word()], k[f.word()+1]}
	}
	return Value{Lo: f.from(k[f.word()])}
}

// Set sets any field to as much of v as fits.
func (k *WideKey) Set(f Field, v Value) {
	if f.Bits() > 64 {
		k[f.word()], k[f.word()+1] = v.Hi, v.Lo
		return
	}
	k.SetUint(f, v.Lo)
}

// ClearTracking zeroes the CT fields.
func (k *WideKey) ClearTracking() { clear(k[CTState.word():]) }

// A Match is laid out as two wide keys. learn and insert_flow look one up for
// each packet, so it is seen as such in place and not copied.
type wideMatch struct{ value, mask WideKey }

var (
	_ [unsafe.Offsetof(Match{}.extraValue)]byte = [unsafe.Sizeof(Key{})]byte{}
	_ [unsafe.Offsetof(Match{}.Mask)]byte       = [unsafe.Offsetof(wideMatch{}.mask)]byte{}
)

// Values returns the values of all fields, as a key that shares m's memory.
func (m *Match) Values() *WideKey { return &(*wideMatch)(unsafe.Pointer(m)).value }

// Masks returns the masks of all fields, as a key that shares m's memory.
func (m *Match) Masks() *WideKey { return &(*wideMatch)(unsafe.Pointer(m)).mask }

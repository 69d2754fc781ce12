package flowtext

import (
	"fmt"
	"strconv"
	"strings"

	"tagway/flow"
)

// toUint reads a number as C does: 0x starts hexadecimal and 0 starts octal.
func toUint(s string) (uint64, error) {
	if strings.Contains(s, "_") {
		return 0, strconv.ErrSyntax
	}
	return strconv.ParseUint(s, 0, 64)
}

func (p *reader) number(t span, what string, limit uint64) uint64 {
	n, err := toUint(t.s)
	switch {
	case t.s == "":
		p.fail(t, "%s needs a value: give a number from 0 to %d", what, limit)
	case err != nil && len(t.s) > 1 && t.s[0] == '0' && strings.Trim(t.s, "0123456789") == "":
		p.fail(t, "bad %s %s: a leading 0 means octal, so remove it or write 0x", what, t)
	case err != nil || n > limit:
		p.fail(t, "bad %s %s: give a number from 0 to %d", what, t, limit)
	default:
		return n
	}
	return 0
}

// unsigned reads an item's value, which must fit a T.
func unsigned[T uint8 | uint16 | uint32 | uint64](p *reader, it item) T {
	return T(p.number(it.value, it.key, uint64(^T(0))))
}

// bits reads a number of n bits. Above 64 bits it must be hexadecimal.
func (p *reader) bits(t span, what string, n int) flow.Value {
	digits, isHex := strings.CutPrefix(t.lower(), "0x")
	if n <= 64 || !isHex || len(digits) <= 16 {
		return flow.Value{Lo: p.number(t, what, flow.Ones(min(n, 64)).Lo)}
	}
	hi, errHi := strconv.ParseUint(digits[:len(digits)-16], 16, 64)
	lo, errLo := strconv.ParseUint(digits[len(digits)-16:], 16, 64)
	v := flow.Value{Hi: hi, Lo: lo}
	if errHi != nil || errLo != nil || v.And(flow.Ones(n)) != v {
		p.fail(t, "bad %s %s: give a number of at most %d bits", what, t, n)
	}
	return v
}

// hex prints as C's %#x does, which leaves 0 bare.
func hex(v flow.Value) string {
	switch {
	case v.Hi != 0:
		return fmt.Sprintf("%#x%016x", v.Hi, v.Lo)
	case v.Lo != 0:
		return "0x" + strconv.FormatUint(v.Lo, 16)
	}
	return "0"
}

// maskedNumber reads a 64-bit value[/mask].
func (p *reader) maskedNumber(it item) (value, mask uint64, masked bool) {
	v, m, masked := it.value.cut("/")
	value, mask = p.number64(v, it.key), ^uint64(0)
	if masked {
		mask = p.number64(m, it.key+" mask")
	}
	return value & mask, mask, masked
}

// number64 reads a 64-bit number, for which C's strtoull also takes -1.
func (p *reader) number64(t span, what string) uint64 {
	if t.s == "-1" {
		return ^uint64(0)
	}
	return p.number(t, what, ^uint64(0))
}

func (p *reader) table(t span) uint8 {
	switch t.unquote().lower() {
	case "label":
		return flow.TableLabel
	case "all":
		return flow.TableAll
	}
	n, err := toUint(t.s)
	if err != nil || n > flow.TableAll {
		p.fail(t, "bad table %s: give a number from 0 to %d, or label", t, flow.TableLabel)
	}
	return uint8(n)
}

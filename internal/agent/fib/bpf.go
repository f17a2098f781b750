package fib

import (
	"encoding/binary"
	"math"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// These are offsets in a route's event: struct nlmsghdr, struct rtmsg, and the attributes.
const (
	messageTypeAt = 4
	portAt        = 12
	familyAt      = unix.SizeofNlMsghdr
	lengthAt      = familyAt + 1
	routeTypeAt   = familyAt + 7
	attributesAt  = familyAt + unix.SizeofRtMsg
)

// The opcodes of classic BPF that the filter uses. A is the accumulator, and X the index register.
const (
	loadByte        = unix.BPF_LD | unix.BPF_B | unix.BPF_ABS
	loadHalf        = unix.BPF_LD | unix.BPF_H | unix.BPF_ABS
	loadWord        = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS
	loadByteAfterX  = unix.BPF_LD | unix.BPF_B | unix.BPF_IND
	loadWordAfterX  = unix.BPF_LD | unix.BPF_W | unix.BPF_IND
	loadConstant    = unix.BPF_LD | unix.BPF_IMM
	loadScratch     = unix.BPF_LD | unix.BPF_MEM
	loadXConstant   = unix.BPF_LDX | unix.BPF_IMM
	loadXScratch    = unix.BPF_LDX | unix.BPF_MEM
	storeScratch    = unix.BPF_ST
	copyToX         = unix.BPF_MISC | unix.BPF_TAX
	subtract        = unix.BPF_ALU | unix.BPF_SUB
	shiftRightByX   = unix.BPF_ALU | unix.BPF_RSH | unix.BPF_X
	orX             = unix.BPF_ALU | unix.BPF_OR | unix.BPF_X
	jumpAlways      = unix.BPF_JMP | unix.BPF_JA
	isEqual         = unix.BPF_JMP | unix.BPF_JEQ
	isAbove         = unix.BPF_JMP | unix.BPF_JGT
	isAtLeast       = unix.BPF_JMP | unix.BPF_JGE
	isAtLeastX      = unix.BPF_JMP | unix.BPF_JGE | unix.BPF_X
	returnByteCount = unix.BPF_RET

	// findAttribute is SKF_AD_OFF + SKF_AD_NLATTR. A load from it searches from offset A for the
	// attribute of type X, and gives its offset or 0.
	findAttribute = 0xfffff000 + 12
)

// maxWords is the length of an IPv6 address in words.
const maxWords = 4

// Scratch memory holds, for each word, the first and the last value that the route covers.
func firstOf(word int) uint32 { return uint32(word) }
func lastOf(word int) uint32  { return uint32(maxWords + word) }

// program is a classic BPF program in the making.
type program struct {
	code       []unix.SockFilter
	pass, drop target
}

// target is a place further on in a program. It lists the jumps that wait for it.
type target []int

func (p *program) emit(opcode uint16, k uint32) {
	p.code = append(p.code, unix.SockFilter{Code: opcode, K: k})
}

func (p *program) jump(to *target) {
	*to = append(*to, len(p.code))
	p.emit(jumpAlways, 0)
}

// jumpIf and jumpUnless take two instructions, as a conditional jump reaches only 255 ahead.
func (p *program) jumpIf(test uint16, k uint32, to *target) {
	p.code = append(p.code, unix.SockFilter{Code: test, K: k, Jf: 1})
	p.jump(to)
}

func (p *program) jumpUnless(test uint16, k uint32, to *target) {
	p.code = append(p.code, unix.SockFilter{Code: test, K: k, Jt: 1})
	p.jump(to)
}

// place puts a target at the next instruction.
func (p *program) place(t target) {
	for _, at := range t {
		p.code[at].K = uint32(len(p.code) - at - 1)
	}
}

// newProgram starts a program that drops the events of our own requests. BPF loads in network
// order, and netlink's numbers are in the host's.
func newProgram(port uint32) *program {
	p := new(program)
	p.emit(loadWord, portAt)
	p.jumpIf(isEqual, binary.BigEndian.Uint32(nl.Uint32Attr(port)), &p.drop)
	return p
}

// finish passes what has come this far.
func (p *program) finish() []unix.SockFilter {
	p.place(p.pass)
	p.emit(returnByteCount, math.MaxUint32)
	p.place(p.drop)
	p.emit(returnByteCount, 0)
	return p.code
}

func compileWide(port uint32) []unix.SockFilter { return newProgram(port).finish() }

func (f filter) compile() []unix.SockFilter {
	p := newProgram(f.port)

	var isRoute target
	p.emit(loadHalf, messageTypeAt)
	for _, typ := range []uint16{unix.RTM_NEWROUTE, unix.RTM_DELROUTE} {
		p.jumpIf(isEqual, uint32(binary.BigEndian.Uint16(nl.Uint16Attr(typ))), &isRoute)
	}
	p.jump(&p.pass)
	p.place(isRoute)

	f.compileFamily(p, unix.AF_INET, 1)
	f.compileFamily(p, unix.AF_INET6, maxWords)
	f.compileFamily(p, unix.AF_MPLS, 1)
	p.jump(&p.drop)
	return p.finish()
}

// compileFamily decides on the routes of one family, and goes on for the others.
func (f filter) compileFamily(p *program, family uint8, words int) {
	first := column{family: family}
	if len(f.lookups[first])+len(f.claims[first]) == 0 {
		return
	}

	var otherFamily, noLookup, competes target
	p.emit(loadByte, familyAt)
	p.jumpUnless(isEqual, uint32(family), &otherFamily)
	p.loadDestination(words)

	p.requireCover(f.lookups, family, words, &noLookup)
	p.jump(&p.pass)

	p.place(noLookup)
	p.emit(loadByte, routeTypeAt)
	p.jumpUnless(isEqual, unix.RTN_UNICAST, &competes)
	p.compareMetric(f.metric, &competes, &p.drop)

	p.place(competes)
	p.requireCover(f.claims, family, words, &p.drop)
	p.jump(&p.pass)

	p.place(otherFamily)
}

// find sets X to the offset of an attribute.
func (p *program) find(attribute uint32, missing *target) {
	p.emit(loadConstant, attributesAt)
	p.emit(loadXConstant, attribute)
	p.emit(loadWord, findAttribute)
	p.jumpIf(isEqual, 0, missing)
	p.emit(copyToX, 0)
}

// loadDestination fills the scratch memory. It passes a default route, which has no destination.
func (p *program) loadDestination(words int) {
	p.find(unix.RTA_DST, &p.pass)
	for word := range words {
		p.emit(loadWordAfterX, uint32(unix.SizeofRtAttr+word*wordBits/8))
		p.emit(storeScratch, firstOf(word))
	}

	for word := range words {
		// A gets the word's host bits: all of them, none, or those after the prefix.
		var all, none, done target
		p.emit(loadByte, lengthAt)
		p.jumpUnless(isAbove, uint32(word*wordBits), &all)
		p.emit(subtract, uint32(word*wordBits))
		p.jumpIf(isAtLeast, wordBits, &none)
		p.emit(copyToX, 0)
		p.emit(loadConstant, math.MaxUint32)
		p.emit(shiftRightByX, 0)
		p.jump(&done)

		p.place(all)
		p.emit(loadConstant, math.MaxUint32)
		p.jump(&done)

		p.place(none)
		p.emit(loadConstant, 0)

		p.place(done)
		p.emit(loadXScratch, firstOf(word))
		p.emit(orX, 0)
		p.emit(storeScratch, lastOf(word))
	}
}

// requireCover goes on only if, in each word, the route overlaps one of the set's spans.
func (p *program) requireCover(set keySet, family uint8, words int, otherwise *target) {
	for word := range words {
		// X gets the start of the first span that does not end before the route starts.
		var found target
		p.emit(loadScratch, firstOf(word))
		for _, s := range spansOver(set[column{family: family, word: word}], maxSpans/words) {
			p.emit(loadXConstant, s.first)
			p.jumpUnless(isAbove, s.last, &found)
		}
		p.jump(otherwise)

		p.place(found)
		p.emit(loadScratch, lastOf(word))
		p.jumpUnless(isAtLeastX, 0, otherwise)
	}
}

// compareMetric compares a route's metric with ours a byte at a time, from the most significant.
func (p *program) compareMetric(ours uint32, asGood, worse *target) {
	p.find(unix.RTA_PRIORITY, asGood)

	// offsets says where the host keeps each byte of a number, from the most significant on.
	offsets := binary.BigEndian.AppendUint32(nil, native.Uint32([]byte{0, 1, 2, 3}))
	for i, want := range binary.BigEndian.AppendUint32(nil, ours) {
		p.emit(loadByteAfterX, unix.SizeofRtAttr+uint32(offsets[i]))
		p.jumpIf(isAbove, uint32(want), worse)
		p.jumpUnless(isEqual, uint32(want), asGood)
	}
	p.jump(asGood)
}

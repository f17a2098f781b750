package linkstate

import (
	"encoding/hex"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
)

func tlvs(text string) TLVs {
	b, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return TLVs(b)
}

func TestDiffCarriesEveryInstanceOfAChangedType(t *testing.T) {
	was := tlvs("0444 0001 0a  044b 0001 01  044b 0001 02  045a 0001 07  270f 0001 ff")
	now := tlvs("0444 0001 0a  044b 0001 01  044b 0001 03  0460 0001 09  270f 0001 ff")
	got := was.Diff(now)
	want := tlvs("044b 0001 01  044b 0001 03  045a 0000  0460 0001 09")
	if got != want {
		t.Errorf("got %x, want %x", got, want)
	}
}

func TestCanonicalSortsStablyAndDropsEmpties(t *testing.T) {
	got := tlvs("0002 0001 bb  0001 0000  0002 0001 aa  0001 0001 cc").Canonical()
	if want := tlvs("0001 0001 cc  0002 0001 bb  0002 0001 aa"); got != want {
		t.Errorf("got %x, want %x", got, want)
	}
}

func TestApplyUndoesDiff(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	draw := func() (t TLVs) {
		for range random.IntN(8) {
			t = t.With(Type(random.IntN(5)), "abc"[random.IntN(4):])
		}
		return t.Canonical()
	}
	for range 5000 {
		was := draw()
		now := draw()
		if was.Apply(was.Diff(now)) != now {
			t.Fatalf("from %x to %x gives %x", was, now, was.Apply(was.Diff(now)))
		}
	}
}

// LS-IDs come from the hash, so it may never change.
func TestKeyIsStable(t *testing.T) {
	id := Identity{
		Kind:        Link,
		Protocol:    Direct,
		Universe:    7,
		Local:       tlvs("0203 0004 c0000201"),
		Remote:      tlvs("0203 0004 c0000202"),
		Descriptors: tlvs("0103 0004 0a000000"),
	}
	if got := id.Key().Identity(); got != id {
		t.Errorf("unpacked to %+v", got)
	}
	if got := id.Key().Hash(); got != 0x3bd32cfc30eacfed {
		t.Errorf("hash is %#x", got)
	}
}

func TestValues(t *testing.T) {
	for text, want := range map[string]uint32{
		"0447 0001 ca":       202,
		"0447 0002 0100":     256,
		"0447 0003 010000":   65536,
		"045a 0004 800007d0": 2000,
	} {
		if got, _ := tlvs(text).Uint(Type(be(tlvs(text)[:2]))); got != want {
			t.Errorf("%s is %d, want %d", text, got, want)
		}
	}
	if _, ok := tlvs("0441 0004 7fc00000").Bandwidth(MaxBandwidth); ok {
		t.Error("NaN passed for a bandwidth")
	}
	for text, want := range map[string]string{"0.0.0.0/0": "0109 0001 00", "10.1.128.0/17": "0109 0004 110a0180"} {
		id := Identity{Kind: PrefixV4, Descriptors: TLVs("").WithPrefix(netip.MustParsePrefix(text))}
		if id.Descriptors != tlvs(want) || id.Prefix().String() != text {
			t.Errorf("%s is %x and reads back as %v", text, id.Descriptors, id.Prefix())
		}
	}
	sids := tlvs("044b 0007 30000000 005dc0  044b 0008 00000000 00000005").SIDs(AdjacencySID)
	if len(sids) != 2 || sids[0] != (SID{Flags: 0x30, Value: 24000}) || sids[1] != (SID{Value: 5, IsIndex: true}) {
		t.Errorf("SIDs are %+v", sids)
	}
}

func TestBandwidthText(t *testing.T) {
	for text, want := range map[string]string{
		"10G":        "10G",
		"2.5gbps":    "2.5G",
		"100 Mbit/s": "100M",
		"1500K":      "1.5M",
		"64bps":      "64bps",
		"0":          "0bps",
	} {
		if got, err := ParseBandwidth(text); err != nil || BandwidthFromBytes(got.Bytes()).String() != want {
			t.Errorf("%q is %v (%v), want %s", text, got, err, want)
		}
	}
	for _, text := range []string{"", "100", "-1G", "1e9", "fast", "1,5G", "NaN"} {
		if got, err := ParseBandwidth(text); err == nil {
			t.Errorf("%q passed as %v", text, got)
		}
	}
}

func FuzzTLVs(f *testing.F) {
	f.Add(string(tlvs("0444 0001 0a 0109 0002 080a")), string(tlvs("0444 0000 044b 0007 30000000005dc0")))
	f.Fuzz(func(t *testing.T, a, b string) {
		was := TLVs(a).Canonical()
		now := TLVs(b).Canonical()
		if was.Check() != nil || was.Apply(was.Diff(now)) != now {
			t.Fatalf("from %x to %x", was, now)
		}
		for typ := range TLVs(a).All() {
			TLVs(a).SIDs(typ)
			TLVs(a).LabelRanges(typ)
		}
		Identity{Kind: PrefixV4, Descriptors: TLVs(a)}.Prefix()
	})
}

func TestBandwidthInBytes(t *testing.T) {
	for text, want := range map[string]Bandwidth{
		"100MB/s": 800e6, "100 MBps": 800e6, "100 mbytes/sec": 800e6, "1KiB/s": 8192, "1 Kibit/s": 1024, "5B/s": 40,
		"100MB": 100e6, "100MBPS": 100e6, "100MB/S": 100e6, "100Mb/s": 100e6, "100 MBit/s": 100e6, "1 gigabit": 1e9,
	} {
		if got, err := ParseBandwidth(text); err != nil || got != want {
			t.Errorf("%q is %v (%v), want %v", text, got, err, want)
		}
	}
}

package stamp

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"
)

func fromHex(text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return b
}

// Worked out from RFC 8972, figures 1, 2 and 5. 0x83aa7e80 is 1970 in NTP's seconds.
var (
	probeBytes = fromHex(`00000007 83aa7e81 80000000 1601 beef
		00000000 00000000 00000000 00000000 00000000 00000000 00000000
		80 01 0002 aaaa   80 c8 0001 bb`)
	replyBytes = fromHex(`00000007 83aa7e83 40000000 1601 beef 83aa7e82 80000000
		00000007 83aa7e81 80000000 1601 0000 ff 000000
		00 01 0002 aaaa   80 c8 0001 bb`)
)

func TestPackets(t *testing.T) {
	probe := Probe{
		Sequence: 7, Sent: NTP(time.Unix(1, 5e8)), Error: Unsynchronized, SSID: 0xbeef,
		TLVs: []TLV{
			{Flags: Unrecognized, Type: ExtraPadding, Value: []byte{0xaa, 0xaa}},
			{Flags: Unrecognized, Type: 200, Value: []byte{0xbb}},
		},
	}
	if got := probe.Append(nil); !bytes.Equal(got, probeBytes) {
		t.Errorf("the probe is %x", got)
	}
	if got, err := ParseProbe(probeBytes); err != nil || !reflect.DeepEqual(got, probe) {
		t.Errorf("read %+v, %v", got, err)
	}

	resetFlags(probe.TLVs)
	reply := probe.Reflect(MaxTTL, time.Unix(2, 5e8), time.Unix(3, 25e7))
	if got := reply.Append(nil); !bytes.Equal(got, replyBytes) {
		t.Errorf("the reply is %x", got)
	}
	if got, err := ParseReply(replyBytes); err != nil || !reflect.DeepEqual(got, reply) {
		t.Errorf("read %+v, %v", got, err)
	}
	if _, err := ParseReply(replyBytes[:BaseLen-1]); err == nil {
		t.Error("a short reply was read")
	}
}

func TestResidence(t *testing.T) {
	for name, reply := range map[string]Reply{
		"NTP":                {Received: 2<<32 | 0x80000000, Sent: 3<<32 | 0x40000000},
		"NTP, across an era": {Received: 0xffffffff<<32 | 0x80000000, Sent: 0x40000000},
		"PTP":                {Received: 2<<32 | 500_000_000, Sent: 3<<32 | 250_000_000, Error: formatPTP},
	} {
		if got := reply.Residence(); got != 750*time.Millisecond {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestTLVFlags(t *testing.T) {
	tlvs := ParseTLVs(fromHex(`ff 01 0000   00 07 0000   80 01 0009 aa`))
	resetFlags(tlvs)
	if got := AppendTLVs(nil, tlvs); !bytes.Equal(got, fromHex(`00 01 0000   80 07 0000   c0 01 0009 aa`)) {
		t.Errorf("reflected as %x", got)
	}

	for text, want := range map[string]int{
		`80 07 0000  00 01 0000`:             1,
		`00 01 0000  40 09 0000  00 01 0000`: 1,
		`00 01 0000  20 08 0000`:             0,
		`00 01 00`:                           0,
	} {
		reply := Reply{TLVs: ParseTLVs(fromHex(text))}
		if got := reply.UsableTLVs(); len(got) != want {
			t.Errorf("%s: %d are usable, want %d", text, len(got), want)
		}
	}
}

func FuzzPacket(f *testing.F) {
	f.Add(probeBytes)
	f.Add(replyBytes)
	f.Add(probeBytes[:BaseLen+3])
	f.Fuzz(func(t *testing.T, b []byte) {
		reply, err := ParseReply(b)
		if err != nil {
			return
		}
		reply.Residence()
		reply.UsableTLVs()
		again := reply.Append(nil)
		if got, _ := ParseReply(again); !reflect.DeepEqual(got, reply) || !bytes.Equal(again[BaseLen:], b[BaseLen:]) {
			t.Fatalf("%x came back as %x", b, again)
		}

		probe, _ := ParseProbe(b)
		resetFlags(probe.TLVs)
		reply = probe.Reflect(MaxTTL, time.Time{}, time.Time{})
		if got := reply.Append(nil); len(got) != len(b) {
			t.Fatalf("%d octets answer %d", len(got), len(b))
		}
	})
}

func TestReflector(t *testing.T) {
	sender, err := Listen(0)
	if err != nil {
		t.Fatal(err)
	}
	defer sender.Close()
	_ = sender.udp.SetReadDeadline(time.Now().Add(time.Minute))

	r := NewReflector(0)
	err = r.SetRule("test", func(request *Request) (Route, bool) {
		route := Route{To: request.From, Source: request.To, Interface: request.Interface}
		return route, request.Probe.SSID != 0 && request.From.Addr().IsLoopback()
	})
	if err != nil {
		t.Fatal(err)
	}

	to := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.2"), r.conn.Port())
	for _, packet := range [][]byte{probeBytes[:BaseLen-1], make([]byte, BaseLen), probeBytes} {
		if err := sender.Write(packet, Route{To: to}); err != nil {
			t.Fatal(err)
		}
	}
	packet, arrival, err := sender.Read()
	if err != nil || arrival.From != to || arrival.TTL != MaxTTL || arrival.Interface == 0 {
		t.Fatalf("got %+v, %v", arrival, err)
	}
	if !bytes.Equal(packet[atSenderSequence:], replyBytes[atSenderSequence:]) {
		t.Errorf("the reply is %x", packet)
	}

	if err := r.SetRule("test", nil); err != nil || r.conn != nil {
		t.Errorf("the port stays open without a rule: %v", err)
	}
	if got := r.Counters(); got != (Counters{Answered: 1, Refused: 2}) {
		t.Errorf("counted %+v", got)
	}
}

func TestRepliesAreNotReflected(t *testing.T) {
	arrival := Arrival{From: netip.AddrPortFrom(netip.IPv6Loopback(), Port)}
	if !isReflected(replyBytes, arrival) || isReflected(probeBytes, arrival) {
		t.Error("a reply and a probe from the reflector's port are not told apart")
	}
}

func TestRateLimit(t *testing.T) {
	var limit rateLimit
	now := time.Now()
	allowed := map[int]int{}
	for index := range 5 {
		for range 2 * maxRepliesPerInterface {
			if limit.allow(allowance{index: index}, now) {
				allowed[index]++
			}
		}
	}

	if allowed[0] != maxRepliesPerInterface || allowed[1] != maxRepliesPerInterface || allowed[4] != 0 {
		t.Errorf("allowed %v", allowed)
	}
	if !limit.allow(allowance{}, now.Add(time.Second)) {
		t.Error("the next second has no allowance")
	}
}

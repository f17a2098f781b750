package dissect

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

const (
	open      = "2001000c 01100008 201e7801"
	keepalive = "20020004"
	closing   = "2007000c 0f100008 00000001"

	syn = 0x02
	ack = 0x10
)

var (
	pcc = netip.MustParseAddrPort("192.0.2.1:40000")
	pce = netip.MustParseAddrPort("192.0.2.9:4189")
	big = binary.BigEndian
)

// ipPacket returns an IPv4 or IPv6 packet with a TCP segment.
func ipPacket(from, to netip.AddrPort, sequence uint32, flags byte, payload []byte) []byte {
	tcp := big.AppendUint32(big.AppendUint16(big.AppendUint16(nil, from.Port()), to.Port()), sequence)
	tcp = slices.Concat(tcp, []byte{0, 0, 0, 1, 0x50, flags, 0xff, 0xff, 0, 0, 0, 0}, payload)

	header := fmt.Sprintf("4500 %04x 00004000 4006 0000", 20+len(tcp))
	if from.Addr().Is6() {
		header = fmt.Sprintf("60000000 %04x 0640", len(tcp))
	}
	return slices.Concat(testenv.Hex(header), from.Addr().AsSlice(), to.Addr().AsSlice(), tcp)
}

// pcap returns a big-endian pcap file, with a link header before each packet.
func pcap(link int, linkHeader string, packets ...[]byte) []byte {
	file := testenv.Hex(fmt.Sprintf("a1b2c3d4 00020004 00000000 00000000 00040000 %08x", link))
	for i, packet := range packets {
		frame := append(testenv.Hex(linkHeader), packet...)
		file = slices.Concat(file, testenv.Hex(fmt.Sprintf("60000000 %08x %08x %08[2]x", i, len(frame))), frame)
	}
	return file
}

func rawPcap(packets ...[]byte) []byte { return pcap(101, "", packets...) }

// conversation has a report that is split over two segments, with an answer between them.
func conversation(client, server netip.AddrPort) [][]byte {
	sent := testenv.Hex(open + report)
	return [][]byte{
		ipPacket(client, server, 99, syn, nil),
		ipPacket(server, client, 499, syn|ack, nil),
		ipPacket(client, server, 100, ack, sent[:30]),
		ipPacket(server, client, 500, ack, testenv.Hex(keepalive)),
		ipPacket(client, server, 130, ack, sent[30:]),
		ipPacket(server, client, 504, ack, testenv.Hex(closing)),
	}
}

const conversationNames = "Open Keepalive TERpt Close"

// expect checks the names of the messages in an input, and that there is a note for each text given.
func expect(t *testing.T, input []byte, want string, notes ...string) Decoded {
	t.Helper()
	decoded, err := Read(bytes.NewReader(input), nil)

	var names []string
	for _, message := range decoded.Messages {
		names = append(names, message.Name)
	}
	if got := strings.Join(names, " "); err != nil || got != want || len(decoded.Notes) != len(notes) {
		t.Fatalf("got %q (%v) with the notes %q, want %q, from\n%.2000q", got, err, decoded.Notes, want, input)
	}
	testenv.Contains(t, strings.Join(decoded.Notes, "\n"), notes...)
	return decoded
}

func TestLinkTypes(t *testing.T) {
	const macs = "020000000001 020000000002"
	client6 := netip.MustParseAddrPort("[2001:db8::1]:40000")
	server6 := netip.MustParseAddrPort("[2001:db8::9]:14189")

	conversations := map[string][][]byte{"0800": conversation(pcc, pce), "86dd": conversation(client6, server6)}
	for etherType, packets := range conversations {
		for header, link := range map[string]int{
			"":                                       101,
			"02000000":                               0,
			macs + etherType:                         1,
			macs + "88a8 0001 8100 0002" + etherType: 1,
			macs + "8847 03e81040 03e82140":          1,
			"0000 0001 0006 0200000000010000" + etherType:          113,
			etherType + "0000 00000002 0001 0006 0200000000010000": 276,
		} {
			expect(t, pcap(link, header, packets...), conversationNames)
		}
	}

	text := expect(t, rawPcap(conversation(pcc, pce)...), conversationNames).Messages.Text()
	testenv.Contains(t, text,
		"#5 2021-01-14T08:25:36.000004Z 192.0.2.1:40000 > 192.0.2.9:4189 TERpt (type 253, 40 bytes)")
}

func TestSegmentsInAnyOrder(t *testing.T) {
	sent := testenv.Hex(open + report + keepalive + report + closing)
	random := rand.New(rand.NewPCG(1, 2))

	for range 200 {
		first := uint32(1<<32 - 1 - random.IntN(len(sent))) // The sequence numbers wrap.
		var packets [][]byte
		for start := 0; start < len(sent); start += 1 + random.IntN(5) {
			// Segments overlap, as retransmissions do.
			end := min(start+5+random.IntN(20), len(sent))
			packets = append(packets, ipPacket(pcc, pce, first+uint32(start), ack, sent[start:end]))
		}
		random.Shuffle(len(packets), func(i, j int) { packets[i], packets[j] = packets[j], packets[i] })
		expect(t, rawPcap(packets...), "Open TERpt Keepalive TERpt Close")
	}
}

func TestIncompleteCaptures(t *testing.T) {
	sent := testenv.Hex(report + keepalive + report + closing)
	part := func(start, end int) []byte { return ipPacket(pcc, pce, uint32(start), ack, sent[start:end]) }

	for start := 1; start < 40; start++ {
		skipped := fmt.Sprintf("skipped %d bytes", 40-start)
		expect(t, rawPcap(part(start, len(sent))), "Keepalive TERpt Close", skipped)
		expect(t, fmt.Appendf(nil, "%x", sent[start:]), "Keepalive TERpt Close", skipped)
	}

	const gap = "packet 2, 192.0.2.1:40000 > 192.0.2.9:4189: 10 bytes are missing"
	expect(t, rawPcap(part(0, 50), part(60, len(sent))), "TERpt Keepalive Close",
		"only the first 6 bytes", gap, "skipped 24 bytes")
	expect(t, rawPcap(part(0, 50)[:84]), "TERpt Keepalive", "not captured whole")

	whole := rawPcap(part(0, 44), part(44, len(sent)))
	expect(t, whole[:len(whole)-1], "TERpt Keepalive", "after packet 1, the capture file is cut short")

	startTLS := ipPacket(pcc, pce, 1, ack, testenv.Hex("200d0004 16030100 02abcd"))
	expect(t, rawPcap(startTLS), "StartTLS", "encrypted by TLS")
}

func TestSeveralConnections(t *testing.T) {
	web := netip.MustParseAddrPort("192.0.2.9:80")
	packets := append(conversation(pcc, pce),
		ipPacket(pcc, web, 1, ack, []byte("GET / HTTP/1.1\r\n")),
		ipPacket(pcc, pce, 6, syn, nil), // The same ports again.
		append(ipPacket(pcc, pce, 7, ack, testenv.Hex(open)), "padding"...),
	)
	expect(t, rawPcap(packets...), conversationNames+" Open")

	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, _ = w.Write(rawPcap(packets...))
	_ = w.Close()
	expect(t, zipped.Bytes(), conversationNames+" Open")
}

func TestUnusableInputIsNamed(t *testing.T) {
	for input, want := range map[string]string{
		string(rawPcap()):                      "no packets",
		string(pcap(127, "", []byte("radio"))): "no PCEP message in 1 packets",
		"0000  20 02 00 04\n0010  20 02 00 04": "line 2: the offset is 0x10, want 0x4",
		"“20020004”":                           "curly quote",
		`{\rtf1 20020004}`:                     "Rich Text",
	} {
		if _, err := Read(strings.NewReader(input), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", input, err, want)
		}
	}
}

func TestWhatRealToolsWrite(t *testing.T) {
	folder := t.TempDir()
	// The name's bytes are hex digits and spaces, and its zeros make rows that repeat.
	name := "20fd0074 f9100070 04000001 00000009 fff30008 02030004 c0000201 fff70054 04020050" +
		strings.Repeat("00", 64) + fmt.Sprintf("%x", "ab cd ef 01 23 4")
	for file, data := range map[string][]byte{
		"vlan.pcap":   pcap(1, "020000000001 020000000002 8100 0002 0800", conversation(pcc, pce)...),
		"cooked.pcap": pcap(276, "0800 0000 00000001 0001 0006 0200000000010000", conversation(pcc, pce)...),
		"stream":      testenv.Hex(open + keepalive + name + closing),
	} {
		if err := os.WriteFile(filepath.Join(folder, file), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}

	for _, command := range []string{
		"editcap -F pcapng vlan.pcap -",
		"editcap -F nsecpcap cooked.pcap -",
		"editcap -F modpcap vlan.pcap -",
		"tshark -r vlan.pcap -P -x",
		"tshark -r vlan.pcap -q -z follow,tcp,hex,0",
		"tshark -r vlan.pcap -q -z follow,tcp,raw,0",
		"tcpdump -nr - -x <vlan.pcap",
		"tcpdump -nr - -X <cooked.pcap",
		"tcpdump -nr - -xx <cooked.pcap",
		"tcpdump -vnr - -XX <vlan.pcap",
		"xxd stream",
		"xxd -a -u -g1 stream",
		"xxd -c 8 -g 4 stream",
		"xxd -p stream",
		"xxd vlan.pcap",
		"hexdump -C stream",
		"hexdump stream",
		"od -Ax -tx1z stream",
		"od -Ax -tx1 -v stream | text2pcap -q -6 2001:db8::1,2001:db8::2 -T 40000,4189 - -",
	} {
		t.Run(command, func(t *testing.T) {
			t.Parallel()
			for stage := range strings.SplitSeq(command, "|") {
				testenv.Program(t, strings.Fields(stage)[0])
			}

			cmd := exec.Command("sh", "-c", command)
			cmd.Dir = folder
			out, err := cmd.Output()
			if err != nil {
				t.Fatal(err)
			}
			expect(t, out, conversationNames)
		})
	}
}

func TestWiresharksWindows(t *testing.T) {
	packets := conversation(pcc, pce)
	expect(t, fmt.Appendf(nil, "%x\n%x\n%x\n%x\n", packets[2], packets[3], packets[4], packets[5]), conversationNames)

	const followed = "  00000000  20 01 00 0c 01 10 00 08                            .......\r\n" +
		"      00000000  20 02 00 04                                        ...\r\n" +
		"  00000008  20 1e 78 01                                        .x.\r\n"
	text := expect(t, []byte(followed), "Keepalive Open").Messages.Text()
	testenv.Contains(t, text, "server > client Keepalive", "client > server Open")
}

func FuzzCapture(f *testing.F) {
	f.Add(rawPcap(conversation(pcc, pce)...))
	f.Add(slices.Concat(
		testenv.Hex("0a0d0d0a 0000001c 1a2b3c4d 00010000 ffffffffffffffff 0000001c"),
		testenv.Hex("00000001 0000001c 00650000 00000000 00090001 09000000 0000001c"),
		testenv.Hex("00000006 0000004c 00000000 00000001 00000002 0000002c 0000002c"),
		ipPacket(pcc, pce, 1, ack, testenv.Hex(keepalive)), testenv.Hex("0000004c")))
	f.Add([]byte("00000000  20 02 00 04  | ...|\n*\n00000010\n\t00000000  20 02 00 04\n"))
	f.Add([]byte("\t0x0000:  2002 0004\n"))

	f.Fuzz(func(t *testing.T, input []byte) {
		decoded, err := Read(bytes.NewReader(input), nil)
		if err == nil && len(decoded.Messages) == 0 {
			t.Fatal("no message and no error")
		}
	})
}

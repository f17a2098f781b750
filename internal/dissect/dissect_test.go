package dissect

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"unicode"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const report = "20fd0028 f9100024 04000001 00000009 fff30008 02030004 c0000201 fff70008 04020004 1b5b324a"

func TestHexAndRawReadTheSame(t *testing.T) {
	const want = `Keepalive (type 2, 4 bytes)
TERpt (type 253, 40 bytes)
  TE (class 249, type 1)
    kind: node
    protocol: direct
    id: 0x9
    flags: sync
    local-node:
      router-id (515): 192.0.2.1
    attributes:
      node-name (1026): \x1b[2J
`
	for _, input := range []string{
		"20020004" + report,
		"\ufeff0x20, 0x02, 00:04 # hello\r\n" + strings.ToUpper(report),
		string(testenv.Hex("20020004" + report)),
	} {
		if decoded, err := Read(strings.NewReader(input), nil); err != nil || decoded.Messages.Text() != want {
			t.Errorf("%q gives (%v)\n%s", input, err, decoded.Messages.Text())
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	for input, want := range map[string]string{
		"": "empty", "2002\nzz": "line 2 is not hex", "20020004 20070010 0f10": "message 2, at byte 4: cut short",
		"20070008 0f100004 20020004": "CLOSE object has 0 bytes",
	} {
		_, err := Read(strings.NewReader(input), nil)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", input, err, want)
		}
	}
}

func TestOtherSpeakersMessagesDecode(t *testing.T) {
	for _, file := range testenv.Data(t, "pcep/*/*.hex") {
		stream := bytes.Join(testenv.HexFile(t, file), nil)
		messages, err := Stream(stream, nil)
		if err != nil || len(messages) == 0 || strings.HasPrefix(messages[0].Name, "message-") {
			t.Errorf("%s: %v", file, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(testenv.Hex(report))
	f.Add([]byte("2006000c 0d100008 00000104"))
	f.Fuzz(func(t *testing.T, input []byte) {
		decoded, _ := Read(bytes.NewReader(input), nil)
		unprintable := func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }
		if text := decoded.Messages.Text(); strings.ContainsFunc(text, unprintable) {
			t.Fatalf("unsafe output %q", text)
		}
	})
}

func TestAMalformedObjectHasNoFields(t *testing.T) {
	for _, class := range []string{"02", "04", "06", "0b"} { // RP, END-POINTS, METRIC and SVEC.
		messages, err := Stream(testenv.Hex("20030008"+class+"100004"), nil)
		if err == nil || len(messages[0].Objects[0].Fields) > 0 {
			t.Errorf("class %s gives (%v)\n%s", class, err, messages.Text())
		}
	}
}

// The bytes follow RFC 8697, figures 3 to 6, RFC 8800, figure 3, and RFC 9604, figures 2 to 4.
func TestGroupsBindingsAndExtensionsAreSpelledOut(t *testing.T) {
	const sid = "20010db8 00000000 00000000 0000f001"
	for object, want := range map[string][]string{
		"28100020 00000000 00020007 c0000264 002e0004 00000016 002f0004 00000009": {
			"disjoint-group: 7 of 192.0.2.100 (node-srlg, strict)\n", "achieved: link, shortest\n",
		},
		"28100020 00000001 00020008 c0000264 001e0004 0000fde8 001f0004 61626364": {
			"disjoint-group: 8 of", "global-source: 0x0000fde8", "extended-id: 0x61626364", "flags: remove",
		},
		"20100014 00001800 00370007 00800000 12345000": {
			"flags: pce-allocation", "TE-PATH-BINDING: 74565, type 0, remove (R)",
		},
		"20100028 00001000 0037001c 03000000" + sid + "0000000e 20101000": {
			"TE-PATH-BINDING: 2001:db8::f001, type 3, behavior 14, structure 32/16/16/0",
		},
		"20100010 00001000 00370004 02000000": {"TE-PATH-BINDING: empty, type 2"},
		"01100018 201e7801 fffc0000 fffd0000 fffe0000 ffef0000": {
			"REMOTE-STATE:", "INTENT:", "EXTENDED-LS:", "PATH-MTU:",
		},
	} {
		header := fmt.Sprintf("200b%04x", pcep.HeaderLen+len(testenv.Hex(object)))
		messages, err := Stream(testenv.Hex(header+object), nil)
		if err != nil {
			t.Errorf("%s: %v", object, err)
		}
		testenv.Contains(t, messages.Text(), want...)
	}
}

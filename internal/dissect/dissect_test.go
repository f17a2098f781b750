package dissect

import (
	"bytes"
	"strings"
	"testing"
	"unicode"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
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
	for _, input := range []string{"20020004" + report, "\ufeff0x20, 0x02, 00:04 # hello\r\n" + strings.ToUpper(report), string(testenv.Hex("20020004" + report))} {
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
		if messages, err := Stream(stream, nil); err != nil || len(messages) == 0 || strings.HasPrefix(messages[0].Name, "message-") {
			t.Errorf("%s: %v", file, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(testenv.Hex(report))
	f.Add([]byte("2006000c 0d100008 00000104"))
	f.Fuzz(func(t *testing.T, input []byte) {
		decoded, _ := Read(bytes.NewReader(input), nil)
		if text := decoded.Messages.Text(); strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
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

package binding

import (
	"bytes"
	"encoding/hex"
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	sidHex     = "20010db8 00000000 00000000 0000f001"
	legacyType = 65505
)

func unhex(text string) []byte {
	b, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return b
}

func objectWith(values ...string) *pcep.LSP {
	lsp := new(pcep.LSP)
	for _, value := range values {
		lsp.TLVs = append(lsp.TLVs, pcep.TLV{Type: 55, Value: unhex(value)})
	}
	return lsp
}

func TestTheBytesOfEachType(t *testing.T) {
	label := SID{Label: 0x12345}
	sid := SID{Addr: netip.MustParseAddr("2001:db8::f001")}
	for text, want := range map[string]TLV{
		"00000000 123450":    {SID: label},
		"00800000 123450":    {SID: label, Remove: true},
		"01000000 123451ff":  {Type: TypeStackEntry, SID: label},
		"02000000":           {Type: TypeSRv6},
		"02000000 " + sidHex: {Type: TypeSRv6, SID: sid},
		"03000000 " + sidHex + "0000000e 20101000": {
			Type: TypeSRv6Structure, SID: sid, Behavior: 14, Structure: Structure{Block: 32, Node: 16, Function: 16},
		},
	} {
		if got, refusal := In(objectWith(text), 0); refusal != nil || len(got) != 1 || got[0] != want {
			t.Errorf("%s: got %v, %v", text, got, refusal)
		}
		if got := want.Encode(); got.Type != 55 || !bytes.Equal(got.Value, unhex(text)) {
			t.Errorf("%s: encoded as %x", text, got.Value)
		}
	}
}

func TestTheLegacyForm(t *testing.T) {
	encoded := EncodeLegacy(legacyType, 1111)
	got, _ := In(&pcep.LSP{TLVs: pcep.TLVs{encoded}}, legacyType)
	if !bytes.Equal(encoded.Value, unhex("0000 00457000")) || len(got) != 1 || got[0].SID.Label != 1111 {
		t.Errorf("got %x and %v", encoded.Value, got)
	}
}

func TestFaultsHaveTheErrorsOfTheRFC(t *testing.T) {
	for text, want := range map[string]pcep.ErrorCode{
		"00":                                   10<<8 | 11,
		"00000000 12345000":                    10<<8 | 11,
		"00000000 000030":                      10<<8 | 2,
		"02000000 " + strings.Repeat("00", 16): 32<<8 | 1,
		"03000000 " + sidHex + "0000000e 40400100": 10<<8 | 37,
		"03000000 " + sidHex + "00000000 20101000": 10<<8 | 37,
		"00000000 123450,01000000 123451ff":        32<<8 | 5,
	} {
		_, refusal := In(objectWith(strings.Split(text, ",")...), 0)
		if refusal == nil || refusal.Code != want || len(refusal.TLVs) != 1 {
			t.Errorf("%s: got %v, want %v", text, refusal, want)
		}
	}

	lsp := objectWith("00000000")
	request := pcep.Message{Type: pcep.MsgRequest, Objects: []pcep.Object{lsp.Object()}}
	if err := Forbid(request); !errors.Is(err, pcep.ErrMalformed) {
		t.Errorf("in a PCReq: got %v", err)
	}

	object := lsp.Object()
	object.Body[2] |= 0x08 // The P flag.
	lsp, _ = pcep.ParseLSP(object)
	if _, refusal := In(lsp, 0); refusal == nil || refusal.Code != 19<<8|16 || !refusal.Fatal {
		t.Errorf("with the P flag: got %v", refusal)
	}
}

func TestRequestsAsText(t *testing.T) {
	var r Request
	for _, text := range []string{"auto", "none", "16", "1048575", "2001:db8::1"} {
		if err := r.UnmarshalText([]byte(text)); err != nil || r.String() != text {
			t.Errorf("%s: got %v, %v", text, r, err)
		}
	}
	for _, text := range []string{"any", "0", "15", "1048576", "-1", "192.0.2.1", "fe80::1", "::"} {
		if r.UnmarshalText([]byte(text)) == nil {
			t.Errorf("%s was taken", text)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(unhex("00800000 123450"))
	f.Add(unhex("03000000 " + sidHex + "0000000e 20101000"))
	f.Fuzz(func(t *testing.T, value []byte) {
		parsed, refusal := Parse(value)
		if refusal != nil {
			return
		}
		if again, refusal := Parse(parsed.Encode().Value); refusal != nil || again != parsed {
			t.Errorf("%v came back as %v, %v", parsed, again, refusal)
		}
	})
}

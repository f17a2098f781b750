package lldp

import (
	"bytes"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

func TestFrames(t *testing.T) {
	ours := Frame{
		ChassisID:  "c",
		PortID:     "e1",
		TTL:        2 * time.Minute,
		SystemName: "r1",
		FromAgent:  true,
		Index:      7,
		Addrs:      []netip.Addr{netip.MustParseAddr("192.0.2.1")},
	}
	wire := testenv.Hex("0202 0763  0403 056531  0602 0078  0a02 7231  0c09 7063632d6167656e74" +
		"100c 0501c0000201 0200000007 00  0000")
	if got, err := Parse(wire); err != nil || !reflect.DeepEqual(got, ours) || !bytes.Equal(ours.Bytes(), wire) {
		t.Errorf("read %+v (%v), wrote %x", got, err, ours.Bytes())
	}
	// A MAC and a link-local address before the useful one, a broken vendor TLV, and no End.
	theirs, err := Parse(testenv.Hex("0207 04020000000001  0403 056531  0602 0078" +
		"100e 0706020000000001 0200000001 00" +
		"1018 1102fe800000000000000000000000000001 0200000001 00  100c 0501c0000202 0200000001 00  fe01 00"))
	if err != nil || theirs.RouterID().String() != "192.0.2.2" || theirs.Index != 0 {
		t.Errorf("read %+v (%v)", theirs, err)
	}
	if _, err := Parse(wire[:7]); err == nil {
		t.Error("a truncated frame passed")
	}
}

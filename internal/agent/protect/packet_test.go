package protect

import (
	"bytes"
	"net/netip"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/pcc-agent/pcc-agent/internal/agent/stamp"
)

func TestProbesHaveTheChecksumsThatGopacketWants(t *testing.T) {
	for first, path := range map[gopacket.LayerType]Path{
		layers.LayerTypeIPv4: {
			Source:   netip.MustParseAddr("192.0.2.1"),
			Endpoint: netip.MustParseAddr("192.0.2.4"),
		},
		layers.LayerTypeIPv6: {
			Source:   netip.MustParseAddr("2001:db8::1"),
			Endpoint: netip.MustParseAddr("2001:db8::4"),
		},
	} {
		for _, kind := range []Kind{Routed, SameLink, Echo} {
			w := &kernelWire{port: 50000, cookie: 7}
			packet := gopacket.NewPacket(w.encode(Probe{Path: path, Kind: kind, SSID: 2}), first, gopacket.Default)

			type withPseudoHeader interface {
				SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
			}
			if layer, ok := packet.Layers()[1].(withPseudoHeader); ok {
				_ = layer.SetNetworkLayerForChecksum(packet.NetworkLayer())
			}
			err, mismatches := packet.VerifyChecksums()
			if err != nil || len(mismatches) > 0 || packet.ErrorLayer() != nil {
				t.Errorf("kind %d: %v, %v in\n%v", kind, err, mismatches, packet)
			}
		}
	}
}

func TestLabelsAndTheReturnPathOnTheWire(t *testing.T) {
	stack := []byte{0x03, 0xe8, 0x2c, 0xff, 0x03, 0xe8, 0x4d, 0xff}
	if got := withLabels([]uint32{16002, 16004}, nil); !bytes.Equal(got, stack) {
		t.Errorf("got the stack %x, want %x", got, stack)
	}

	returnPath := []byte{0x80, 10, 0, 8, 0x80, 1, 0, 4, 0, 0, 0, 1}
	if got := stamp.AppendTLVs(nil, []stamp.TLV{sameLinkTLV()}); !bytes.Equal(got, returnPath) {
		t.Errorf("got the TLV %x, want %x", got, returnPath)
	}
}

func FuzzAnswers(f *testing.F) {
	f.Add([]byte{0x4f, 0, 0, 0})
	f.Add(sameLinkTLV().Value)
	f.Fuzz(func(t *testing.T, packet []byte) {
		for _, v4 := range []bool{true, false} {
			if _, ok := parseEchoReply(packet, v4); ok && len(packet) < echoHeaderLen {
				t.Errorf("%x was taken for an echo reply", packet)
			}
		}
		if _, ok := controlCodeIn(stamp.TLV{Value: packet}); ok && len(packet) <= controlCodeLen {
			t.Errorf("%x was taken for a control code", packet)
		}
	})
}

package describe

import (
	"math/rand/v2"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// The bytes are worked out from RFC 8571, 9085, 9086, 9104, 9294, 9351 and 9514.
func TestAttributesAreSpelledOut(t *testing.T) {
	const (
		isis = linkstate.ISISLevel2
		ospf = linkstate.OSPFv2
		sid  = "20010db8 0001e000 00000000 00000000"
	)
	for _, c := range []struct {
		protocol  linkstate.Protocol
		typ       linkstate.Type
		hex, want string
	}{
		{isis, 263, "0000 8002", "multi-topology=0,2(standard,ipv6-unicast+overload)"},
		{isis, 266, "0108 2c04", "node-msd=1:8,44:4(mpls-imposition=8,srv6-encaps=4)"},
		{isis, 1024, "80", "node-flags=0x80(overload)"},
		{isis, 1035, "000180", "sr-algorithms=spf,strict-spf,128"},
		{isis, 1039, "80010064 04100004 00000004 04130004 80000000",
			"flex-algo=128(metric=min-delay calculation=spf priority=100 exclude-any=2 flex-algo-flags=prefix-metric)"},
		{isis, 1039, "80010064 0410", "flex-algo=0x800100640410"},
		{isis, 1044, "80000000 00000007", "flex-algo-metric=7(algorithm=128)"},
		{isis, 1099, "30000000 005dc1", "adj-sid=24001"},
		{isis, 1100, "70020000 000000000002 005dc1", "lan-adj-sid=24001(neighbor=0000.0000.0002 weight=2 backup)"},
		{ospf, 1100, "e0000000 c0000202 005dc1", "lan-adj-sid=24001(neighbor=192.0.2.2 backup)"},
		{7, 1101, "d0000000 005dc2", "peer-node-sid=24002(persistent)"},
		{isis, 1106, "00068080 0000" + sid + "04e40004 20101000",
			"srv6-end-x-sid=2001:db8:1:e000::(End.X+PSP algorithm=128 structure=32/16/16/0 backup)"},
		{isis, 1107, "00390000 0000 000000000002" + sid,
			"srv6-lan-end-x-sid=2001:db8:1:e000::(End.X+NEXT-CSID+PSP+USD neighbor=0000.0000.0002)"},
		{isis, 1114, "00001388", "delay=5ms"},
		{isis, 1114, "80001388", "delay=5ms(anomalous)"},
		{isis, 1114, "00001388 00", "delay=0x0000138800"},
		{isis, 1115, "80000fa0 ff001770", "min-max-delay=4ms,6ms(anomalous)"},
		{isis, 1116, "ff0000fa", "delay-variation=250µs"},
		{isis, 1117, "80196e6a", "loss=5%(anomalous)"},
		{isis, 1117, "00fffffe", "loss=50.3316%"},
		{isis, 1122, "04040000 50000000 40000000 04440004 0000001e",
			"application-attributes=sr-policy,flex-algo,user-1(te-metric=30)"},
		{isis, 1122, "00000000 04620004 00000000", "application-attributes=any(application-attributes=0x00000000)"},
		{isis, 1158, "40800000 000005", "prefix-sid=index-5(algorithm=128 node)"},
		{isis, 1162, "80800000 00000001", "srv6-locator=algorithm-128(metric=1 down)"},
		{isis, 1170, "60", "prefix-flags=readvertised,node"},
		{ospf, 1170, "40", "prefix-flags=node"},
		{0, 1170, "40", "prefix-flags=0x40"},
		{isis, 1173, "00000001 00000002", "extended-admin-group=0,33"},
		{ospf, 1174, "c0000201", "source-ospf-router-id=192.0.2.1"},
		{isis, 1250, "00120000", "behavior=End.DT6"},
		{isis, 1250, "80010000", "behavior=behavior-32769"},
		{7, 1251, "80000000 0000fde8 c0000202", "srv6-peer-node=192.0.2.2(as=65000 backup)"},
		{isis, 1252, "20100050", "structure=32/16/0/80"},
		{linkstate.Direct, 65000, "00000000 c0000201", "down-interface=192.0.2.1"},
		{isis, 65000, "07", "tlv-65000=0x07"},
	} {
		if got := JoinFields(Attributes(c.protocol, singleTLV(c.typ, string(testenv.Hex(c.hex))))); got != c.want {
			t.Errorf("got  %s\nwant %s", got, c.want)
		}
	}
}

func TestAnyValueCanBeShown(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for length := 1; length < 40; length++ {
		value := make([]byte, length)
		for i := range value {
			value[i] = byte(random.IntN(3) * random.IntN(128))
		}
		for typ := range knownTLVs {
			if field := Attribute(linkstate.ISISLevel2, typ, string(value)); field.Value == "" {
				t.Errorf("TLV %d with %x has no value", typ, value)
			}
		}
	}
}

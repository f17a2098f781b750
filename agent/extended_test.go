package agent

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	b "github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

var endSID = b.Announce(
	slices.Concat(b.TLV(1250, []byte{0, 2, 0, 0}), b.TLV(1252, []byte{32, 16, 16, 0})),
	b.NLRI(6, 2, 0, b.TLV(256, b.System(1)), b.TLV(518, b.U32(0x20010db8, 0x10000, 0, 0))),
)

func squeezed(text string) string { return strings.Join(strings.Fields(text), " ") }

func TestOnlyAPCEThatAsksGetsSIDsAndDownInterfaces(t *testing.T) {
	const (
		sync     = "node[] link[] prefix[]"
		linkDown = "-prefix[] -link[]"
	)
	asking := []pcep.TLV{{Type: 65534}}
	for name, c := range map[string]struct {
		keys string
		tlvs []pcep.TLV
		want string
	}{
		"not asked":    {want: linkDown},
		"asked":        {tlvs: asking, want: "sid[] " + linkDown + " node[10.0.0.0]"},
		"other number": {keys: "codepoints.extended_ls = 999", tlvs: asking, want: linkDown},
		"number taken": {keys: "codepoints.hop_names = 65534", tlvs: asking, want: linkDown},
	} {
		t.Run(name, func(t *testing.T) {
			k := newFakeKernel()
			k.setLink(ethernet(2, "eth1"), true)
			k.setAddr(2, "10.0.0.0/31", true)
			pce := newScriptedPCE(t)
			a := startAgent(t, k, r1+pce.section(c.keys), nil)
			peer := pce.accept()
			peer.Handshake(append(c.tlvs, dialect.CapabilityTLV(pcep.LS, true))...)
			expectReports(t, peer, sync+" node[]")

			sid := linkstate.Identity{Kind: linkstate.SRv6SID, Protocol: 2, Local: linkstate.TLVs(b.System(1))}
			a.db.Learn([]linkstate.Object{{Key: sid.Key()}}, nil)
			afterSID, getsSID := strings.CutPrefix(c.want, "sid[] ")
			if getsSID {
				expectReports(t, peer, "sid[]")
			}

			down := ethernet(2, "eth1")
			down.Up = false
			k.setLink(down, true)
			expectReports(t, peer, afterSID)
			peer.Barrier()
		})
	}
}

// expectReports reads reports, each outlined as its kind and the down interfaces that it names.
func expectReports(t *testing.T, peer *testenv.Peer, want string) {
	t.Helper()
	var got []string
	for len(got) < len(strings.Fields(want)) {
		for _, object := range peer.Await(dialect.LSMessage).Objects {
			report, err := dialect.ParseReport(pcep.LS, object)
			if err != nil {
				t.Fatal(err)
			}

			outline := fmt.Sprint(report.Kind, lsattr.DownInterfaces(report.Attrs))
			if report.Remove {
				outline = "-" + outline
			}
			got = append(got, strings.ReplaceAll(outline, " ", ""))
		}
	}
	if !slices.Equal(got, strings.Fields(want)) {
		t.Fatalf("got %s, want %s", got, want)
	}
}

func TestSIDsAreCountedAndShown(t *testing.T) {
	r := newBGPRig(t, "", "")
	router := r.accept(0).Handshake(b.Open{})
	router.Send(endSID, named("core", 1))
	r.expect(endSID, named("core", 1))
	r.waitBGP(func(n command.BGPNeighbor) bool { return n.SIDs == 1 && n.Prefixes == 0 && n.Skipped == 0 })
	lab.Wait(t, "both sides to count it", func() error {
		both := []view.Session{r.pce.Sessions()[0], r.pces()[0].status()}
		return lab.Expect(both[0].SIDs == 1 && both[1].SIDs == 1, "%+v", both)
	})

	atPCE, _ := r.pce.ShowTopology(t.Context(), view.Filter{Kind: "sid", Node: "core"})
	atAgent, _ := topology(r.db, view.Filter{Kind: "sid", Node: "core"})
	for _, v := range []view.Topology{atPCE, atAgent} {
		testenv.Contains(t, squeezed(v.Text()), "2001:db8:1:: core", "behavior=End+PSP structure=32/16/16/0")
		if len(v.Nodes) != 0 || len(v.SIDs) != 1 || v.SIDs[0].Behavior != "End+PSP" {
			t.Errorf("the topology is %+v", v)
		}
	}

	_ = router.Close()
	r.expect()
}

func TestSIDsFollowThePolicy(t *testing.T) {
	for _, keys := range []string{"kinds = ['node', 'link']", "report = 'te'", "local = false\nmax_objects = 1"} {
		// One agent at a time: GoBGP writes global variables when it starts.
		t.Run(keys, func(t *testing.T) {
			r := newBGPRig(t, keys, "")
			r.accept(0).Handshake(b.Open{}).Send(endSID, named("core", 1))
			r.expect(named("core", 1))
		})
	}
}

func TestColumnsFallBackOnApplicationValues(t *testing.T) {
	forApplication := func(mask uint32, tlvs ...[]byte) []byte {
		return b.TLV(1122, []byte{4, 0, 0, 0}, b.U32(mask), slices.Concat(tlvs...))
	}
	attrs := slices.Concat(
		forApplication(0x80000000, b.TLV(1089, b.U32(0x4b3ebc20)), b.TLV(1092, b.U32(7))),
		forApplication(0x40000000, b.TLV(1092, b.U32(30)), b.TLV(1114, b.U32(2000))),
	)
	link := func(protocol byte) []byte {
		ends := slices.Concat(b.TLV(256, b.System(1)), b.TLV(257, b.System(2)), b.TLV(259, b.U32(10<<24)))
		return b.Announce(attrs, b.NLRI(2, protocol, 9, ends))
	}

	r := newBGPRig(t, "", "")
	r.accept(0).Handshake(b.Open{}).Send(link(1), link(2))
	r.expect(link(1), link(2))
	v, _ := r.pce.ShowTopology(t.Context(), view.Filter{Kind: "link"})
	testenv.Contains(t, squeezed(v.Text()), "no 100M - 30 - 2ms", "=sr-policy(te-metric=30 delay=2ms)")
	if strings.Count(v.Text(), "universe=9") != len(v.Links) {
		t.Errorf("want the universe once in each row of\n%s", v.Text())
	}
}

func TestADownInterfaceBeatsTheIGP(t *testing.T) {
	r := newBGPRig(t, "interfaces.exclude = ['secret']", "")
	expect := func(want string) {
		t.Helper()
		lab.Wait(t, want, func() error {
			ted := r.pce.TED.Topology()
			fromIGP := 0
			for report := range ted.Reports() {
				if report.Key.Kind() == linkstate.Link && !report.IsDirect() {
					fromIGP++
				}
			}

			got := ""
			for _, node := range ted.Nodes {
				if node.Name == "r1" {
					got = fmt.Sprint(fromIGP, " links, down ", lsattr.DownInterfaces(node.Attrs))
				}
			}
			return lab.Expect(got == want, "got %s", got)
		})
	}
	set := func(index int, name string, up bool) {
		link := ethernet(index, name)
		link.Up = up
		r.kernel.setLink(link, true)
	}

	set(2, "eth1", false)
	r.kernel.setAddr(2, "10.0.0.0/31", true)
	r.kernel.setAddr(2, "fe80::1/64", true)
	set(3, "secret", false)
	r.kernel.setAddr(3, "10.9.0.0/31", true)
	igp := [][]byte{
		b.Announce(nil, b.Link(1, 2, b.TLV(259, b.U32(10<<24)), b.TLV(260, b.U32(10<<24|1)))),
		b.Announce(b.TLV(1028, b.U32(0xc0000201)), b.Node(1)),
		b.Withdraw(),
	}
	r.accept(0).Handshake(b.Open{}).Send(igp...)
	r.waitFeed("complete", 1)
	expect("0 links, down [10.0.0.0]")

	set(2, "eth1", true)
	expect("1 links, down []")

	t.Log("an address that goes with the interface is remembered")
	set(2, "eth1", false)
	r.kernel.setAddr(2, "10.0.0.0/31", false)
	r.kernel.setAddr(2, "10.1.0.0/31", true)
	expect("0 links, down [10.0.0.0 10.1.0.0]")

	t.Log("until another interface has it")
	set(4, "eth2", true)
	r.kernel.setAddr(4, "10.0.0.0/31", true)
	expect("1 links, down [10.1.0.0]")

	t.Log("and so is that of a deleted interface")
	r.kernel.setLink(ethernet(2, "eth1"), false)
	r.kernel.setLink(ethernet(4, "eth2"), false)
	expect("0 links, down [10.0.0.0]")
	set(5, "eth2", true)
	r.kernel.setAddr(5, "10.0.0.0/31", true)
	expect("1 links, down []")
}

package agent

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	b "github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// bgpRig is an agent between BGP routers that the test plays and a real PCE.
type bgpRig struct {
	*agent
	t       *testing.T
	kernel  *fakeKernel
	pce     *pcetest.PCE
	routers []net.Listener
}

// newBGPRig has a PCE that keeps nothing stale, and so holds just what the agent reports.
func newBGPRig(t *testing.T, pceKeys string, neighborKeys ...string) *bgpRig {
	return newBGPRigOn(t, pcetest.Start(t, "[server]\nstale_time = '0s'"), pceKeys, neighborKeys...)
}

func newBGPRigOn(t *testing.T, pce *pcetest.PCE, pceKeys string, neighborKeys ...string) *bgpRig {
	r := &bgpRig{t: t, kernel: newFakeKernel(), pce: pce}
	toml := r1 + "asn = 65000\n[[pce]]\naddress = '" + r.pce.Address + "'\n" + pceKeys
	for i, keys := range neighborKeys {
		l, err := net.Listen("tcp", fmt.Sprintf("127.0.0.%d:0", 2+i))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = l.Close() })
		r.routers = append(r.routers, l)
		port := l.Addr().(*net.TCPAddr).Port
		toml += fmt.Sprintf("\n[[bgp.neighbor]]\naddress = '127.0.0.%d'\nport = %d\n%s", 2+i, port, keys)
	}
	r.agent = startAgent(t, r.kernel, toml, nil)
	return r
}

func (r *bgpRig) accept(i int) *b.Router {
	conn, err := r.routers[i].Accept()
	return b.NewRouter(r.t, conn, err)
}

// learned turns what the PCE got over PCEP back into NLRIs.
func (r *bgpRig) learned() b.Table {
	got := b.Table{}
	for _, report := range r.pce.TED.Held() {
		id := report.Key.Identity()
		if id.Protocol == linkstate.Direct {
			continue
		}
		tlvs := b.TLV(256, []byte(id.Local))
		if id.Remote != "" {
			tlvs = append(tlvs, b.TLV(257, []byte(id.Remote))...)
		}
		universe := binary.BigEndian.AppendUint64(nil, id.Universe)
		nlri := b.TLV(int(id.Kind), []byte{byte(id.Protocol)}, universe, tlvs, []byte(id.Descriptors))
		got[string(nlri)] = string(report.Attrs)
	}
	return got
}

// expect waits until the PCE holds just what these UPDATEs come to.
func (r *bgpRig) expect(updates ...[]byte) {
	r.t.Helper()
	want := b.Table{}
	for _, update := range updates {
		want.Read(update)
	}
	lab.Wait(r.t, "the PCE", func() error {
		got := r.learned()
		return lab.Expect(maps.Equal(got, want), "\n got %x\nwant %x", got, want)
	})
}

func (r *bgpRig) waitBGP(ok func(command.BGPNeighbor) bool) {
	r.t.Helper()
	lab.Wait(r.t, "the neighbor", func() error {
		all := r.bgpNeighbors()
		return lab.Expect(len(all) > 0 && ok(all[0]), "neighbors are %+v", all)
	})
}

// replay checks the PCE after each UPDATE. A marker object shows that it arrived.
func (r *bgpRig) replay(updates [][]byte) {
	router := r.accept(0).Handshake(b.Open{})
	for i, update := range updates {
		marker := b.Announce(b.TLV(1025, b.U32(uint32(i))), b.Node(999999))
		router.Send(update, marker)
		r.expect(append(updates[:i+1:i+1], marker)...)
	}
	if n := r.bgpNeighbors()[0]; n.Malformed != 0 || n.LastError != "" {
		r.t.Errorf("neighbor is %+v", n)
	}
}

func TestRealRoutersUpdatesArriveWhole(t *testing.T) {
	var updates [][]byte
	for _, file := range testenv.Data(t, "bgp-ls/*/*.hex") {
		updates = append(updates, testenv.HexFile(t, file)...)
	}
	newBGPRig(t, "", "").replay(updates)
}

func TestEveryKindOfTroubleArrivesWhole(t *testing.T) {
	metric := func(value ...byte) []byte { return b.TLV(1095, value) }
	v4 := func(n uint32) []byte { return slices.Concat(b.TLV(259, b.U32(n)), b.TLV(260, b.U32(n+1))) }
	var updates [][]byte
	// Objects that differ in one thing only.
	for i, node := range [][]byte{
		b.System(1),
		b.TLV(515, b.U32(1)),
		slices.Concat(b.TLV(512, b.U32(7)), b.TLV(515, b.U32(1))),
		slices.Concat(b.TLV(513, b.U32(7)), b.TLV(515, b.U32(1))),
		slices.Concat(b.TLV(514, b.U32(7)), b.TLV(515, b.U32(1)), b.TLV(600)),
	} {
		for _, where := range [][2]byte{{1, 0}, {2, 0}, {2, 9}, {3, 0}, {200, 0}} {
			local := b.TLV(256, node)
			protocol := where[0]
			universe := uint32(where[1])
			router := b.NLRI(1, protocol, universe, local)
			link := b.NLRI(2, protocol, universe, local, b.TLV(257, node))
			prefix := b.NLRI(4, protocol, universe, local, b.TLV(265, []byte{0}))
			updates = append(updates, b.Announce(metric(byte(i), protocol), router, link, prefix))
		}
	}

	linkLocal := slices.Concat(b.TLV(261, b.U32(0xfe800000, 0, 0, 1)), b.TLV(262, b.U32(0xfe800000, 0, 0, 2)))
	sid := func(n byte) []byte { return b.TLV(1099, []byte{0x30, 0, 0, 0, 0, 1, n}) }
	unnumbered := func(local, remote uint32) []byte { return b.Link(1, 2, b.TLV(258, b.U32(local, remote))) }
	inTopology2 := b.Link(1, 2, v4(10), b.TLV(263, []byte{0, 2}))
	candidatePath := b.NLRI(5, 9, 0, b.TLV(256, b.System(1)))
	srv6SID := b.NLRI(6, 2, 0, b.TLV(256, b.System(1)), b.TLV(518, b.U32(1, 2, 3, 4)))
	oddLink := b.Link(3, 4, v4(30), b.TLV(9999, []byte{1}))
	oddAttrs := slices.Concat(sid(2), b.TLV(1114, b.U32(5)), b.TLV(1092, []byte{0, 0, 9}),
		sid(1), b.TLV(65000, []byte{7}))

	newBGPRig(t, "", "").replay(append(updates,
		b.Announce(metric(1), b.Link(1, 2, v4(10)), b.Link(1, 2, v4(20)), inTopology2),
		b.Announce(metric(0, 0, 3), unnumbered(1, 2), unnumbered(3, 4), b.Link(1, 2, linkLocal)),
		b.Withdraw(b.Link(1, 2, v4(20))),
		b.Announce(nil, b.Prefix(1, 8, 10), b.Prefix(1, 0), candidatePath, srv6SID, b.Prefix(1, 8, 11)),
		b.Announce(b.TLV(1026), b.Node(3), b.NLRI(1, 2, 0, b.TLV(256, b.System(3)), b.TLV(9999, []byte{1}))),
		b.Announce(oddAttrs, oddLink),
		b.Announce(slices.Concat(sid(2), b.TLV(1114, b.U32(6)), b.TLV(1120, b.U32(0))), oddLink),
		b.Update(b.Mandatory, b.Attr(0x80, 29, b.TLV(1025, bytes.Repeat([]byte{1}, 3900))), b.Reach(b.Node(5))),
	))
}

func named(name string, n uint32) []byte { return b.Announce(b.TLV(1026, []byte(name)), b.Node(n)) }

func TestTwoNeighbors(t *testing.T) {
	r := newBGPRig(t, "", "", "asn = 4200000000\nmultihop = 5")
	low := r.accept(0).Handshake(b.Open{})
	high := r.accept(1).Handshake(b.Open{ASN: 4200000000})
	high.Send(named("high", 1), named("high", 2), named("high", 3))
	r.expect(named("high", 1), named("high", 2), named("high", 3))
	low.Send(named("low", 1), b.Announce(nil, b.Node(2)), named("low", 4))
	r.expect(named("low", 1), named("high", 2), named("high", 3), named("low", 4))
	low.Send(b.Withdraw(b.Node(1)))
	r.expect(named("high", 1), named("high", 2), named("high", 3), named("low", 4))
	high.Send(b.Announce(nil, b.Node(1)[:20]))
	if got := high.Await(3); !bytes.Equal(got, []byte{3, 9}) {
		t.Errorf("NOTIFICATION %x", got)
	}
	r.expect(b.Announce(nil, b.Node(2)), named("low", 4))
	_ = low.Close()
	r.expect()
}

func TestGracefulRestart(t *testing.T) {
	r := newBGPRig(t, "", "")
	restart := func(router *b.Router, stale int, o b.Open) *b.Router {
		_ = router.Close()
		r.waitBGP(func(n command.BGPNeighbor) bool { return n.Stale == stale })
		return r.accept(0).Handshake(o)
	}
	router := r.accept(0).Handshake(b.Open{Restart: 600})
	router.Send(named("same", 1), named("old", 2), named("gone", 3), b.Withdraw())
	r.expect(named("same", 1), named("old", 2), named("gone", 3))
	before := r.pce.Sessions()[0].Reports

	router = restart(router, 3, b.Open{Restart: 600, Preserved: true})
	router.Send(named("same", 1), named("new", 2))
	r.expect(named("same", 1), named("new", 2), named("gone", 3))
	router.Send(b.Withdraw())
	r.expect(named("same", 1), named("new", 2))
	if got := r.pce.Sessions()[0].Reports - before; got != 2 {
		t.Errorf("the restart caused %d reports, want an update and a removal", got)
	}

	t.Log("without the Forwarding State bit, stale objects go at once")
	router = restart(router, 2, b.Open{Restart: 1})
	r.expect()
	t.Log("and so they do when the restart time runs out")
	router.Send(named("same", 1))
	r.expect(named("same", 1))
	_ = router.Close()
	r.expect()
}

func TestSessionsThatWeEnd(t *testing.T) {
	for name, c := range map[string]struct {
		keys      string
		say       [][]byte
		want      []byte
		lastError string
	}{
		"limit": {
			keys: "max_objects = 2",
			say: [][]byte{
				b.Open{Restart: 600}.Bytes(), b.Message(4),
				named("a", 1), named("b", 2), named("c", 3),
			},
			want:      []byte{6, 1, 0x40, 0x04, 71, 0, 0, 0, 2},
			lastError: "max_objects",
		},
		"hold timer": {
			say:       [][]byte{b.Open{Hold: 3, Restart: 600}.Bytes(), b.Message(4), named("a", 1)},
			want:      []byte{4, 0},
			lastError: "hold timer expired",
		},
		"wrong AS": {
			keys:      "asn = 7",
			say:       [][]byte{b.Open{}.Bytes(), b.Message(4), named("a", 1)},
			want:      []byte{2, 2},
			lastError: "bad peer as",
		},
		"early UPDATE": {
			say:       [][]byte{b.Open{}.Bytes(), named("a", 1)},
			want:      []byte{5, 0},
			lastError: "in place of",
		},
		"no link state": {
			say:       [][]byte{b.Message(1, []byte{4, 0xfd, 0xe8, 0, 0, 1, 1, 1, 1, 0})},
			want:      []byte{2, 7, 1, 4, 0x40, 0x04, 0, 71},
			lastError: "link-state address family",
		},
		"not BGP": {
			say:       [][]byte{bytes.Repeat([]byte{1}, 19)},
			want:      []byte{1, 1},
			lastError: "marker",
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newBGPRig(t, "", c.keys)
			router := r.accept(0)
			router.Await(1)
			router.Send(c.say...)
			if got := router.Await(3); !bytes.Equal(got, c.want) {
				t.Errorf("NOTIFICATION %x, want %x", got, c.want)
			}
			r.waitBGP(func(n command.BGPNeighbor) bool {
				return strings.Contains(n.LastError, c.lastError) && n.Nodes == 0
			})
			r.expect()
		})
	}
}

func TestRemoteObjectsFollowTheRFlagAndTheForm(t *testing.T) {
	node := named("a", 1)
	link := b.Announce(nil, b.Link(1, 2))
	for keys, want := range map[string][][]byte{"remote = false": nil, "report = 'te'": {node, link}} {
		t.Run(keys, func(t *testing.T) {
			r := newBGPRig(t, keys, "")
			r.accept(0).Handshake(b.Open{}).Send(b.Announce(nil, b.Prefix(1, 0)), node, link, b.Withdraw())
			r.waitBGP(func(n command.BGPNeighbor) bool { return n.EndOfRIB })
			r.kernel.setLink(ethernet(2, "later"), true)
			r.kernel.setAddr(2, "10.0.0.0/31", true)
			lab.Wait(t, "a later local link", func() error {
				sessions := r.pce.Sessions()
				return lab.Expect(len(sessions) == 1 && sessions[0].Links == 1+len(want)/2, "%+v", sessions)
			})
			r.expect(want...)
		})
	}
}

func TestDirectAndIGPLinkAreOne(t *testing.T) {
	r := newBGPRig(t, "", "")
	r.kernel.setLink(ethernet(2, "eth1"), true)
	r.kernel.setAddr(2, "10.0.0.0/31", true)
	half := func(from, to, local uint32) []byte {
		attrs := slices.Concat(b.TLV(1089, b.U32(0x4b3ebc20)), b.TLV(1095, []byte{33}))
		return b.Announce(attrs, b.Link(from, to, b.TLV(259, b.U32(local)), b.TLV(260, b.U32(local^1))))
	}
	ourNode := b.Announce(b.TLV(1028, b.U32(0xc0000201)), b.Node(1))
	r.accept(0).Handshake(b.Open{}).Send(ourNode, named("core", 2), half(1, 2, 10<<24), half(2, 1, 10<<24|1))
	lab.Wait(t, "the joined link", func() error {
		v, _ := r.pce.ShowTopology(t.Context(), view.Filter{Node: "0000.0000.0001", Kind: "link", Source: "isis"})
		text := strings.Join(strings.Fields(v.Text()), " ")
		joined := len(v.Links) == 2 && strings.Contains(text, "r1 core eth1 10.0.0.0 10.0.0.1 yes 1G")
		return lab.Expect(joined && *cmp.Or(v.Links[1].IGPMetric, new(uint32)) == 33, "%s", v.Text())
	})
	v, _ := topology(r.db, view.Filter{Node: "core", Source: "bgp"})
	text := strings.Join(strings.Fields(v.Text()), " ")
	testenv.Contains(t, text, "core 0000.0000.0002 65000 bgp/isis-l2", "10.0.0.1 10.0.0.0 - 100M")
}

package agent

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	statefulKeys = "report = 'none'\nstateful = true\naccept_initiated = true\n"
	lspA         = "[[lsp]]\nname = 'a'\nendpoint = '192.0.2.4'\n" +
		"color = 100\nmax_utilization = 70\nnext_hop = '10.0.0.1'\n"
	allFlags = pcep.CanUpdate | pcep.CanInitiate
)

var (
	r4      = netip.MustParseAddr("192.0.2.4")
	towards = fib.Key{Prefix: netip.MustParsePrefix("192.0.2.4/32")}
)

// lspRig is an agent with two stateful PCEs that the test plays, east being preferred.
type lspRig struct {
	*agent
	*fakeKernel
	t          *testing.T
	east, west scriptedPCE
}

func newLSPRig(t *testing.T, k *fakeKernel, tables string) lspRig {
	r := lspRig{t: t, fakeKernel: k, east: newScriptedPCE(t), west: newScriptedPCE(t)}
	east := r.east.section(statefulKeys + "name = 'east'\nprecedence = 1")
	west := r.west.section(statefulKeys + "name = 'west'")
	r.agent = startAgent(t, k, r1+tables+east+west, nil)
	return r
}

// connect brings a session up and returns the reports of its synchronisation.
func connect(pce scriptedPCE, policy bool) (peer *testenv.Peer, sync []pcep.State) {
	peer = pce.accept()
	peer.Handshake(testenv.Stateful(allFlags, pcep.Unlimited, policy)...)
	for s := peer.AwaitState(pcep.MsgReport); s.LSP.ID != 0; s = peer.AwaitState(pcep.MsgReport) {
		sync = append(sync, s)
	}
	return peer, sync
}

func update(id uint32, labels ...uint32) pcep.State {
	return pcep.State{
		SRP: &pcep.SRP{ID: 7, Setup: pcep.SetupSRMPLS},
		LSP: &pcep.LSP{ID: id, Delegate: true, Admin: true},
		ERO: testenv.Labels(labels...),
	}
}

func initiation(name string, to netip.Addr, labels ...uint32) pcep.State {
	s := update(0, labels...)
	s.LSP.Name = name
	s.Color = 5
	s.Endpoints = &pcep.Endpoints{Source: netip.IPv4Unspecified(), Destination: to}
	if to.Is6() {
		s.Endpoints.Source = netip.IPv6Unspecified()
	}
	return s
}

// outline puts a report in a few words.
func outline(s pcep.State) string {
	words := []string{s.LSP.Name, s.LSP.Operation.String(), fmt.Sprint(events.NewRoute(&s).Segments)}
	for i, on := range []bool{s.SRP.ID != 0, s.LSP.Delegate, s.LSP.Create, s.LSP.Remove, s.LSP.Error != 0} {
		if on {
			words = append(words, []string{fmt.Sprint("srp", s.SRP.ID), "D", "C", "R", s.LSP.Error.String()}[i])
		}
	}
	return strings.Join(words, " ")
}

func expectReport(pce *testenv.Peer, want string) pcep.State {
	pce.T.Helper()
	s := pce.AwaitState(pcep.MsgReport)
	if outline(s) != want {
		pce.T.Fatalf("got report %q, want %q", outline(s), want)
	}
	return s
}

func (r lspRig) expectRoutes(want string) {
	r.t.Helper()
	lab.Wait(r.t, "the routes", func() error {
		routes, _ := r.routes.List()
		var got []string
		for key, route := range routes {
			got = append(got, fmt.Sprint(key, " ", route.Via, route.Labels, route.SIDs))
		}
		return lab.Expect(strings.Join(got, "; ") == want, "got %q, want %q", got, want)
	})
}

func TestStatefulSessionOnTheWire(t *testing.T) {
	r := newLSPRig(t, newFakeKernel(), lspA)
	east := r.east.accept()
	east.Handshake(testenv.Stateful(allFlags, pcep.Unlimited, true)...)
	testenv.Contains(t, fmt.Sprintf("%x", east.Seen[0]), "0010000400000005", "0023000400060002", "0047000400000000",
		"0022001c"+"00000002"+"01030000"+"001b0006"+"000000002c100000"+"001a000400000010")
	const (
		identity    = "00110001 61000000 00120010 c0000201 00010001 c0000201 c0000204"
		association = "2810004c 00000000 00060001 c0000201 001f0008 00000064 c0000204" +
			"0039001c 1e000000 00000000 00000000 00000000 00000000 c0000201 00000001" +
			"003b0004 00000064 003a0001 61000000"
		bound = "2312000c 00000001 428c0000"
	)
	east.Expect("200a0098 21100014 00000000 00000000 001c0004 00000001" +
		"20100024 0000100b" + identity + association + "07100004" + bound)
	east.Expect("200a0024 2010001c 00000000 00120010 00000000 00000000 00000000 00000000 07100004")
	// The first subobject has the type from before RFC 8664.
	east.Say("200b0034 21100014 00000000 00000009 001c0004 00000001" +
		"20100008 00001009 07100014 05080009 03e82000 24080009 03e84000")
	const hops = "0014 24080009 03e82000 24080009 03e84000"
	east.Expect("200a00bc 21100014 00000000 00000009 001c0004 00000001" +
		"20100024 00001019" + identity + association + "0710" + hops + "0810" + hops + bound)
	r.expectRoutes("192.0.2.4/32 10.0.0.1 [16002 16004] []")

	testenv.Contains(t, testenv.Tshark(t, east.Seen...),
		"SID/Label: 16002", "SYMBOLIC-PATH-NAME: a", "Color: 100", "Operational (O): UP", "Utilization: 70")
}

func TestLSPsFollowLinkState(t *testing.T) {
	pce := newScriptedPCE(t)
	startAgent(t, newFakeKernel(), r1+lspA+pce.section("stateful = true"), nil)
	d := pcep.DefaultDialect()
	peer := pce.accept()
	// The old form: the SR capability stands in the Open itself.
	peer.Handshake(d.CapabilityTLV(pcep.LS, false), pcep.Uint32TLV(pcep.TLVStateful, 1), pcep.Uint32TLV(26, 0))
	m := peer.Await(d.LSMessage)
	last, _ := d.ParseReport(pcep.LS, m.Objects[len(m.Objects)-1])
	for !last.IsEndOfSync() {
		m = peer.Await(d.LSMessage)
		last, _ = d.ParseReport(pcep.LS, m.Objects[0])
	}
	if s := expectReport(peer, "a down [] D"); s.Color != 100 || s.Policy != nil {
		t.Errorf("without the association, got color %d and %+v", s.Color, s.Policy)
	}
}

func TestEveryRefusal(t *testing.T) {
	const lspB = "[[lsp]]\nname = 'b'\nendpoint = '192.0.2.5'\nsegments = [99]\n"
	r := newLSPRig(t, newFakeKernel(), "[sr]\nmsd = 2\nmax_initiated = 1\n"+lspA+lspB)
	east, _ := connect(r.east, true)
	east.Send(initiation("made", netip.MustParseAddr("192.0.2.6")).Message(pcep.MsgInitiate))
	expectReport(east, "made down [] srp7 D C")
	with := func(s pcep.State, change func(*pcep.State)) pcep.State { change(&s); return s }
	hop := func(body string) func(*pcep.State) {
		return func(s *pcep.State) { s.ERO.Hops = append(s.ERO.Hops, pcep.Hop{Type: 36, Body: testenv.Hex(body)}) }
	}
	v6 := func(n int) func(*pcep.State) {
		return func(s *pcep.State) {
			for range n {
				segment := pcep.Segment{Setup: pcep.SetupSRv6, SID: netip.MustParseAddr("2001:db8::1")}
				s.ERO.Hops = append(s.ERO.Hops, segment.Hop())
			}
		}
	}
	policy := func(color uint32) func(*pcep.State) {
		return func(s *pcep.State) {
			id := pcep.PolicyID{Headend: netip.MustParseAddr("192.0.2.1"), Endpoint: r4, Color: color}
			s.Policy = &pcep.Policy{PolicyID: id}
		}
	}
	removal := func(s *pcep.State) {
		s.SRP.Remove = true
		s.ERO = nil
	}
	noSRP := func(s *pcep.State) { s.SRP = nil }
	noERO := func(s *pcep.State) { s.ERO = nil }
	prefixHop := func(s *pcep.State) { s.ERO.Hops = append(s.ERO.Hops, pcep.PrefixHop(towards.Prefix)) }
	setupSRv6 := func(s *pcep.State) { s.SRP.Setup = pcep.SetupSRv6 }
	unknownObject := func(s *pcep.State) { s.Other = []pcep.Object{{Class: 200, Type: 1, Process: true}} }

	for typ, cases := range map[pcep.MessageType]map[pcep.ErrorCode]pcep.State{
		pcep.MsgUpdate: {
			pcep.ErrSRPMissing:           with(update(1, 16), noSRP),
			pcep.ErrEROMissing:           with(update(1), noERO),
			pcep.ErrUnknownLSP:           update(77, 16),
			pcep.ErrNotDelegated:         update(2, 16),
			pcep.ErrBadLabel:             update(1, 3),
			pcep.ErrTooManyLabels:        update(1, 16, 17, 18),
			pcep.ErrMixedSR:              with(update(1, 16), prefixHop),
			pcep.ErrEmptySR:              with(update(1), hop("000c")),
			pcep.ErrUnsupportedNAI:       with(update(1), hop("9001 00010000")),
			pcep.ErrMalformedObject:      with(update(1), hop("1001 00010000")),
			pcep.ErrInconsistentSIDs:     with(update(1, 16), hop("0008 00000001")),
			pcep.ErrNoSRGB:               with(update(1), hop("0008 00000001")),
			pcep.ErrUnsupportedParameter: with(update(1), hop("1004 c0000204")),
			pcep.ErrSRv6NotNegotiated:    with(update(1), v6(1)),
			pcep.ErrTooManySIDs:          with(with(update(1), v6(3)), setupSRv6),
			pcep.ErrPolicyMismatch:       with(update(1, 16), policy(7)),
			pcep.ErrCandidatePathInvalid: with(update(1, 16), policy(100)),
			pcep.ErrUnknownClass:         with(update(1, 16), unknownObject),
		},
		pcep.MsgInitiate: {
			pcep.ErrNameMissing:    initiation("", r4),
			pcep.ErrNameInUse:      initiation("a", r4),
			pcep.ErrInitiatedLimit: initiation("c", r4),
			pcep.ErrNonZeroPLSPID:  update(9, 16),
			pcep.ErrEROMissing:     with(initiation("c", r4), noERO),
			pcep.ErrUnknownLSP:     with(update(77), removal),
			pcep.ErrNotInitiated:   with(update(1), removal),
			pcep.ErrNotDelegated:   with(update(2), removal),
		},
	} {
		for code, s := range cases {
			east.Send(s.Message(typ))
			about := east.AwaitError(code).About
			if s.SRP != nil && (len(about) == 0 || about[0].Class != pcep.ClassSRP) {
				t.Errorf("%v does not name its SRP", code)
			}
		}
	}
	east.Say("200b0010 2110000c 00000000 00000001")
	east.AwaitError(pcep.ErrLSPMissing)
	east.Send(with(update(0), removal).Message(pcep.MsgInitiate))
	if s := expectReport(east, "made down [] srp7 D C R"); !s.SRP.Remove {
		t.Error("the SRP lacks the R flag")
	}
	east.Send(with(initiation("c", r4), func(s *pcep.State) { s.Color = 0 }).Message(pcep.MsgInitiate))
	east.AwaitError(pcep.ErrPolicyMissing)
	east.Send(initiation("c", netip.MustParseAddr("224.0.0.1")).Message(pcep.MsgInitiate))
	east.AwaitError(pcep.ErrUnacceptableLSP)
	r.expectRoutes("")
	east.Send(with(update(1, 16), func(s *pcep.State) { s.SRP.Setup = pcep.SetupRSVP }).Message(pcep.MsgUpdate))
	east.AwaitError(pcep.ErrUnsupportedSetup)
	east.Await(pcep.MsgClose)
}

func TestClosedByDefault(t *testing.T) {
	stateless := newScriptedPCE(t)
	passive := newScriptedPCE(t)
	startAgent(t, newFakeKernel(), r1+stateless.section("")+passive.section("report = 'none'\nstateful = true"), nil)
	peer, _ := connect(passive, false)
	peer.Send(initiation("c", r4, 16).Message(pcep.MsgInitiate))
	peer.AwaitError(pcep.ErrNotCapable)
	peer = stateless.accept()
	peer.Handshake(testenv.Stateful(allFlags, pcep.Unlimited, false)...)
	peer.Send(update(1, 16).Message(pcep.MsgUpdate))
	peer.AwaitError(pcep.ErrUpdateNotNegotiated)
	peer.Await(pcep.MsgClose)
}

func TestDelegationMovesAndTheRouteStays(t *testing.T) {
	r := newLSPRig(t, newFakeKernel(), "[sr]\nredelegation_timeout = '20ms'\n"+lspA)
	west, _ := connect(r.west, true)
	west.Send(update(1, 16).Message(pcep.MsgUpdate))
	expectReport(west, "a up [16] srp7 D")

	east, sync := connect(r.east, true)
	expectReport(west, "a up [16]")
	if outline(sync[0]) != "a up [16] D" || !sync[0].LSP.Sync {
		t.Fatalf("the preferred PCE got %q", outline(sync[0]))
	}
	east.Send(update(1).Message(pcep.MsgUpdate)) // This only confirms the delegation.
	expectReport(east, "a up [16] srp7 D")
	expectReport(west, "a up [16]")
	returned := update(1)
	returned.LSP.Delegate = false
	east.Send(returned.Message(pcep.MsgUpdate))
	expectReport(east, "a up [16] srp7")
	expectReport(west, "a up [16]")
	expectReport(west, "a up [16] D")
	expectReport(east, "a up [16]")

	_ = east.Close()
	east, _ = connect(r.east, true)
	expectReport(west, "a up [16]")
	_ = east.Close()
	expectReport(west, "a up [16] D")
	west.Send(update(1, 17).Message(pcep.MsgUpdate))
	expectReport(west, "a up [17] srp7 D")
	r.expectRoutes("192.0.2.4/32 10.0.0.1 [17] []")
	if r.routes.Deleted() != 0 {
		t.Error("the route was deleted on the way")
	}
	west.Send(update(1).Message(pcep.MsgUpdate))
	expectReport(west, "a down [] srp7 D")
	r.expectRoutes("")
}

func TestAPCEThatReturnsInTimeKeepsItsLSPs(t *testing.T) {
	r := newLSPRig(t, newFakeKernel(), "[sr]\nredelegation_timeout = '1h'\nstate_timeout = '1h'\n"+lspA)
	east, _ := connect(r.east, true)
	west, _ := connect(r.west, true)
	_ = east.Close()
	if _, sync := connect(r.east, true); outline(sync[0]) != "a down [] D" {
		t.Errorf("got %q", outline(sync[0]))
	}
	west.Barrier()
}

func TestStateTimeoutFlushesWhatPCEsSet(t *testing.T) {
	const timeouts = "[sr]\nredelegation_timeout = '0s'\nstate_timeout = '30ms'\n"
	r := newLSPRig(t, newFakeKernel(), timeouts+lspA+"segments = [50]\ndelegate = true\n")
	east, _ := connect(r.east, true)
	east.Send(update(1, 16).Message(pcep.MsgUpdate))
	expectReport(east, "a up [16] srp7 D")
	east.Send(initiation("made", netip.MustParseAddr("192.0.2.6")).Message(pcep.MsgInitiate))
	expectReport(east, "made down [] srp7 D C")
	_ = east.Close()
	r.expectRoutes("192.0.2.4/32 10.0.0.1 [50] []")
	lab.Wait(t, "the orphan to go", func() error { return lab.Expect(len(r.lspRows()) == 1, "%+v", r.lspRows()) })
}

func TestOrphansAreAdopted(t *testing.T) {
	r := newLSPRig(t, newFakeKernel(), "")
	east, _ := connect(r.east, false)
	east.Send(initiation("made", r4).Message(pcep.MsgInitiate))
	expectReport(east, "made down [] srp7 D C")
	s := update(1)
	s.LSP.Delegate = false
	east.Send(s.Message(pcep.MsgUpdate))
	expectReport(east, "made down [] srp7 C")
	s.ERO = nil
	east.Send(s.Message(pcep.MsgInitiate))
	expectReport(east, "made down [] srp7 D C")
	west, _ := connect(r.west, false)
	west.Send(s.Message(pcep.MsgInitiate))
	west.AwaitError(pcep.ErrNotDelegated)
	_ = east.Close()
	expectReport(west, "made down [] D C")
}

// FRR's users report policies that are active and steer nothing.
func TestUpOnlyWhileTheKernelHoldsTheRoute(t *testing.T) {
	k := newFakeKernel()
	label := fib.Key{Label: 16}
	k.routes.Meddle(func(_, theirs map[fib.Key]fib.Route) {
		theirs[label] = fib.Route{Link: 2, Via: r4, Labels: []uint32{26}}
	})
	r := newLSPRig(t, k, "[[lsp]]\nname = 'a'\nendpoint = '192.0.2.4'\n"+
		"[[lsp]]\nname = 'spare'\nendpoint = '192.0.2.4'\npreference = 50\nsegments = ['2001:db8::1']\n")
	east, _ := connect(r.east, true)
	east.Send(update(1, 16, 17).Message(pcep.MsgUpdate))
	expectReport(east, "a up [16 17] srp7 D")
	expectReport(east, "spare down [2001:db8::1] preempted")
	r.expectRoutes("192.0.2.4/32 192.0.2.4 [26 17] []")
	east.Send(update(1, 18).Message(pcep.MsgUpdate))
	expectReport(east, "a up [16 17] srp7 D unacceptable parameters")

	k.routes.Meddle(func(ours, _ map[fib.Key]fib.Route) { clear(ours) })
	r.expectRoutes("192.0.2.4/32 192.0.2.4 [26 17] []")
	k.routes.Meddle(func(_, theirs map[fib.Key]fib.Route) { delete(theirs, label) })
	expectReport(east, "a down [16 17] D unacceptable parameters")
	expectReport(east, "spare up [2001:db8::1]")
	r.expectRoutes("192.0.2.4/32 invalid IP [] [2001:db8::1]")
	k.routes.Meddle(func(_, theirs map[fib.Key]fib.Route) { theirs[towards] = fib.Route{} })
	expectReport(east, "spare down [2001:db8::1] preempted")
	testenv.Contains(t, r.lspRows().Text(), "a: no next hop for the first label, 16", "spare: another program's route")
}

func TestLeftoversOfACrash(t *testing.T) {
	for timeout, want := range map[string]string{"1h": "192.0.2.4/32 192.0.2.4 [99] []", "500ms": ""} {
		k := newFakeKernel()
		k.routes.Meddle(func(ours, _ map[fib.Key]fib.Route) {
			ours[towards] = fib.Route{Via: r4, Labels: []uint32{99}}
			ours[fib.Key{Prefix: netip.MustParsePrefix("10.0.0.0/8")}] = fib.Route{}
			ours[fib.Key{Label: 30001}] = fib.Route{}
		})
		r := newLSPRig(t, k, "[sr]\nstate_timeout = '"+timeout+"'\n"+lspA)
		connect(r.east, true)
		r.expectRoutes(want)
	}
}

// FRR's users report a crash on an unknown PLSP-ID or an IPv6 endpoint, colors
// lost on the way, LSPs forgotten over a reconnect, and errors as bare numbers.
func TestFaultsOfOtherPCCs(t *testing.T) {
	r := newLSPRig(t, newFakeKernel(), "[sr]\nredelegation_timeout = '1m'\n")
	east, _ := connect(r.east, false)
	east.Send(update(pcep.MaxPLSPID-1, 16).Message(pcep.MsgUpdate))
	east.AwaitError(pcep.ErrUnknownLSP)
	far := netip.MustParseAddr("2001:db8::4")
	s := initiation("v6", far)
	s.ERO.Hops = []pcep.Hop{pcep.Segment{Setup: pcep.SetupSRMPLS, Label: 16, Local: r4.Prev(), Remote: r4}.Hop()}
	east.Send(s.Message(pcep.MsgInitiate))
	expectReport(east, "v6 up [16] srp7 D C")
	r.expectRoutes("2001:db8::4/128 192.0.2.4 [2] []")
	east.Send(update(1).Message(pcep.MsgUpdate))
	expectReport(east, "v6 down [] srp7 D C")
	_ = east.Close()
	east, sync := connect(r.east, true)
	if s := sync[0]; outline(s) != "v6 down [] D C" || s.LSP.ID != 1 || s.LSP.Endpoint != far || s.Policy.Color != 5 {
		t.Errorf("after a reconnect: %+v %+v", s.LSP, s.Policy)
	}
	east.Send((&pcep.Error{Code: pcep.ErrPolicyMissing}).Message())
	east.Barrier()
	testenv.Contains(t, r.sessions().Text(), "mandatory object missing: SR Policy association (6/22)")
}

func TestOtherPCEsMessages(t *testing.T) {
	const (
		mpls = "[16002 16003] srp1 D C unacceptable parameters"
		v6   = "pol101 up [fd00:0:1:: fd00:0:2::] srp2 D C"
	)
	want := map[string]string{
		"initiate_cisco_pcc": "POL1_PCINITATE_TEST down [] srp1 D C",
		"update_cisco_pce":   "19/3",
		"stateful-Pcinit":    "10/8",
		"stateful-PCUpd.2":   "19/3",
		"stateful-PCUpd.5":   "19/3",
		"initiate":           "21/1",
		"initiate2":          "6e118921 up [16010] srp1 D C",
		"update":             "19/3",
		"comp1010":           "pol100 down " + mpls,
		"comp1020":           v6,
		"comp1050":           "pol7 down [] srp5 D C R",
		"comp1120":           "pol100 down " + mpls,
		"comp1130":           v6,
		"comp1200":           "26/1",
		"frrp0050":           "fromPCE down " + mpls,
		"comp1030":           "pol7 down [16004 16005 16006] srp3 D C unacceptable parameters",
		"comp1040":           "pol7 up [fd00:0:1::] srp4 D C",
	}
	updates := testenv.Data(t, "pcep/peers/*_PCUpd_*.hex")
	initiations := testenv.Data(t, "pcep/peers/*_PCInitiate_*.hex")
	for _, file := range append(updates, initiations...) {
		name := strings.SplitN(strings.TrimSuffix(filepath.Base(file), ".hex"), "_", 3)[2]
		t.Run(name, func(t *testing.T) {
			east, _ := connect(newLSPRig(t, newFakeKernel(), "").east, false)
			east.Send(initiation("pol7", r4).Message(pcep.MsgInitiate))
			expectReport(east, "pol7 down [] srp7 D C")
			east.SayBytes(testenv.HexFile(t, file)[0])
			var typ, value pcep.ErrorCode
			if _, err := fmt.Sscanf(want[name], "%d/%d", &typ, &value); err == nil {
				east.AwaitError(typ<<8 | value)
			} else if s := expectReport(east, want[name]); strings.HasPrefix(s.LSP.Name, "pol10") && s.Color < 100 {
				t.Errorf("got color %d", s.Color)
			}
		})
	}
}

// A PCE echoes the association, also where we had no address to put in it.
func TestOurOwnAssociationIsTakenBack(t *testing.T) {
	r := newLSPRig(t, newFakeKernel(), "[[lsp]]\nname = 'v6'\nendpoint = '2001:db8::4'\n")
	east, sync := connect(r.east, true)
	east.Send(initiation("made", r4).Message(pcep.MsgInitiate))
	for i, s := range []pcep.State{sync[0], expectReport(east, "made down [] srp7 D C")} {
		asked := update(s.LSP.ID)
		asked.Policy = s.Policy
		east.Send(asked.Message(pcep.MsgUpdate))
		expectReport(east, []string{"v6 down [] srp7 D", "made down [] srp7 D C"}[i])
	}
}

func TestAnAdjacencyThatHasGoneIsNotReachedByAGateway(t *testing.T) {
	k := newFakeKernel()
	k.routes.Meddle(func(_, theirs map[fib.Key]fib.Route) {
		theirs[fib.Key{Prefix: netip.MustParsePrefix("10.0.0.1/32")}] = fib.Route{Link: 1, Via: r4}
	})
	east, _ := connect(newLSPRig(t, k, lspA).east, true)
	s := update(1)
	adjacency := pcep.Segment{Setup: pcep.SetupSRMPLS, Label: 16, Local: r4, Remote: netip.MustParseAddr("10.0.0.1")}
	s.ERO.Hops = []pcep.Hop{adjacency.Hop()}
	east.Send(s.Message(pcep.MsgUpdate))
	expectReport(east, "a down [16] srp7 D unacceptable parameters")
}

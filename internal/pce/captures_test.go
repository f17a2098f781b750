package pce_test

import (
	"net/netip"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// pathless holds the captures that ask for no path or cannot have one, with the PCErr that answers each.
var pathless = map[string]pcep.ErrorCode{
	// These are the end-of-synchronisation marker, PLSP-ID 0 (RFC 8231, section 5.6).
	"frr844_PCRpt_pola1300041":   0,
	"odl_PCRpt_stateful-PCRpt.3": 0,
	"odl_PCRpt_stateful-PCRpt.4": 0,
	"odl_PCRpt_stateful-PCRpt.5": 0,
	// This reports that its LSP is removed.
	"frr844_PCRpt_mock0170": 0,
	// Its END-POINTS are point-to-multipoint (RFC 8306).
	"odl_PCReq_impl-PCReq.9": 4<<8 | 2,
	// Its SVEC has a mandatory objective, global constraints and an XRO for the whole set (RFC 5557).
	"odl_PCReq_impl-PCReq.5": pcep.ErrUnsupportedParameter,
}

// joining returns a network with a link from each source to its destination, which meets the captures' constraints.
func joining(pairs ...pcep.Endpoints) *pcetest.Network {
	n := new(pcetest.Network)
	numbers := map[netip.Addr]int{}
	number := func(addr netip.Addr) int {
		if numbers[addr] == 0 {
			numbers[addr] = len(numbers) + 1
			owner := n.Node(numbers[addr])
			loopback := linkstate.Identity{Kind: linkstate.PrefixV4, Protocol: linkstate.Direct, Local: owner}
			loopback.Descriptors = loopback.Descriptors.WithPrefix(netip.PrefixFrom(addr, 32))
			n.Add(loopback, "")
		}
		return numbers[addr]
	}

	for i, ends := range pairs {
		attrs := pcetest.Load(1e9, 0).WithUints(linkstate.TEMetric, 10).WithUints(linkstate.Delay, 100)
		attrs = attrs.WithAdjacencyLabel(uint32(100 + i))
		from := number(ends.Source)
		if to := number(ends.Destination); to != from {
			n.Link(from, to, attrs, attrs)
		}
	}
	return n
}

func TestOtherPCCsCapturesGetAPath(t *testing.T) {
	for _, file := range testenv.Data(t, "pcep/peers/*_PCR[ep][qt]_*.hex") {
		name := strings.TrimSuffix(filepath.Base(file), ".hex")
		t.Run(name, func(t *testing.T) {
			captured := testenv.HexFile(t, file)[0]
			m, err := pcep.Parse(captured)
			if err != nil {
				t.Fatal(err)
			}

			p := pcetest.Start(t, "lsps.hold = '100ms'")
			refusal, isPathless := pathless[name]
			switch {
			case isPathless:
				pcc := connectPCC(p, "pcc")
				pcc.SayBytes(captured)
				if refusal == 0 {
					pcc.Barrier()
				} else {
					expectRefusal(pcc, refusal)
				}
			case m.Type == pcep.MsgRequest:
				expectReplies(p, m, captured)
			default:
				expectPlacement(p, m, captured)
			}
		})
	}
}

// expectRefusal passes over replies. A capture may have a further request, whose reply races with the PCErr.
func expectRefusal(pcc *testenv.Peer, want pcep.ErrorCode) {
	for {
		m, err := pcep.Parse(pcc.Next())
		if err == nil && m.Type != pcep.MsgError {
			continue
		}

		refusals, err := pcep.ParseErrors(m)
		if err != nil || refusals[0].Code != want {
			pcc.T.Fatalf("got %v (%v), want %v", refusals, err, want)
		}
		return
	}
}

func expectReplies(p *pcetest.PCE, m pcep.Message, captured []byte) {
	asked, _ := pcep.ParseRequests(m)
	var pairs []pcep.Endpoints
	for _, r := range asked.List {
		pairs = append(pairs, r.Endpoints)
	}
	p.Feed(joining(pairs...))

	pcc := connectPCC(p, "pcc")
	pcc.SayBytes(captured)
	for range asked.List {
		reply := pcc.Await(pcep.MsgReply)
		if _, hasPath := reply.Find(pcep.ClassERO); !hasPath {
			pcc.T.Errorf("got %x", pcc.Seen[len(pcc.Seen)-1])
		}
		if _, has := reply.Find(pcep.ClassUtilization); has {
			pcc.T.Error("the reply has a BU object")
		}
	}
}

// expectPlacement checks that a reported LSP is listed, and gets a path once it is delegated without one.
func expectPlacement(p *pcetest.PCE, m pcep.Message, captured []byte) {
	states, _ := pcep.ParseStates(m)
	s := states[0]
	p.Feed(joining(pcep.Endpoints{Source: s.LSP.Source, Destination: s.LSP.Endpoint}))

	pcc := p.Connect("pcc", testenv.Stateful(both, 4, false)...)
	pcc.SayBytes(captured)
	pcc.Barrier()
	if rows := p.ShowLSPs(); len(rows) != 1 || rows[0].Name != strings.TrimRight(s.LSP.Name, "\x00") {
		pcc.T.Errorf("got %+v", rows)
	}

	if !s.LSP.Delegate || len(s.Hops()) > 0 {
		s.LSP.Delegate = true
		s.LSP.Operation = pcep.Down
		s.ERO = &pcep.Route{}
		pcc.Send(s.Message(pcep.MsgReport))
	}
	pcc.Say(endOfSync)
	expectUpdate(pcc, "[100]")
}

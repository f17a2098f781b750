package pce_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// joinAs connects a PCC that reports these nodes and a delegated LSP named gold.
func joinAs(p *pcetest.PCE, from, speakerID string, nodes ...int) *testenv.Peer {
	dialect := pcep.DefaultDialect()
	tlvs := append(testenv.Stateful(both, 4, false), dialect.CapabilityTLV(pcep.LS, false))
	if speakerID != "" {
		tlvs = append(tlvs, pcetest.SpeakerID(speakerID))
	}
	pcc := p.Dial(from)
	pcc.Handshake(tlvs...)

	send := func(r pcep.Report) {
		pcc.Send(pcep.Message{Type: dialect.LSMessage, Objects: []pcep.Object{dialect.ReportObject(pcep.LS, r)}})
	}
	for i, o := range pcetest.Agents.Nodes(nodes...) {
		send(pcep.Report{ID: uint64(i + 1), Kind: linkstate.Node, Protocol: linkstate.Direct, Key: o.Key, Sync: true})
	}
	send(pcep.EndOfSync())

	pcc.Send(report(1, "gold", true, 0, 16004).Message(pcep.MsgReport))
	pcc.Say(endOfSync)
	pcc.Barrier()
	return pcc
}

func waitForNames(t *testing.T, want string, list func() []string) {
	t.Helper()
	lab.Wait(t, want, func() error {
		got := strings.Join(slices.Sorted(slices.Values(list())), " ")
		return lab.Expect(got == want, "got %s", got)
	})
}

func headEnds(p *pcetest.PCE) func() []string {
	return func() (names []string) {
		for _, l := range p.ShowLSPs() {
			names = append(names, l.PCC)
		}
		return names
	}
}

func TestAddressAndSpeakerIDAreDifferentNames(t *testing.T) {
	const id = "127.0.0.2"
	for _, order := range []string{"agent first", "pathd first", "pathd stale"} {
		t.Run(order, func(t *testing.T) {
			p := pcetest.Start(t, "")
			peer := pcetest.Start(t, fmt.Sprintf("[[peer]]\naddress = %q", p.Address))

			var agent, pathd *testenv.Peer
			if order != "agent first" {
				pathd = joinAs(p, id, "", 2)
				waitForNames(t, id, headEnds(peer))
			}
			if order == "pathd stale" {
				_ = pathd.Close()
				lab.Wait(t, "the loss", func() error {
					return lab.Expect(strings.Contains(p.Sessions().Text(), "stale"), "no session is stale")
				})
			}
			agent = joinAs(p, id, id, 1)
			if order != "pathd first" {
				pathd = joinAs(p, id, "", 2)
			}

			waitForNames(t, id+" @"+id, headEnds(p))
			waitForNames(t, id+" @"+id, headEnds(peer))
			waitForNames(t, "10.255.0.1/"+id+" 10.255.0.2/@"+id, func() (sources []string) {
				for _, node := range p.TED.Topology().Nodes {
					for _, r := range node.Reports {
						sources = append(sources, node.ID+"/"+r.Source)
					}
				}
				return sources
			})

			for name, pcc := range map[string]*testenv.Peer{id: agent, "@" + id: pathd} {
				add := command.NewLSP{Endpoint: section.Node{Addr: netip.MustParseAddr("10.255.0.4")}}
				add.PCC = name
				add.Name = "for " + name
				add.Segments = make([]section.Segment, 1)
				if err := add.Segments[0].UnmarshalText([]byte("16004")); err != nil {
					t.Fatal(err)
				}
				go func() { _, _ = p.AddLSP(t.Context(), add) }()
				if got := pcc.AwaitState(pcep.MsgInitiate).LSP.Name; got != add.Name {
					t.Errorf("%s was given %q", name, got)
				}
			}
		})
	}
}

func TestCollidingRoutersAreShown(t *testing.T) {
	p := pcetest.Start(t, "")
	joinAs(p, "127.0.0.2", "h1", 1)
	joinAs(p, "127.0.0.2", "second agent on h1", 1)
	joinAs(p, "127.0.0.3", "feed", 1, 2)
	if text := p.Sessions().Text(); strings.Contains(text, "collide") {
		t.Errorf("no routers collide in\n%s", text)
	}

	joinAs(p, "127.0.0.4", "h2", 1)
	testenv.Contains(t, p.Sessions().Text(), "two routers collide: h2 at 127.0.0.4 has the same router ID, 10.255.0.1")

	twin := p.Dial("127.0.0.5")
	twin.Await(pcep.MsgOpen)
	twin.Send(pcep.Open{TLVs: pcep.TLVs{pcetest.SpeakerID("feed")}}.Message())
	twin.AwaitError(pcep.ErrInvalidSpeakerID)
	testenv.Contains(t, p.Sessions().Text(), "two routers collide: 127.0.0.5 has the same speaker ID")
}

func TestPeerGivenByNameIsLetIn(t *testing.T) {
	_, port, _ := strings.Cut(pcetest.Listen(t).Addr().String(), ":")
	p := pcetest.Start(t, "[[pcc]]\naddress = '192.0.2.0/24'\n[[peer]]\naddress = 'localhost:"+port+"'")
	p.Dial("127.0.0.1").Await(pcep.MsgOpen)
	p.Dial("127.0.0.2").ExpectEnd()
}

func TestPeerThatIsOurselves(t *testing.T) {
	l := pcetest.Listen(t)
	p := pcetest.StartOn(t, l, fmt.Sprintf("[[peer]]\naddress = %q", l.Addr()))
	lab.Wait(t, "the refusal", func() error {
		s := p.Sessions()
		return lab.Expect(len(s) == 1 && strings.Contains(s[0].LastError, "the peer is this PCE"), "%+v", s)
	})
}

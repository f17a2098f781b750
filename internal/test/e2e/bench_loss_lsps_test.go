package e2e

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// The rest of the network, which is made up.
const (
	otherRouters    = 1000
	otherObjects    = 10 * otherRouters
	otherHeadEnds   = 100
	lspsPerHeadEnd  = 100
	otherLSPRate    = 1e6
	otherHeadEndMSD = 32
)

// startLSP runs pce and both agents, and waits for the LSP. The agents report their own links. A scripted IGP,
// which is returned and never told of a cut, gives the Adj-SIDs.
//
// Two settings are not the defaults, and both only hasten the LSP's return for the next cut.
func (n *twoLANs) startLSP() (pce *lab.Process, igp *bgptest.Router) {
	pce = startPCE(n.Lab, "lsps.hold = '200ms'")

	tables := "damping.enabled = false\n"
	for _, way := range bothLANs {
		tables += fmt.Sprintf("[[interface]]\nname = %q\nte_metric = %d\n", way.name, way.metric)
	}
	lsp := fmt.Sprintf("[[lsp]]\nname = 'measured'\nendpoint = '%v'\n", routerID(lossTail))
	n.head.Agent(agentConfig(n.head, tables+passiveNeighbor) + "stateful = true\n" + lsp)
	startAgent(n.tail, tables)
	waitFor(pce, links, "r1:primary=r2 r1:backup=r2 r2:primary=r1 r2:backup=r1")

	igp = feed(n.head)
	for _, router := range []int{lossHead, lossTail} {
		id := bgptest.TLV(tlvLocalRouterID, routerID(router).AsSlice())
		igp.Send(bgptest.Announce(id, bgptest.Node(systemID(router))))
	}
	for _, way := range bothLANs {
		igp.Send(announceAdjacency(systemID(lossHead), systemID(lossTail), way.head, way.tail))
		igp.Send(announceAdjacency(systemID(lossTail), systemID(lossHead), way.tail, way.head))
	}
	igp.Send(bgptest.Withdraw())

	waitForLSP(pce, "measured", upBy(n.tail.Name))
	return pce, igp
}

// systemID is that of a real router. The made-up ones have those below.
func systemID(router int) uint32 { return uint32(otherRouters + router) }

// announceAdjacency announces one direction of a link, with an Adj-SID that follows from its address.
func announceAdjacency(from, to uint32, local, remote netip.Addr) []byte {
	const (
		firstLabel      = 1000
		flagsLocalLabel = 0x30
	)
	label := bgptest.U32(firstLabel + uint32(local.As4()[3]))[1:]
	nlri := bgptest.Link(from, to,
		bgptest.TLV(tlvInterfaceAddress, local.AsSlice()),
		bgptest.TLV(tlvNeighborAddress, remote.AsSlice()))
	return bgptest.Announce(bgptest.TLV(tlvAdjacencySID, []byte{flagsLocalLabel, 0, 0, 0}, label), nlri)
}

// addOtherLSPs joins a large network to the tail end, and has the PCE place LSPs between its routers.
func addOtherLSPs(t testing.TB, pce *lab.Process, igp *bgptest.Router) {
	near := netip.MustParseAddr("203.0.113.9")
	far := near.Next()
	igp.Send(
		bgptest.Network(otherObjects),
		announceAdjacency(systemID(lossTail), 0, near, far),
		announceAdjacency(0, systemID(lossTail), far, near),
	)
	waitForSession(pce, "the large network", func(s view.Session) bool { return remoteObjects(s) >= otherObjects })

	for i := range otherHeadEnds {
		playHeadEnd(t, pce.Host, i*otherRouters/otherHeadEnds)
	}

	const want = 1 + otherHeadEnds*lspsPerHeadEnd
	lab.Wait(t, "all LSPs", func() error {
		awaitIdle(pce) // The list is dear.
		all := lab.Ask(pce, admin.LSPs, admin.None{})
		placed := slices.DeleteFunc(all, func(l view.LSP) bool { return l.State != "up" || l.DelegatedTo != "self" })
		return lab.Expect(len(placed) == want, "%d of %d are up", len(placed), want)
	})
}

// otherRouterID is that of a router of bgptest.Network.
func otherRouterID(router int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 0, byte(router >> 8), byte(router)})
}

// playHeadEnd delegates an LSP without a path to each of the routers that follow this one, and takes the
// paths that it is given.
func playHeadEnd(t testing.TB, core *lab.Host, router int) {
	const flagUpdate = 0x01 // RFC 8231, section 7.1.1.
	source := otherRouterID(router)
	peer := testenv.NewPeer(t, dialIn(core, "127.0.0.1:4189"))
	peer.Handshake(append(testenv.Stateful(flagUpdate, otherHeadEndMSD, false), pcetest.SpeakerID(source.String()))...)
	core.Must(peer.SetReadDeadline(time.Time{}))

	lsps := map[uint32]pcep.LSP{}
	var reports []pcep.Message
	for id := 1; id <= lspsPerHeadEnd; id++ {
		lsp := pcep.LSP{
			ID:       uint32(id),
			Name:     fmt.Sprint("other-", id),
			Source:   source,
			Endpoint: otherRouterID((router + id) % otherRouters),
			Delegate: true,
			Admin:    true,
		}
		lsps[lsp.ID] = lsp

		lsp.Sync = true
		state := pcep.State{SRP: &pcep.SRP{Setup: pcep.SetupSRMPLS}, LSP: &lsp, ERO: new(pcep.Route)}
		state.Bandwidth = &pcep.Bandwidth{Rate: otherLSPRate}
		reports = append(reports, state.Message(pcep.MsgReport))
	}
	endOfLSPs := pcep.State{LSP: new(pcep.LSP), ERO: new(pcep.Route)}
	peer.SayBytes(testenv.Stream(append(reports, endOfLSPs.Message(pcep.MsgReport))...))

	go acceptUpdates(peer.Conn, lsps)
}

// acceptUpdates reports each path that it is sent as up, until the connection ends.
func acceptUpdates(conn net.Conn, lsps map[uint32]pcep.LSP) {
	for {
		m, err := readPCEP(conn)
		if err != nil {
			return
		}
		if m.Type != pcep.MsgUpdate {
			continue
		}

		updates, _ := pcep.ParseStates(m) // An update that goes unanswered shows as an LSP that is not up.
		for _, state := range updates {
			lsp := lsps[state.LSP.ID]
			if len(state.Hops()) > 0 {
				lsp.Operation = pcep.Up
			}
			state.LSP = &lsp
			_, _ = conn.Write(testenv.Stream(state.Message(pcep.MsgReport)))
		}
	}
}

func readPCEP(conn net.Conn) (pcep.Message, error) {
	message := make([]byte, pcep.HeaderLen)
	if _, err := io.ReadFull(conn, message); err != nil {
		return pcep.Message{}, err
	}
	length, err := pcep.MessageLen(message)
	if err != nil {
		return pcep.Message{}, err
	}

	message = append(message, make([]byte, length-pcep.HeaderLen)...)
	if _, err := io.ReadFull(conn, message[pcep.HeaderLen:]); err != nil {
		return pcep.Message{}, err
	}
	return pcep.Parse(message)
}

// awaitIdle waits until a program has used next to no CPU for the length of a rest.
func awaitIdle(p *lab.Process) {
	const idle = lossRest / 100
	lab.Wait(p.Host, p.Client.Program+" to be idle", func() error {
		before := usageOf(p).cpu
		time.Sleep(lossRest)
		used := usageOf(p).cpu - before
		return lab.Expect(used < idle, "it used %v of CPU in %v", used, lossRest)
	})
}

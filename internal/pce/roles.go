package pce

import (
	"errors"
	"net/netip"
	"slices"
	"sync"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// role is what the other end of a session is. Logs and metrics show its value.
type role string

const (
	rolePCC role = "pcc"
	// rolePeer is another PCE (draft-dhody-pce-stateful-pce-lspdb-realtime-sync).
	rolePeer role = "peer"
)

// maxLearnedPeers bounds the PCEs that are remembered for having relayed LSPs.
const maxLearnedPeers = 64

var errTakenForPCC = errors.New("it relays LSPs, so it is a PCE, and its next session is taken for one; " +
	"a [[peer]] section with its address spares this")

// speaker names the other end of a session across its connections.
type speaker struct {
	addr netip.Addr
	id   string
}

// learnedPeers holds the speakers that have shown themselves to be PCEs only after their Open, oldest first.
type learnedPeers struct {
	mu   sync.Mutex
	list []speaker
}

func (l *learnedPeers) add(s speaker) {
	l.mu.Lock()
	defer l.mu.Unlock()

	l.list = append(l.list, s)
	l.list = l.list[max(0, len(l.list)-maxLearnedPeers):]
}

func (l *learnedPeers) has(s speaker) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Contains(l.list, s)
}

// roleOf tells a peer PCE from a PCC, once n.stateful is negotiated. The realtime-sync flag means nothing from a
// PCC (the draft's section 7.1), so a speaker that connects to us needs some other sign of being a PCE. With no
// sign either way it is presumed to be a PCC, and checkRole watches its reports.
func (n *neighbor) roleOf(open pcep.Open) (r role, presumed bool) {
	switch {
	case !n.hasRealtimeSync():
		return rolePCC, false
	case n.direction == outbound:
		return rolePeer, false
	case n.showsItselfAPCC(open):
		return rolePCC, false
	}

	// Only a PCE has objective functions to list (RFC 5541, section 2.1).
	_, computesPaths := open.TLVs.Get(pcep.TLVObjectiveList)
	isKnown := n.settings.IsPeer(n.addr, n.settings.resolved) || n.server.learnedPeers.has(n.speaker())
	if computesPaths || isKnown {
		return rolePeer, false
	}
	return rolePCC, true
}

func (n *neighbor) hasRealtimeSync() bool {
	return n.stateful.Enabled && n.stateful.Flags&n.dialect.RealtimeSyncFlag != 0
}

// showsItselfAPCC says whether an Open has an MSD, or link state to report.
func (n *neighbor) showsItselfAPCC(open pcep.Open) bool {
	offersLinkState := slices.ContainsFunc(reportForms, func(form pcep.Form) bool {
		advertised, _ := n.dialect.Capability(open, form)
		return advertised
	})
	return offersLinkState || n.stateful.MSD != pcep.Unlimited
}

func (n *neighbor) speaker() speaker { return speaker{addr: n.addr, id: n.speakerID} }

// checkRole ends the session of a presumed PCC whose message has the REALTIME-SYNC TLV. Its LSPs are other
// routers', and must not be filed as its own.
func (n *neighbor) checkRole(m pcep.Message) error {
	if !n.rolePresumed {
		return nil
	}

	o, _ := m.Find(pcep.ClassLSP)
	lsp, unreadable := pcep.ParseLSP(o)
	if unreadable == nil {
		if _, isRelayed := lsp.TLVs.Get(n.dialect.RealtimeSync); isRelayed {
			n.server.learnedPeers.add(n.speaker())
			return errTakenForPCC
		}
	}
	return nil
}

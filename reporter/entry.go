package reporter

import (
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// The stages of a sync, in order. A PCE must know a node before its links, prefixes and SIDs.
const (
	nodeStage = iota
	linkStage
	prefixStage
	sidStage
	stages
)

// stageOf returns a kind's stage. IPv4 and IPv6 prefixes share one.
func stageOf(kind linkstate.Kind) int {
	if kind == linkstate.SRv6SID {
		return sidStage
	}
	return min(int(kind-linkstate.Node), prefixStage)
}

// isReportable says whether LSRpt has an object for a kind.
func isReportable(kind linkstate.Kind) bool {
	return kind >= linkstate.Node && kind <= linkstate.PrefixV6 || kind == linkstate.SRv6SID
}

// carriedByTE says whether TERpt can report a kind: it has nodes and links only.
func carriedByTE(kind linkstate.Kind) bool { return kind <= linkstate.Link }

// entry is one object. It outlives the object until every feed has reported the
// removal, so that its IDs are not given out again too early.
type entry struct {
	key  linkstate.Key
	lsID uint64
	// teID is 0 for a prefix or a SID.
	teID uint32
	// index is the entry's place in its stage of Reporter.ordered.
	index int32
	// local has a version from each scope that holds the object, sorted by scope.
	local []localVersion
	// learned is the remote version, if isLearned. A local version hides it.
	learned   linkstate.TLVs
	isLearned bool
	// relayed says that the learned version has passed through a pce.
	relayed bool
	// kind is the key's, kept here so that a snapshot need not fetch every key.
	kind linkstate.Kind
	// refs counts the pending reports of the entry, and a change in progress.
	refs uint16
}

// localVersion is an object as one scope of a collector on this router has it.
type localVersion struct {
	scope          string
	interfaceNames []string
	attrs          linkstate.TLVs
	// down is set in this router's node. It is shared, and never altered.
	down []downInterface
}

// exists says whether any source still has the object.
func (e *entry) exists() bool { return e.isLearned || len(e.local) > 0 }

// findLocal returns where a scope's version is in e.local, or where it belongs.
func (e *entry) findLocal(scope string) (index int, found bool) {
	return slices.BinarySearchFunc(e.local, scope, func(version localVersion, scope string) int {
		return strings.Compare(version.scope, scope)
	})
}

// setLocal adds or replaces the version of one scope.
func (e *entry) setLocal(version localVersion) {
	if i, found := e.findLocal(version.scope); found {
		e.local[i] = version
	} else {
		e.local = slices.Insert(e.local, i, version)
	}
}

// removeLocal removes the version of a scope, which must have one.
func (e *entry) removeLocal(scope string) {
	i, _ := e.findLocal(scope)
	e.local = slices.Delete(e.local, i, i+1)
}

func (e *entry) setLearned(attrs linkstate.TLVs) {
	e.learned = attrs
	e.isLearned = true
	e.relayed = lsattr.RelaysOf(attrs) != ""
}

func (e *entry) removeLearned() {
	e.learned = ""
	e.isLearned = false
}

// record returns the first local version, or else the learned one.
func (e *entry) record() Record {
	remote := len(e.local) == 0
	attrs, _ := lsattr.CutRelays(e.learned)
	if !remote {
		attrs = e.local[0].attrs
	}
	return Record{
		Object: linkstate.Object{Key: e.key, Attrs: attrs},
		LSID:   e.lsID,
		TEID:   e.teID,
		Remote: remote,
	}
}

package lspdb

import (
	"context"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// assessment is a copy of what deciding on one LSP needs, as that is done without the lock.
type assessment struct {
	*compute.Network
	job   compute.Job
	setup pcep.SetupType

	// If one of these has changed by the end of the search, the decision is void.
	session  *PCC
	report   *route
	creation *creation

	trail compute.Trail
	// bookedAhead is the bandwidth of the LSPs that do not have to give way to this one.
	bookedAhead compute.Bookings
	formerHops  []pcep.Hop
	formerTrail compute.Trail

	pin    []pcep.Hop
	unsent bool
	history
	// unsettled says, of each link that the LSP has vacated, whether another LSP has just moved there.
	unsettled map[compute.LinkName]bool

	// lastFault is that of the timeline, and downReason what the PCC says if the LSP is down.
	lastFault  string
	downReason string

	isDown bool
	// heldDown says that nothing may be sent yet, after an attempt that failed.
	heldDown bool
	// inHold and isNewSession say that lsps.hold has yet to pass since the last move and since the Open.
	inHold       bool
	isNewSession bool
	awaitsPCCs   bool
	// inFlux says that the bookings on the path may be ahead of the releases that made room for them.
	inFlux bool

	// isBest says that an earlier search found nothing better than the present path, and nothing has changed since.
	isBest bool
	// isRestricted says that the LSP is kept off some links or paths for a time.
	isRestricted bool
	// mayOptimize says that nothing more urgent waits than a search for a cheaper path.
	mayOptimize bool

	// group is nil unless the LSP is in a disjoint group. keepsTo, if set, limits the searches for its sake.
	group   *groupView
	keepsTo cspf.Test

	findings
}

type action uint8

const (
	// leave sends nothing.
	leave action = iota
	// update sends hops, which may be the present ones or none.
	update
	// retry sends the present path again, as it is down.
	retry
	// abandonPath sends another path, as the present one stays down.
	abandonPath
)

// decision is what to do with an LSP. The zero value leaves it alone.
type decision struct {
	action  action
	hops    []pcep.Hop
	vacated []compute.LinkName
	// verified says that the present path meets the constraints.
	verified bool
	why      string
	// fault is what is wrong with the present path, if the LSP is left with none. why then says why.
	fault string
}

// decide holds the rule that losing knowledge is no failure of the network: an LSP that is up moves only
// for something that we know, and loses its path only for evidence that the path is bad.
func (a *assessment) decide(ctx context.Context) decision {
	d := a.decidePath(ctx)
	if d.action == update && a.report.hasPath() && sameHops(d.hops, a.report.Hops()) {
		d = decision{why: "its path cannot be told apart from a parallel one"}
	}

	if d.action == leave && a.unsent && a.report.hasPath() {
		return decision{action: update, hops: a.report.Hops(), why: "its PCC has yet to hear of its constraints"}
	}
	return d
}

func (a *assessment) decidePath(ctx context.Context) decision {
	switch {
	case a.pin != nil:
		return a.keepPin()
	case !a.report.hasPath():
		return a.place(ctx)
	case a.report.SRP.Setup != a.setup:
		return a.moveIfPossible(ctx, "it is to change its data plane")
	case a.trail.Verdict == compute.Broken:
		return a.repair(ctx, a.DescribeFailure(&a.trail))
	case a.trail.Verdict == compute.Whole:
		return a.reviewWholePath(ctx)
	case a.isDown:
		return a.recover(ctx)
	case a.trail.Verdict == compute.Doubtful && !a.isNewSession:
		return a.moveIfPossible(ctx, "its path does not match the topology")
	default:
		return decision{why: "a part of its path is not in the topology, and nothing says that it has failed"}
	}
}

func (a *assessment) keepPin() decision {
	switch {
	case !a.report.hasPath() || !sameHops(a.pin, a.report.Hops()):
		return decision{action: update, hops: a.pin, why: "its path is pinned"}
	case a.isDown:
		return decision{action: retry, hops: a.pin, why: "it is down, and its path is pinned"}
	default:
		return decision{}
	}
}

// place finds a path for an LSP that has none.
func (a *assessment) place(ctx context.Context) decision {
	if a.formerPathServes() {
		return decision{action: update, hops: a.formerHops, why: "its PCC has lost its path"}
	}

	if why := a.whyPlacingWaits(); why != "" {
		a.waits.knowledge = true
		return decision{why: why}
	}

	hops, whyNot := a.findPath(ctx)
	switch {
	case hops != nil && a.lastFault != "":
		return decision{action: update, hops: hops, why: "it has had no path since " + a.lastFault}
	case hops != nil:
		return decision{action: update, hops: hops, why: "it has no path"}
	case a.isOnlyInMemory(), a.mayForwardOnBadPath():
		return decision{action: update, why: whyNot}
	default:
		return decision{why: whyNot}
	}
}

// whyPlacingWaits says why a PCE that has just started does not place the LSP yet, or is empty.
func (a *assessment) whyPlacingWaits() string {
	// Replacing a path that has failed is a repair, which waits for nobody, even if the first try found no other.
	lostFailedPath := a.formerHops != nil && a.formerTrail.Verdict == compute.Broken
	isRepair := lostFailedPath || a.lastFault != ""
	wanted := a.job.List[0].Bandwidth

	switch {
	case isRepair:
		return ""
	case a.awaitsPCCs && wanted != nil && wanted.Rate > 0:
		return "this PCE has just started, and books no bandwidth until the other PCCs have reported"
	case a.awaitsFellows():
		return "this PCE has just started, and other PCCs may have LSPs in its disjoint group"
	}
	return ""
}

// isOnlyInMemory says that an added LSP which its PCC has lost would not outlast this PCE. It is initiated
// even without a path, if the PCC keeps the intent.
func (a *assessment) isOnlyInMemory() bool {
	return a.report == nil && a.creation.declared == nil && a.session.KeepsIntent
}

// mayForwardOnBadPath says that the path which an agent has lost is known to be bad. Its kernel may have
// that route still, and keeps it until an update says that there is no path.
func (a *assessment) mayForwardOnBadPath() bool {
	if a.formerHops == nil || !a.session.KeepsIntent {
		return false
	}
	if a.formerTrail.Verdict != compute.Whole {
		return a.formerTrail.Verdict == compute.Broken
	}

	request := &a.job.List[0]
	former := &a.formerTrail.Route
	isKnown := !a.Loading(former.Links) && a.Places(request, former)
	lacksAttributes := a.PlaneOf(request).Lacks(&request.Attributes, former.Links)
	return isKnown && !lacksAttributes && !a.Meets(a.job, former)
}

// formerPathServes says whether the path from before the PCC's restart is not known to be bad.
func (a *assessment) formerPathServes() bool {
	if a.formerHops == nil || a.formerHops[0].Setup() != a.setup || a.hasFailed(a.formerHops) {
		return false
	}
	if a.formerTrail.Verdict == compute.Whole {
		return a.Meets(a.job, &a.formerTrail.Route)
	}
	return a.formerTrail.Verdict != compute.Broken
}

func (a *assessment) reviewWholePath(ctx context.Context) decision {
	job := a.job
	job.Booked = a.bookedAhead
	if !a.Meets(job, &a.trail.Route) {
		job.Booked = func(int32) float64 { return 0 }
		if a.inFlux && a.Meets(job, &a.trail.Route) {
			return decision{}
		}
		return a.judgeViolation(ctx)
	}

	d, isDecided := a.keepApart(ctx)
	switch {
	case isDecided:
	case a.isDown:
		d = a.recover(ctx)
	default:
		d = a.optimize(ctx)
	}
	d.verified = true
	return d
}

// judgeViolation deals with a path that does not meet the constraints, as far as we can see.
func (a *assessment) judgeViolation(ctx context.Context) decision {
	request := &a.job.List[0]
	path := a.trail.Links

	unknown := a.Loading(path) || !a.Places(request, &a.trail.Route)
	unproven := a.PlaneOf(request).Lacks(&request.Attributes, path) && (!a.verified || a.trail.Lapsed)
	a.waits.knowledge = true
	switch {
	case !unknown && !unproven:
		return a.repair(ctx, a.describeViolation())
	case a.isDown:
		return a.recover(ctx)
	case unknown || a.isNewSession || a.trail.Lapsed:
		return decision{why: "the topology does not show whether its path meets the constraints"}
	default:
		return a.moveIfPossible(ctx, "its path is not known to meet the constraints")
	}
}

func (a *assessment) describeViolation() string {
	const why = "its path no longer meets the constraints"
	job := a.job
	job.Booked = a.bookedAhead
	if detail := a.DescribeViolation(job, &a.trail.Route); detail != "" {
		return why + ": " + detail
	}
	return why
}

// repair takes an LSP off a path that is known to be bad, even if there is no other.
func (a *assessment) repair(ctx context.Context, why string) decision {
	hops, whyNot := a.findPath(ctx)
	if hops == nil {
		return decision{action: update, why: whyNot, fault: why}
	}
	return decision{action: update, hops: hops, why: why}
}

// moveIfPossible takes an LSP off a path that may be good, and so only for another.
func (a *assessment) moveIfPossible(ctx context.Context, why string) decision {
	hops, whyNot := a.findPath(ctx)
	if hops == nil {
		return decision{why: why + ", and there is " + whyNot}
	}
	return decision{action: update, hops: hops, why: why}
}

// recover deals with an LSP that is down on a path which we find no fault with. The PCC does not signal
// again until it is asked to (RFC 8231, section 6.2), so it is asked once, and then given another path.
func (a *assessment) recover(ctx context.Context) decision {
	present := a.report.Hops()
	again := decision{action: retry, hops: present, why: "it is down"}
	if !a.resent && a.trail.Verdict == compute.Whole {
		return again
	}

	a.failed = append(a.failed, failedPath{hops: present, until: time.Now().Add(failedHoldDown)})
	hops, _ := a.findPath(ctx)
	if hops == nil || sameHops(hops, present) {
		return again
	}

	why := "it stays down on its path"
	if a.downReason != "" {
		why += "; " + a.downReason
	}
	return decision{action: abandonPath, hops: hops, why: why}
}

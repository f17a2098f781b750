package reporter

import (
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Policy says what one PCE is told, and how. The zero value reports every
// local object as LSRpt in the default dialect, without limits.
type Policy struct {
	Form    pcep.Form
	Dialect *pcep.Dialect
	// Remote adds learned objects. Both sides must have set the R flag.
	Remote bool
	// RemoteState, with Remote, sends a PCNtf for each change of the state that
	// Reporter.SetRemoteState sets. The PCE must have asked for that in its Open.
	RemoteState bool
	// LinkMTU adds the MTU of local links. The PCE's Open must have the PathMTU TLV.
	LinkMTU bool
	// ExtendedLS adds SRv6 SID objects, and to this router's node the addresses of its
	// interfaces that are down. Both Opens must have the ExtendedLS TLV.
	ExtendedLS bool
	// NoLocal leaves out this router's own objects.
	NoLocal bool
	// Kinds, unless nil, lists the kinds of object to report.
	Kinds []linkstate.Kind
	// Interface, if set, chooses local objects by their interface's names.
	Interface func(names []string) bool

	// MaxObjects, unless 0, limits how many objects the PCE holds. Local objects
	// come before remote ones, and nodes before links before prefixes before SIDs.
	MaxObjects int
	// MaxRate, unless 0, limits reports a second, in bursts of one second's
	// worth. Removals of local objects use up the allowance but never wait.
	MaxRate int
	// OnLimit, if set, is called by Feed.Run when a limit is reached or cleared.
	OnLimit func(limit Limit, reached bool)
}

// Limit names one of a policy's limits.
type Limit string

// The limits.
const (
	AmountLimit Limit = "amount"
	RateLimit   Limit = "rate"
)

// view is an object as one PCE should see it. The zero view is absence.
type view struct {
	attrs   linkstate.TLVs
	present bool
	// remote says that attrs are the learned version's.
	remote bool
}

// filter returns the view of an entry that a policy allows, its limits aside.
func (p *Policy) filter(e *entry) view {
	if !p.allowsKind(e.kind) {
		return view{}
	}

	v := p.chooseVersion(e)
	if e.kind == linkstate.Link && !v.remote && !p.LinkMTU {
		v.attrs = v.attrs.WithMTU(0)
	}
	if v.present && p.Dialect.IsONOS() {
		// ONOS takes only some objects, and only some of their attributes.
		v.attrs, v.present = p.Dialect.Carry(p.Form, linkstate.Object{Key: e.key, Attrs: v.attrs})
	}
	if !v.present {
		return view{}
	}
	return v
}

func (p *Policy) notifiesRemoteState() bool { return p.Remote && p.RemoteState }

func (p *Policy) allowsKind(kind linkstate.Kind) bool {
	if p.Form == pcep.TE && !carriedByTE(kind) {
		return false
	}
	if kind == linkstate.SRv6SID && !p.ExtendedLS {
		return false
	}
	return p.Kinds == nil || slices.Contains(p.Kinds, kind)
}

// chooseVersion prefers the first local version that is allowed to the learned one.
func (p *Policy) chooseVersion(e *entry) view {
	if !p.NoLocal {
		for i := range e.local {
			if version := &e.local[i]; p.allowsInterface(version.interfaceNames) {
				return view{attrs: p.localAttrs(version), present: true}
			}
		}
	}
	if p.Remote && e.isLearned {
		return view{attrs: p.learnedAttrs(e), present: true, remote: true}
	}
	return view{}
}

// learnedAttrs returns the learned version's attributes. What has passed through a pce has this
// project's private ones, which go only to a PCE that has advertised an extension of ours.
func (p *Policy) learnedAttrs(e *entry) linkstate.TLVs {
	attrs := e.learned
	if !e.relayed {
		return attrs
	}

	isDirect := e.key.Protocol() == linkstate.Direct
	if isDirect && !p.LinkMTU {
		attrs = attrs.WithMTU(0)
	}
	if isDirect && !p.ExtendedLS {
		attrs = lsattr.WithoutDownInterfaces(attrs)
	}
	if takesRelays := p.ExtendedLS || p.LinkMTU || p.RemoteState; !takesRelays {
		attrs, _ = lsattr.CutRelays(attrs)
	}
	return attrs
}

// allowsInterface always allows an object that belongs to no interface.
func (p *Policy) allowsInterface(names []string) bool {
	return p.Interface == nil || names == nil || p.Interface(names)
}

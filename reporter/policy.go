package reporter

import (
	"slices"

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
	// NoLocal leaves out this router's own objects.
	NoLocal bool
	// Kinds, unless nil, lists the kinds of object to report.
	Kinds []linkstate.Kind
	// Interface, if set, chooses local objects by their interface's names.
	Interface func(names []string) bool

	// MaxObjects, unless 0, limits how many objects the PCE holds. Local objects
	// come before remote ones, and nodes before links before prefixes.
	MaxObjects int
	// MaxRate, unless 0, limits reports a second, in bursts of one second's
	// worth. Removals of local objects use up the allowance but never wait.
	MaxRate int
	// OnLimit, if set, is called by Feed.Run when a limit starts or stops biting.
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
	attrs           linkstate.TLVs
	present, remote bool
}

// wanted applies the filters of a policy, but not its limits.
func (p *Policy) wanted(e *entry) (v view) {
	if p.Kinds != nil && !slices.Contains(p.Kinds, e.kind) || p.Form == pcep.TE && e.kind > linkstate.Link {
		return view{}
	}
	if p.Remote && e.isLearned {
		v = view{attrs: e.learned, present: true, remote: true}
	}
	for i := 0; i < len(e.claims) && !p.NoLocal; i++ {
		if c := &e.claims[i]; p.Interface == nil || c.names == nil || p.Interface(c.names) {
			v = view{attrs: c.attrs, present: true}
			break
		}
	}
	if v.present && p.Dialect.IsONOS() {
		v.attrs, v.present = p.Dialect.Carry(p.Form, linkstate.Object{Key: e.key, Attrs: v.attrs})
	}
	if !v.present {
		return view{}
	}
	return v
}

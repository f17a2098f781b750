package agent

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// terms are what the two Opens allow on a session.
type terms struct {
	form           pcep.Form
	report, remote bool
	// asks says that the PCE can be sent PCReq and PCNtf.
	asks bool
	// stateful is the PCE's capabilities, with the flags that both sides set.
	stateful pcep.Stateful
	// why says why no reports are sent.
	why string
}

// capabilities returns the TLVs of our Open.
func (p *peer) capabilities() (tlvs pcep.TLVs) {
	if p.config.Stateful {
		tlvs = p.dialect.StatefulTLVs(p.stateful())
	}
	if form, ok := p.config.Form(); ok {
		tlvs = append(tlvs, p.dialect.CapabilityTLV(form, p.config.Remote))
		if !p.dialect.IsONOS() {
			tlvs = append(tlvs, pcep.TLV{Type: p.dialect.HopNames})
		}
	}
	return tlvs
}

func (p *peer) stateful() pcep.Stateful {
	s := pcep.Stateful{
		Enabled: true, Flags: pcep.CanUpdate, Setups: []pcep.SetupType{pcep.SetupSRMPLS, pcep.SetupSRv6}, MSD: p.msd, MSDv6: p.msd, Policy: true,
	}
	if p.config.AcceptInitiated {
		s.Flags |= pcep.CanInitiate
	}
	return s
}

// accept refuses a PCE's Open that a stateful session cannot work with (RFC 8408, section 5).
func (p *peer) accept(open pcep.Open) error {
	if !p.config.Stateful {
		return nil
	}
	s, err := open.Stateful()
	if err == nil && s.Setups != nil && !slices.ContainsFunc(p.stateful().Setups, s.Supports) {
		return pcep.ErrMismatchedSetup.Fatalf("the PCE has %v, and no segment routing", s.Setups)
	}
	return err
}

func (p *peer) negotiate(s *session.Session) (t terms) {
	t.asks = !s.Echoed() && !p.dialect.IsONOS()
	if p.config.Stateful {
		t.stateful, _ = s.Peer().Stateful() // accept has seen to the error.
		t.stateful.Flags &= p.stateful().Flags
		t.stateful.Policy = t.stateful.Policy && !s.Echoed()
		if !t.stateful.Enabled {
			p.log.Log(p.once.Level("stateless"), "no LSPs are reported, as the PCE did not advertise the stateful capability")
		}
	}
	var wanted bool
	t.form, wanted = p.config.Form()
	advertised, remote := p.dialect.Capability(s.Peer(), t.form)
	if assumed := p.config.AssumeCapability; !advertised {
		advertised, remote = assumed != "none", assumed == "remote"
	}
	switch {
	case s.Echoed():
		t.why = "the PCE echoed our Open, so its capabilities prove nothing: it gets no link state, path requests or notifications"
	case !wanted:
		t.why = `no link state is sent, as report = "none"`
	case !advertised:
		t.why = fmt.Sprintf(`no link state is sent, as the PCE did not advertise the %v capability; to send anyway, set assume_capability = "local"`, t.form)
	default:
		t.report, t.remote = true, remote && p.config.Remote
	}
	return t
}

func (t terms) names() []string {
	names := []string{}
	if t.report {
		names = append(names, strings.ToLower(t.form.String()))
	}
	if t.remote {
		names = append(names, "remote")
	}
	return append(names, view.StatefulNames(t.stateful)...)
}

func (p *peer) policy(s *session.Session, t terms) reporter.Policy {
	c := &p.config
	policy := reporter.Policy{
		Form: t.form, Dialect: p.dialect, Remote: t.remote, NoLocal: !c.Local, Kinds: []linkstate.Kind{},
		Interface: c.Interfaces.Allows, MaxObjects: c.MaxObjects, MaxRate: c.MaxRate,
	}
	for kind := linkstate.Node; kind <= linkstate.PrefixV6; kind++ {
		if slices.Contains(c.Kinds, kind.String()) {
			policy.Kinds = append(policy.Kinds, kind)
		}
	}
	policy.OnLimit = func(limit reporter.Limit, reached bool) {
		key, code := "max_objects", p.dialect.NotifyAmountLimit
		if limit == reporter.RateLimit {
			key, code = "max_rate", p.dialect.NotifyRateLimit
		}
		if log := p.log.WithField("limit", key); !reached {
			log.Log(max(logrus.InfoLevel, p.once.Level("below "+key)), "reports are no longer held back")
		} else if log.Log(p.once.Level(key), "limit reached; holding reports back"); c.NotifyLimits && t.asks {
			s.Send(pcep.Notification{Code: code}.Message())
		}
	}
	return policy
}

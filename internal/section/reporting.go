package section

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Reporting holds the keys of a [[pce]] table that both programs have: a session to a
// PCE, and which link state it is sent, and how fast.
type Reporting struct {
	Name          string     `toml:"name"`
	Address       string     `toml:"address" port:"4189"`
	SourceAddress netip.Addr `toml:"source_address"`
	SourcePort    uint16     `toml:"source_port"`

	Report           string   `toml:"report" oneof:"ls te none"`
	Remote           bool     `toml:"remote"`
	AssumeCapability string   `toml:"assume_capability" oneof:"none local remote"`
	Kinds            []string `toml:"kinds" oneof:"node link prefix"`
	MaxObjects       int      `toml:"max_objects" range:"0 100000000"`
	MaxRate          int      `toml:"max_rate" range:"0 100000000"`
	NotifyLimits     bool     `toml:"notify_limits"`

	Session
}

// DefaultReporting returns the defaults, for the table that embeds a Reporting.
func DefaultReporting() Reporting {
	return Reporting{Report: "ls", Remote: true, Kinds: []string{"node", "link", "prefix"}, Session: DefaultSession()}
}

// CheckReporting derives name and assume_capability if they were left out, and checks the
// keys together. It is for the Check of the table that embeds a Reporting to call.
func (p *Reporting) CheckReporting() *tomlfile.Error {
	isONOS := p.Profile == "onos"
	p.Name = cmp.Or(p.Name, p.Address)
	if p.AssumeCapability == "" {
		p.AssumeCapability = "none"
		if isONOS {
			// ONOS takes reports, but never advertises the capability.
			p.AssumeCapability = "local"
		}
	}

	if isONOS && p.Report == "te" {
		return tomlfile.Fault("report", `got "te", want "ls" or "none" with the onos profile`)
	}
	return cmp.Or(
		p.checkSourceFamily(),
		CheckDialable("address", p.Address),
		p.CheckSession(),
	)
}

// checkSourceFamily refuses an IPv4 source for an IPv6 PCE, and the reverse.
func (p *Reporting) checkSourceFamily() *tomlfile.Error {
	endpoint, _ := netip.ParseAddrPort(p.Address) // A name has no family until it is resolved.
	destination := endpoint.Addr()

	bothKnown := p.SourceAddress.IsValid() && destination.IsValid()
	if bothKnown && p.SourceAddress.Is4() != destination.Is4() {
		return tomlfile.Fault("source_address",
			"got %q, want the same family as the address, %v", p.SourceAddress, destination)
	}
	return nil
}

// Form returns the form of report to send, and false if this PCE gets none.
func (p *Reporting) Form() (form pcep.Form, reports bool) {
	switch p.Report {
	case "ls":
		return pcep.LS, true
	case "te":
		return pcep.TE, true
	default:
		return pcep.LS, false
	}
}

// ReportedKinds translates the key kinds, in which SRv6 SIDs count as prefixes.
func (p *Reporting) ReportedKinds() []linkstate.Kind {
	kinds := []linkstate.Kind{} // Not nil, which would mean every kind.
	for kind := linkstate.Node; kind <= linkstate.PrefixV6; kind++ {
		if slices.Contains(p.Kinds, kind.String()) {
			kinds = append(kinds, kind)
		}
	}
	if slices.Contains(kinds, linkstate.PrefixV6) {
		kinds = append(kinds, linkstate.SRv6SID)
	}
	return kinds
}

// OffersExtendedLS is false for a PCE that gets no nodes. It would wait for a node to
// name the interfaces that are down, where it can conclude that from a link's removal.
func (p *Reporting) OffersExtendedLS(dialect *pcep.Dialect) bool {
	form, wanted := p.Form()
	sendsNodes := slices.Contains(p.Kinds, linkstate.Node.String())
	return wanted && form == pcep.LS && sendsNodes && dialect.ExtendedLS != 0
}

// Capability says whether a PCE takes our form of report, and with the R flag: by its
// Open, or else by assume_capability.
func (p *Reporting) Capability(dialect *pcep.Dialect, open pcep.Open) (capable, takesRemote bool) {
	form, _ := p.Form()
	capable, takesRemote = dialect.Capability(open, form)
	if capable {
		return true, takesRemote
	}
	return p.AssumeCapability != "none", p.AssumeCapability == "remote"
}

// Dialer returns how the session connects.
func (p *Reporting) Dialer() sock.Dialer {
	return sock.Dialer{Source: netip.AddrPortFrom(p.SourceAddress, p.SourcePort), Device: p.Device, MD5Key: p.Key()}
}

// Package config is the config file of pcc-agent: one struct for each table, with
// its defaults and its rules. config.toml.example says what each key means, and
// package tomlfile explains the struct tags.
//
// Each load makes a new [Agent], which belongs to the caller; the package keeps
// no state. Start reading at [LoadAgent].
package config

import (
	"cmp"
	"net/netip"
	"os"
	"slices"
	"strconv"

	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const maxPCEs = 64

// Agent is the config of pcc-agent.
type Agent struct {
	Node Node `toml:"node"`
	Links
	PCEs     []PCE       `toml:"pce"`
	Requests Requests    `toml:"requests"`
	BGP      BGP         `toml:"bgp"`
	SR       SR          `toml:"sr"`
	LSPs     []LSP       `toml:"lsp"`
	Metrics  Metrics     `toml:"metrics"`
	Log      section.Log `toml:"log"`
}

// LoadAgent reads a file, or takes the defaults if file is "", and applies the
// flags: each --pce adds a PCE, and a valid --router-id overrides node.router_id.
func LoadAgent(file string, pces []string, routerID netip.Addr) (*Agent, error) {
	c := new(Agent)
	if err := tomlfile.Load(file, c); err != nil {
		return nil, err
	}

	if routerID.IsValid() {
		if fault := checkRouterID("--router-id", routerID); fault != nil {
			return nil, fault
		}
		c.Node.RouterID = routerID
	}
	for _, hostPort := range pces {
		if fault := c.addPCEFromFlag(hostPort); fault != nil {
			return nil, fault
		}
	}

	// The flags may have broken a rule that the file alone kept.
	if fault := c.Check(); fault != nil {
		return nil, fault
	}
	return c, nil
}

// addPCEFromFlag adds a PCE with default settings, unless its address has one already.
func (c *Agent) addPCEFromFlag(hostPort string) *tomlfile.Error {
	address, err := tomlfile.ParseHostPort(hostPort, strconv.Itoa(pcep.Port))
	if err != nil {
		return tomlfile.Fault("--pce", "got %q, %v", hostPort, err)
	}

	var pce PCE
	pce.Defaults()
	pce.Address = address
	if fault := pce.Check(); fault != nil {
		return tomlfile.Fault("--pce", "%s", fault.Problem)
	}

	configured := slices.ContainsFunc(c.PCEs, func(other PCE) bool { return other.Address == address })
	if !configured {
		c.PCEs = append(c.PCEs, pce)
	}
	return nil
}

// String returns the config as TOML, with its secrets hidden.
func (c *Agent) String() string { return tomlfile.Format(c) }

// Defaults implements tomlfile.Table. Each table sets its own.
func (*Agent) Defaults() {}

// Check implements tomlfile.Table, with the rules that span tables.
func (c *Agent) Check() *tomlfile.Error {
	if len(c.PCEs) > maxPCEs {
		return tomlfile.Fault("pce", "got %d PCEs, want at most %d", len(c.PCEs), maxPCEs)
	}

	return cmp.Or(
		c.BGP.checkWith(c.Node.ASN),
		tomlfile.Unique(c.PCEs, "pce", "address", func(p PCE) string { return p.Address }),
		tomlfile.Unique(c.PCEs, "pce", "name", func(p PCE) string { return p.Name }),
		c.checkLSPs(),
	)
}

// Node is the [node] table: who this router is.
type Node struct {
	RouterID  netip.Addr `toml:"router_id"`
	Name      string     `toml:"name"`
	ASN       uint32     `toml:"asn"`
	SpeakerID string     `toml:"speaker_id"`
}

// Defaults implements tomlfile.Table. The node is named after the host.
func (n *Node) Defaults() {
	n.Name, _ = os.Hostname() // The name is optional.
}

// Check implements tomlfile.Table.
func (n *Node) Check() *tomlfile.Error {
	return checkRouterID("router_id", n.RouterID)
}

// checkRouterID accepts a unicast address, or none: the agent then finds one itself.
func checkRouterID(key string, id netip.Addr) *tomlfile.Error {
	if id.IsUnspecified() || id.IsMulticast() {
		return tomlfile.Fault(key, "got %q, want a unicast address", id)
	}
	return nil
}

// PCE is one [[pce]] table: a session, and what is reported and allowed on it.
type PCE struct {
	Name          string     `toml:"name"`
	Address       string     `toml:"address" port:"4189"`
	SourceAddress netip.Addr `toml:"source_address"`
	SourcePort    uint16     `toml:"source_port"`

	// Which link state the PCE is sent, and how fast.
	Report           string   `toml:"report" oneof:"ls te none"`
	Remote           bool     `toml:"remote"`
	AssumeCapability string   `toml:"assume_capability" oneof:"none local remote"`
	Local            bool     `toml:"local"`
	Kinds            []string `toml:"kinds" oneof:"node link prefix"`
	Interfaces       Filter   `toml:"interfaces"`
	MaxObjects       int      `toml:"max_objects" range:"0 100000000"`
	MaxRate          int      `toml:"max_rate" range:"0 100000000"`
	NotifyLimits     bool     `toml:"notify_limits"`

	// What the PCE may do with LSPs, and its rank: the lowest precedence is preferred.
	Stateful        bool  `toml:"stateful"`
	AcceptInitiated bool  `toml:"accept_initiated"`
	Precedence      uint8 `toml:"precedence" range:"0 255"`
	// SegmentRouting is nil if it was left out: see Agent.OffersSegmentRouting.
	SegmentRouting *bool `toml:"segment_routing"`

	section.Session
}

// Defaults implements tomlfile.Table.
func (p *PCE) Defaults() {
	*p = PCE{
		Report:     "ls",
		Remote:     true,
		Local:      true,
		Kinds:      []string{"node", "link", "prefix"},
		Precedence: 10,
		Session:    section.DefaultSession(),
	}
	// A PCE from the --pce flag does not pass through the reader, which would do this.
	p.Interfaces.Defaults()
}

// Check implements tomlfile.Table. It derives name and assume_capability if they
// were left out.
func (p *PCE) Check() *tomlfile.Error {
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
	if p.AcceptInitiated && !p.Stateful {
		return tomlfile.Fault("accept_initiated", "got true, which needs stateful = true")
	}
	if p.Stateful && p.SegmentRouting != nil && !*p.SegmentRouting {
		return tomlfile.Fault("segment_routing", "got false, which needs stateful = false")
	}
	return cmp.Or(
		p.checkSourceFamily(),
		section.CheckDialable("address", p.Address),
		p.CheckSession(),
	)
}

// checkSourceFamily refuses an IPv4 source for an IPv6 PCE, and the reverse.
func (p *PCE) checkSourceFamily() *tomlfile.Error {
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
func (p *PCE) Form() (form pcep.Form, reports bool) {
	switch p.Report {
	case "ls":
		return pcep.LS, true
	case "te":
		return pcep.TE, true
	default:
		return pcep.LS, false
	}
}

// Metrics is the [metrics] table.
type Metrics struct {
	Listen string `toml:"listen" port:"9189"`
}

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
	PCEs       []PCE       `toml:"pce"`
	Requests   Requests    `toml:"requests"`
	BGP        BGP         `toml:"bgp"`
	SR         SR          `toml:"sr"`
	Binding    Binding     `toml:"binding"`
	LSPs       []LSP       `toml:"lsp"`
	Protection Protection  `toml:"protection"`
	Metrics    Metrics     `toml:"metrics"`
	Log        section.Log `toml:"log"`

	tomlfile.Source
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

	c.DoubtHostPort("--pce", hostPort)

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

	c.probeStandbys()
	return cmp.Or(
		c.BGP.checkWith(c.Node.ASN),
		tomlfile.Unique(c.PCEs, "pce", "address", func(p PCE) string { return p.Address }),
		tomlfile.Unique(c.PCEs, "pce", "name", func(p PCE) string { return p.Name }),
		c.checkLSPs(),
		c.checkProbedLSPs(),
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
	section.Reporting

	// Which of this router's own objects the PCE is sent.
	Local      bool   `toml:"local"`
	Interfaces Filter `toml:"interfaces"`

	// What the PCE may do with LSPs, and its rank: the lowest precedence is preferred.
	Stateful        bool  `toml:"stateful"`
	AcceptInitiated bool  `toml:"accept_initiated"`
	Precedence      uint8 `toml:"precedence" range:"0 255"`
	// SegmentRouting is nil if it was left out: see Agent.OffersSegmentRouting.
	SegmentRouting *bool `toml:"segment_routing"`
}

// Defaults implements tomlfile.Table.
func (p *PCE) Defaults() {
	*p = PCE{
		Reporting:  section.DefaultReporting(),
		Local:      true,
		Precedence: 10,
	}
	// A PCE from the --pce flag does not pass through the reader, which would do this.
	p.Interfaces.Defaults()
}

// Check implements tomlfile.Table.
func (p *PCE) Check() *tomlfile.Error {
	if p.AcceptInitiated && !p.Stateful {
		return tomlfile.Fault("accept_initiated", "got true, which needs stateful = true")
	}
	if p.Stateful && p.SegmentRouting != nil && !*p.SegmentRouting {
		return tomlfile.Fault("segment_routing", "got false, which needs stateful = false")
	}
	return p.CheckReporting()
}

// Metrics is the [metrics] table.
type Metrics struct {
	Listen string `toml:"listen" port:"9189"`
}

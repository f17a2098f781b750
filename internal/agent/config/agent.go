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
	PCEs    []PCE       `toml:"pce"`
	BGP     BGP         `toml:"bgp"`
	SR      SR          `toml:"sr"`
	LSPs    []LSP       `toml:"lsp"`
	Metrics Metrics     `toml:"metrics"`
	Log     section.Log `toml:"log"`
}

// Node is the [node] table.
type Node struct {
	RouterID  netip.Addr `toml:"router_id"`
	Name      string     `toml:"name"`
	ASN       uint32     `toml:"asn"`
	SpeakerID string     `toml:"speaker_id"`
}

// PCE is one [[pce]] table.
type PCE struct {
	Name             string     `toml:"name"`
	Address          string     `toml:"address" port:"4189"`
	SourceAddress    netip.Addr `toml:"source_address"`
	SourcePort       uint16     `toml:"source_port"`
	Report           string     `toml:"report" oneof:"ls te none"`
	Remote           bool       `toml:"remote"`
	AssumeCapability string     `toml:"assume_capability" oneof:"none local remote"`
	Local            bool       `toml:"local"`
	Kinds            []string   `toml:"kinds" oneof:"node link prefix"`
	Interfaces       Filter     `toml:"interfaces"`
	MaxObjects       int        `toml:"max_objects" range:"0 100000000"`
	MaxRate          int        `toml:"max_rate" range:"0 100000000"`
	NotifyLimits     bool       `toml:"notify_limits"`
	Stateful         bool       `toml:"stateful"`
	AcceptInitiated  bool       `toml:"accept_initiated"`
	Precedence       uint8      `toml:"precedence" range:"0 255"`
	section.Session
}

// LoadAgent reads a file, if one is named, and adds what the flags gave.
func LoadAgent(file string, pces []string, routerID netip.Addr) (*Agent, error) {
	c := new(Agent)
	if err := tomlfile.Load(file, c); err != nil {
		return nil, err
	}
	c.Node.RouterID = cmp.Or(routerID, c.Node.RouterID)
	if err := checkRouterID("--router-id", routerID); err != nil {
		return nil, err
	}
	for _, text := range pces {
		var p PCE
		p.Defaults()
		var err error
		if p.Address, err = tomlfile.ParseHostPort(text, strconv.Itoa(pcep.Port)); err != nil {
			return nil, tomlfile.Fault("--pce", "got %q, %v", text, err)
		}
		if err := p.Check(); err != nil {
			return nil, tomlfile.Fault("--pce", "%s", err.Problem)
		}
		if !slices.ContainsFunc(c.PCEs, func(have PCE) bool { return have.Address == p.Address }) {
			c.PCEs = append(c.PCEs, p)
		}
	}
	if err := c.Check(); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Agent) String() string { return tomlfile.Format(c) }

func (*Agent) Defaults() {}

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

func (n *Node) Defaults() { n.Name, _ = os.Hostname() }

func (n *Node) Check() *tomlfile.Error { return checkRouterID("router_id", n.RouterID) }

func checkRouterID(key string, id netip.Addr) *tomlfile.Error {
	if id.IsUnspecified() || id.IsMulticast() {
		return tomlfile.Fault(key, "got %q, want a unicast address", id)
	}
	return nil
}

func (p *PCE) Defaults() {
	*p = PCE{Report: "ls", Remote: true, Local: true, Precedence: 10, Kinds: []string{"node", "link", "prefix"}, Session: section.DefaultSession()}
	p.Interfaces.Defaults()
}

func (p *PCE) Check() *tomlfile.Error {
	p.Name = cmp.Or(p.Name, p.Address)
	if p.Profile == "onos" {
		// ONOS never advertises the capability.
		p.AssumeCapability = cmp.Or(p.AssumeCapability, "local")
		if p.Report == "te" {
			return tomlfile.Fault("report", `got "te", want "ls" or "none" with the onos profile`)
		}
	}
	if p.AssumeCapability = cmp.Or(p.AssumeCapability, "none"); p.AcceptInitiated && !p.Stateful {
		return tomlfile.Fault("accept_initiated", "got true, which needs stateful = true")
	}
	if to, err := netip.ParseAddrPort(p.Address); err == nil && p.SourceAddress.IsValid() && p.SourceAddress.Is4() != to.Addr().Is4() {
		return tomlfile.Fault("source_address", "got %q, want the same family as the address, %v", p.SourceAddress, to.Addr())
	}
	return cmp.Or(section.CheckDialable("address", p.Address), p.CheckSession())
}

// Form returns the form of report to send, if any.
func (p *PCE) Form() (pcep.Form, bool) {
	if p.Report == "te" {
		return pcep.TE, true
	}
	return pcep.LS, p.Report == "ls"
}

// Metrics is the [metrics] table.
type Metrics struct {
	Listen string `toml:"listen" port:"9189"`
}

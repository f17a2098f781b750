package section

import (
	"net/netip"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// Node is a router as a command names it: by an address, or by a name that Resolve turns into one.
type Node struct {
	Addr netip.Addr
	Name string
}

// Resolver returns a router ID of the node that has a name: in the family of like if that is valid, and else in
// IPv4 for choice.
type Resolver func(name string, like netip.Addr) (netip.Addr, error)

// IsSet says whether the node was given.
func (n Node) IsSet() bool { return n != Node{} }

// MarshalText implements encoding.TextMarshaler.
func (n Node) MarshalText() ([]byte, error) {
	if n.Name != "" {
		return []byte(n.Name), nil
	}
	return n.Addr.MarshalText()
}

// UnmarshalText implements encoding.TextUnmarshaler. No text is no node.
func (n *Node) UnmarshalText(text []byte) error {
	*n = Node{}
	if len(text) == 0 {
		return nil
	}
	if isName(string(text)) {
		n.Name = string(text)
		return nil
	}

	var err error
	n.Addr, err = tomlfile.ParseAddr(string(text))
	return err
}

// isName tells a node's name from an attempt at an address, which deserves the error for a bad one.
func isName(text string) bool {
	isOnlyNumbers := strings.Trim(text, "0123456789. ") == ""
	return !isOnlyNumbers && !strings.ContainsAny(text, ":/#")
}

// Resolve replaces the node's name by its address.
func (n *Node) Resolve(resolve Resolver, like netip.Addr) error {
	if n.Name == "" {
		return nil
	}

	addr, err := resolve(n.Name, like)
	if err != nil {
		return err
	}
	*n = Node{Addr: addr}
	return nil
}

// ResolveNames replaces the names of nodes by their addresses, in lists of its own.
func (c *Constraints) ResolveNames(resolve Resolver) error {
	if name := firstName(c.ExcludeLink); name != "" {
		return tomlfile.Fault("--exclude-link",
			"got %q, want an interface's address; --exclude-node takes a name", name)
	}

	var err error
	c.Include, err = ResolveHops(c.Include, resolve)
	if err != nil {
		return err
	}
	c.ExcludeNode, err = ResolveHops(c.ExcludeNode, resolve)
	return err
}

// checkNoNames keeps names out of a config. A name is known only while its router is, and a constraint must
// hold at all times.
func (c *Constraints) checkNoNames() *tomlfile.Error {
	for _, key := range []struct {
		name string
		hops []Hop
	}{{"include", c.Include}, {"exclude_node", c.ExcludeNode}, {"exclude_link", c.ExcludeLink}} {
		if name := firstName(key.hops); name != "" {
			return tomlfile.Fault(key.name,
				`got %q, want an address or a prefix such as "192.0.2.0/24"; only commands take names`, name)
		}
	}
	return nil
}

package fib

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/netif"
)

// The kernel takes the first table that has any route, not the one that has the longest. So each
// prefix length that we steer gets two rules, longest first. For /24:
//
//	lookup main suppress_prefixlength 24
//	not fwmark bypassMark lookup OURS suppress_prefixlength 23
//
// Together they give the longest match of both tables, and ours for a tie.

const (
	// bypassMark takes our own lookups past our table. It spells "pcca".
	bypassMark = 0x70636361
	// rulesPerLength is how many priorities each prefix length takes.
	rulesPerLength = 2
	// noSuppression is FRA_SUPPRESS_PREFIXLEN where every length counts.
	noSuppression = -1
)

// rules keeps the policy rules in step with our routes.
type rules struct {
	// routesByLength counts our routes by family and length, under a prefix of zeros.
	routesByLength map[netip.Prefix]int
	// rulesInSync says that the kernel has the rules for those lengths, and no others of ours.
	rulesInSync bool
}

// rule is one of our policy rules.
type rule struct {
	family          uint8
	priority, table uint32
	// suppress is the longest prefix length that the rule passes over.
	suppress int32
}

// countRoute records a route that has come or gone.
func (k *kernel) countRoute(prefix netip.Prefix, added bool) {
	if k.RulePriority == 0 {
		return
	}
	zeros := netip.IPv6Unspecified()
	if prefix.Addr().Is4() {
		zeros = netip.IPv4Unspecified()
	}
	length := netip.PrefixFrom(zeros, prefix.Bits())

	lengths := len(k.routesByLength)
	if added {
		k.routesByLength[length]++
	} else {
		k.routesByLength[length]--
	}
	if k.routesByLength[length] == 0 {
		delete(k.routesByLength, length)
	}
	k.rulesInSync = k.rulesInSync && len(k.routesByLength) == lengths
}

// wantedRules returns each length's rule for main before that for our table, which must never stand alone.
func (k *kernel) wantedRules() []rule {
	var wanted []rule
	for length := range k.routesByLength {
		of := family(length.Addr())
		bits := int32(length.Bits())
		priority := k.RulePriority + uint32(rulesPerLength*(length.Addr().BitLen()-length.Bits()))

		if !length.IsSingleIP() {
			wanted = append(wanted, rule{family: of, priority: priority, table: unix.RT_TABLE_MAIN, suppress: bits})
		}
		wanted = append(wanted, rule{family: of, priority: priority + 1, table: k.Table, suppress: bits - 1})
	}
	return wanted
}

// syncRules adds the rules that are missing, and then deletes those that are not needed.
func (k *kernel) syncRules() error {
	if k.rulesInSync || k.inMain() {
		return nil
	}
	listed, err := netif.Dump(k.listRules)
	if err != nil {
		return fmt.Errorf("cannot list the rules: %w", err)
	}

	unwanted := map[rule]bool{}
	for _, r := range listed {
		unwanted[r] = true
	}
	for _, r := range k.wantedRules() {
		if unwanted[r] {
			delete(unwanted, r)
			continue
		}
		if err := k.writeRule(unix.RTM_NEWRULE, unix.NLM_F_CREATE|unix.NLM_F_EXCL, r); err != nil {
			return fmt.Errorf("cannot add the rule for table %d: %w", k.Table, err)
		}
	}

	// Those for our table go first, by the order of wantedRules.
	for i := len(listed) - 1; i >= 0; i-- {
		if !unwanted[listed[i]] {
			continue
		}
		if err := k.writeRule(unix.RTM_DELRULE, 0, listed[i]); err != nil && !errors.Is(err, unix.ENOENT) {
			return fmt.Errorf("cannot delete the rule for table %d: %w", k.Table, err)
		}
	}

	k.rulesInSync = true
	return nil
}

// listRules returns the rules that have our protocol and one of our two forms, by priority.
func (k *kernel) listRules() ([]rule, error) {
	var listed []rule
	for _, of := range []uint8{unix.AF_INET, unix.AF_INET6} {
		err := k.dump(unix.RTM_GETRULE, unix.RtMsg{Family: of}, nil, func(data []byte) {
			attrs := attributes(data[unix.SizeofRtMsg:])
			r := rule{
				family:   of,
				priority: attrs.number(unix.FRA_PRIORITY),
				table:    attrs.number(unix.FRA_TABLE),
				suppress: int32(attrs.number(unix.FRA_SUPPRESS_PREFIXLEN)),
			}

			forMain := r.table == unix.RT_TABLE_MAIN && r.suppress != noSuppression
			forOurTable := attrs.number(unix.FRA_FWMARK) == bypassMark
			if attrs.number(unix.FRA_PROTOCOL) == uint32(k.Protocol) && (forMain || forOurTable) {
				listed = append(listed, r)
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return listed, nil
}

func (k *kernel) writeRule(typ, flags int, r rule) error {
	// A rule's action is where a route has its type.
	header := unix.RtMsg{Family: r.family, Type: unix.FR_ACT_TO_TBL}
	attrs := []*nl.RtAttr{
		numberAttr(unix.FRA_PRIORITY, r.priority),
		numberAttr(unix.FRA_TABLE, r.table),
		numberAttr(unix.FRA_SUPPRESS_PREFIXLEN, uint32(r.suppress)),
		nl.NewRtAttr(unix.FRA_PROTOCOL, nl.Uint8Attr(k.Protocol)),
	}

	if r.table != unix.RT_TABLE_MAIN {
		header.Flags = unix.FIB_RULE_INVERT
		attrs = append(attrs, numberAttr(unix.FRA_FWMARK, bypassMark))
	}
	return k.write(typ, flags, header, attrs)
}

// ruleEvent handles another program's change to the rules, after which any lookup may end elsewhere.
func (k *kernel) ruleEvent(data []byte) bool {
	if len(data) < unix.SizeofRtMsg {
		return false
	}

	// Network managers delete the rules that they do not know.
	if attributes(data[unix.SizeofRtMsg:]).number(unix.FRA_PROTOCOL) == uint32(k.Protocol) {
		k.rulesInSync = false
	}
	k.invalidate(func(key Key, _ *answer) bool { return !key.IsLabel() })
	return true
}

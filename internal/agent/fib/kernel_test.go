package fib

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

func TestLookupsPassUnderOurRoutes(t *testing.T) {
	owners := map[string]Owner{"main": inMain, "operator's rules": operatorRules, "own rules": ownRules}
	for name, owner := range owners {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, owner)
			if owner == operatorRules {
				r.ip("rule add pref 100 lookup 100")
				r.ip("rule add pref 100 lookup 100", "-6")
			}
			r.ip("route add 192.0.2.2 via 10.0.2.1 metric 20; route add 172.16.0.0/24 dev e2")
			r.catchUp()
			for _, prefix := range []string{"0.0.0.0/0", "10.0.0.0/8", "10.0.2.1/32", "192.0.2.2/32", "172.16.0.9/32"} {
				r.put(prefix, via(1))
			}
			r.put("2001:db8:2::1/128", via6(1))

			for range 2 { // The second run has seen nothing before our routes.
				r.expectWay("10.0.2.1", "10.0.2.0/31 e2")
				r.expectWay("2001:db8:2::1", "2001:db8:2::/127 e2")
				r.expectWay("192.0.2.2", "192.0.2.2/32 e2:10.0.2.1")
				r.expectWay("192.0.2.3", "the kernel has no route for 192.0.2.3/32")
				if owner != operatorRules { // There the default route hides all of main.
					r.expectWay("172.16.0.9", "172.16.0.0/24 e2")
				}
				r.open(owner)
			}

			r.way("192.0.2.2")
			r.ip("route replace 192.0.2.2 via 10.0.1.1 metric 20")
			r.expectWay("192.0.2.2", "192.0.2.2/32 e1:10.0.1.1")
			r.ip("route del 192.0.2.2 metric 20")
			r.expectWay("192.0.2.2", "the kernel has no route for 192.0.2.2/32")
		})
	}
}

func TestTheRouteThatZebraWithdrawsIsRemembered(t *testing.T) {
	r := newRig(t, inMain)
	const way = "192.0.2.2/32 e2:10.0.2.1"
	key := prefixKey("192.0.2.2/32")
	r.ip("route add default via 10.0.1.1; nexthop add id 7 via 10.0.2.1 dev e2;" +
		"route add 192.0.2.2 nhid 7 proto ospf metric 20")
	r.put("192.0.2.2/32", via(1))
	r.ip("route del 192.0.2.2 metric 20; nexthop del id 7")
	r.catchUp()
	r.expectWay("192.0.2.2", way)

	displaced := r.Displaced(key.Prefix)
	r.open(inMain)
	r.SetDisplaced(key.Prefix, displaced)
	r.expectWay("192.0.2.2", way)

	r.ip("link set f2 down")
	r.expectWay("192.0.2.2", "the kernel has no usable route for 192.0.2.2/32: its link is down")
	r.ip("link set f2 up")
	r.expectWay("192.0.2.2", way)

	// zebra gets a moment to put its route back, and ours may return before it does.
	r.host.Must(r.Delete(key))
	if got := r.way("192.0.2.2"); got != way {
		t.Errorf("got %q as soon as our route had gone", got)
	}
	r.expectWay("192.0.2.2", "0.0.0.0/0 e1:10.0.1.1")
	r.put("192.0.2.2/32", via(1))
	r.expectWay("192.0.2.2", way)
}

func TestARouteThatWentWithItsLinkIsAnnounced(t *testing.T) {
	r := newRig(t, inMain)
	key := prefixKey("198.51.100.0/24")
	r.put("198.51.100.0/24", via(1))
	r.ip("link set e1 down")
	r.expectChange("the link", func(c Changes) bool { return slices.Contains(c.LinksDown, 11) })
	if err := r.Put(key, via(1), true); err == nil {
		t.Error("a route was put on a link that is down")
	}

	var events *eventSocket
	r.host.Do(func() (err error) {
		events, err = subscribe()
		return err
	})
	defer events.close()
	r.host.Must(r.Delete(key))
	r.ip("route add 203.0.113.1 dev lo")

	var heard []uint16
	for done := false; !done; {
		messages, err := events.receive()
		r.host.Must(err)
		for _, m := range messages {
			got, _ := parseKey(m.Data)
			done = got == prefixKey("203.0.113.1/32")
			if got == key {
				heard = append(heard, m.Header.Type)
			}
		}
	}
	if !slices.Equal(heard, []uint16{unix.RTM_NEWROUTE, unix.RTM_DELROUTE}) {
		t.Errorf("a routing daemon would have heard %v", heard)
	}
}

func TestNexthopObjectsAreFollowed(t *testing.T) {
	for _, mode := range []string{"0", "1"} {
		t.Run("compat mode "+mode, func(t *testing.T) {
			r := newRig(t, inMain)
			r.host.Sysctl("net/ipv4/nexthop_compat_mode", mode)
			r.ip("nexthop add id 1 via 10.0.1.1 dev e1; nexthop add id 2 via 10.0.2.1 dev e2;" +
				" nexthop add id 3 group 1/2,3;" +
				"nexthop add id 6 via 2001:db8:1::1 dev e1; route add 192.0.2.2 nhid 3; route add fc00:2::/48 nhid 6")
			r.expectWay("192.0.2.2", "192.0.2.2/32 e1:10.0.1.1 e2:10.0.2.1*3")
			r.expectWay("fc00:2::1", "fc00:2::/48 e1:2001:db8:1::1")
			r.catchUp()

			r.ip("nexthop replace id 6 via 2001:db8:2::1 dev e2")
			r.expectChange("the lookup", func(c Changes) bool {
				return slices.Contains(c.Lookups, prefixKey("fc00:2::1/128"))
			})
			r.expectWay("fc00:2::1", "fc00:2::/48 e2:2001:db8:2::1")
			r.ip("nexthop del id 2")
			r.expectWay("192.0.2.2", "192.0.2.2/32 e1:10.0.1.1")
			r.ip("nexthop del id 3; link set f2 down")
			r.expectWay("192.0.2.2", "the kernel has no route for 192.0.2.2/32")
			r.expectWay("fc00:2::1", "the kernel has no route for fc00:2::1/128")
		})
	}
}

func TestEveryLiveMemberOfECMPIsUsed(t *testing.T) {
	r := newRig(t, inMain)
	r.ip("route add 192.0.2.2 nexthop via 10.0.2.1 weight 2 nexthop via 10.0.1.1;" +
		"route add 2001:db8::2 nexthop via 2001:db8:1::1 nexthop via 2001:db8:2::1 weight 2")
	r.expectWay("192.0.2.2", "192.0.2.2/32 e1:10.0.1.1 e2:10.0.2.1*2")
	r.expectWay("2001:db8::2", "2001:db8::2/128 e1:2001:db8:1::1 e2:2001:db8:2::1*2")

	want := map[Key]Route{}
	firstHops := map[string]string{"198.51.100.0/24": "192.0.2.2/32", "2001:db8:9::/48": "2001:db8::2/128"}
	for prefix, firstHop := range firstHops {
		match, _ := r.Lookup(prefixKey(firstHop))
		match.MTU = 1400
		r.put(prefix, via6(1))
		r.put(prefix, match.Route)
		want[prefixKey(prefix)] = match.Route
	}

	// A dead member stays in our route, so it must still be listed.
	r.ip("link set f1 down")
	r.expectWay("192.0.2.2", "192.0.2.2/32 e2:10.0.2.1")
	r.expectWay("2001:db8::2", "2001:db8::2/128 e2:2001:db8:2::1")
	listed, err := r.List()
	r.host.Must(err)
	for key, route := range want {
		if !listed[key].Equal(route) {
			t.Errorf("%v is listed as %+v, want %+v", key, listed[key], route)
		}
		r.host.Must(r.Delete(key))
	}
	if left, _ := r.List(); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestOtherProgramsRoutesForOurPrefix(t *testing.T) {
	r := newRig(t, inMain)
	key := prefixKey("198.51.100.0/24")
	r.ip("route add 198.51.100.0/25 via 10.0.2.1")
	r.put("198.51.100.0/24", via(2))
	r.catchUp()

	for _, rival := range []string{"198.51.100.0/24 via 10.0.2.1 metric 5", "198.51.100.0/24 dev e2"} {
		for _, verb := range []string{"add", "del"} {
			r.ip("route " + verb + " " + rival)
			r.expectChange(rival, func(c Changes) bool { return slices.Contains(c.Contested, key.Prefix) })
			if err := r.Winner(key.Prefix); errors.Is(err, ErrForeign) != (verb == "add") {
				t.Errorf("after %s %s: %v", verb, rival, err)
			}
		}
	}

	// No lookup can reach the prefix any more.
	r.ip("route add 198.51.100.128/25 via 10.0.2.1; route replace 198.51.100.0/24 via 10.0.2.1 metric 10 proto static")
	r.expectChange("the replacement", func(c Changes) bool { return slices.Contains(c.Overwritten, key) })
	if err := r.Put(key, via(1), true); !errors.Is(err, ErrForeign) {
		t.Errorf("got %v", err)
	}
	r.host.Must(r.Delete(key))
	testenv.Contains(t, r.ip("route show 198.51.100.0/24"), "proto static")
}

func TestOwnRulesGiveTheLongestMatchOfBothTables(t *testing.T) {
	r := newRig(t, ownRules)
	rules := func() string { return r.ip("rule show") + r.ip("rule show", "-6") }
	before := rules()
	r.ip("route add default via 10.0.2.1; route add 172.16.0.0/16 via 10.0.2.1; route add 172.17.0.0/16 via 10.0.2.1;" +
		"route add 172.16.1.128/25 via 10.0.2.1; route add fc00:2::/48 via 2001:db8:2::1")
	for _, prefix := range []string{"0.0.0.0/0", "172.16.1.0/24", "172.17.0.0/16", "172.16.1.200/32"} {
		r.put(prefix, via(1))
	}
	r.put("::/0", via6(1))

	expectLinks := func() {
		t.Helper()
		for address, link := range map[string]string{
			"192.0.2.1": "e1", "172.16.0.1": "e2", "172.16.1.1": "e1", "172.16.1.129": "e2", "172.16.1.200": "e1",
			"172.17.0.1": "e1", "fc00:2::1": "e2", "fc00:3::1": "e1",
		} {
			testenv.Contains(t, r.ip("route get "+address), "dev "+link)
		}
	}
	expectLinks()

	installed := rules()
	r.ip("rule del pref 32517")
	lab.Wait(t, "the rule to return", func() error {
		r.Changes()
		return lab.Expect(rules() == installed, "got %s", rules())
	})
	r.open(ownRules)
	if rules() != installed {
		t.Errorf("a restart changed the rules to %s", rules())
	}

	moved := ownRules
	moved.RulePriority = 2000
	r.ip("route add blackhole 172.16.0.0/23")
	r.expectChange("the aggregate", func(c Changes) bool { return len(c.Contested) > 0 })
	if err := r.Winner(netip.MustParsePrefix("172.16.1.0/24")); !errors.Is(err, ErrForeign) {
		t.Errorf("under a blackhole: %v", err)
	}
	r.ip("route del blackhole 172.16.0.0/23")
	r.Close()
	r.open(moved)
	expectLinks()

	r.Close()
	_, err := Purge(r.openTable, moved, nil, func(Key) bool { return false })
	if err != nil || rules() != before {
		t.Errorf("got %v, and the rules %s", err, rules())
	}
}

func TestTheFilterPassesOnlyWhatConcernsUs(t *testing.T) {
	r := newRig(t, inMain)
	f := filter{port: 1, metric: 300, lookups: keySet{}, claims: keySet{}}
	f.lookups.add(prefixKey("192.0.2.77/32"))
	f.lookups.add(prefixKey("2001:db8:7::7/128"))
	f.lookups.add(Key{Label: 16})
	f.claims.add(prefixKey("2001:db8:8::/48"))
	f.claims.add(Key{Label: 17})
	for i := range 200 { // They fill the filter.
		f.claims.add(prefixKey(fmt.Sprintf("100.64.%d.0/24", i)))
	}

	var events *eventSocket
	r.host.Do(func() (err error) {
		events, err = subscribe()
		return err
	})
	defer events.close()
	r.host.Must(events.setFilter(f.compile()))

	dropped := []string{
		"192.0.2.76/32", "192.0.2.78/31", "192.0.2.128/25", "11.0.0.0/8", "100.64.3.0/24 metric 301",
		"100.64.4.0/24 metric 65536", "100.65.0.0/24", "2001:db8:6::/48", "2001:db8:7::8/128", "2001:db8:7:1::/64",
		"2001:db8:8::/48 metric 1024", "2001:db9::/32",
	}
	passed := []string{
		"192.0.2.77/32 metric 999", "192.0.2.64/26", "128.0.0.0/1", "0.0.0.0/0", "100.64.0.0/24",
		"100.64.199.0/24 metric 300", "100.64.5.0/24 metric 255", "2001:db8:7::7/128", "2001:db8:7::/64",
		"2001:db8::/45", "2000::/3", "2001:db8:8::/48 metric 20",
	}
	r.ip("route add " + strings.Join(slices.Concat(dropped, passed), " dev e1; route add ") + " dev e1")

	for len(passed) > 0 {
		messages, err := events.receive()
		r.host.Must(err)
		for _, m := range messages {
			if m.Header.Type != unix.RTM_NEWROUTE {
				continue
			}
			if key, _ := parseKey(m.Data); key.String() != strings.Fields(passed[0])[0] {
				t.Fatalf("got %v, want %s", key, passed[0])
			}
			passed = passed[1:]
		}
	}
}

func TestLostEventsMakeAllStale(t *testing.T) {
	r := newRig(t, inMain)
	r.expectWay("192.0.2.2", "the kernel has no route for 192.0.2.2/32")
	r.host.Must(r.events.conn.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, 0)
	}))

	r.locked(func() { // The reader waits for the lock.
		for metric := range 50 {
			destination := netlink.NewIPNet([]byte{192, 0, 2, 2})
			route := &netlink.Route{Dst: destination, LinkIndex: 11, Priority: 100 - metric}
			r.host.Must(r.host.Netlink.RouteAdd(route))
		}
		r.ip("route add 192.0.2.2 dev e2")
	})
	r.expectChange("the loss", func(c Changes) bool { return c.All })
	r.expectWay("192.0.2.2", "192.0.2.2/32 e2")
}

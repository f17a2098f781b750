package e2e

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// medianMS runs a measurement n times, and returns the median in milliseconds.
func medianMS(n int, measure func(i int) time.Duration) float64 {
	var all []time.Duration
	for i := range n {
		all = append(all, measure(i))
	}
	slices.Sort(all)
	return all[n/2].Seconds() * 1e3
}

func BenchmarkMillion(b *testing.B) {
	run := func(n int) (seconds, peak float64) {
		ms := medianMS(7, func(int) time.Duration {
			r := load(newLab(b), n)
			r.agent.Stop(syscall.SIGKILL)
			r.pce.Stop(syscall.SIGKILL)
			peak = max(peak, r.peak)
			return r.took
		})
		return ms / 1e3, peak
	}
	smallTime, smallPeak := run(100_000)
	largeTime, largePeak := run(1_000_000)
	compare(b, "s", largeTime, "100k", smallTime)
	compare(b, "peak-MiB", largePeak, "100k", smallPeak)
}

func BenchmarkResync(b *testing.B) {
	const (
		n      = 100_000
		rounds = 41
	)
	l := newLab(b)
	h := l.Router("r1", "192.0.2.1/32")
	listener := listenIn(h, "127.0.0.1:4189")
	buffer := make([]byte, 1<<16)
	agent := h.Agent("interfaces.exclude = ['mgmt0']\n"+passiveNeighbor, "--pce", "127.0.0.1")
	feed(h).Send(bgptest.Network(n), bgptest.Withdraw())
	waitForBGP(agent, func(v command.BGPNeighbor) bool { return v.Nodes+v.Links+v.Prefixes == n })
	// resync returns a session whose sync starts with the next keepalive.
	resync := func() *testenv.Peer {
		for {
			conn, err := listener.Accept()
			l.Must(err)
			peer := testenv.NewPeer(b, conn)
			if _, err := io.ReadFull(peer, buffer[:4]); err != nil {
				continue
			}
			_, err = io.ReadFull(peer, buffer[:int(buffer[3])-4])
			l.Must(err)
			peer.Send(pcep.Open{TLVs: pcep.TLVs{pcep.DefaultDialect().CapabilityTLV(pcep.LS, true)}}.Message())
			peer.Expect(testenv.Keepalive)
			return peer
		}
	}
	var stream []byte
	first := resync()
	first.Say(testenv.Keepalive)
	for done := false; !done; {
		raw := first.Next()
		m, _ := pcep.Parse(raw)
		last, _ := pcep.DefaultDialect().ParseReport(pcep.LS, m.Objects[len(m.Objects)-1])
		stream = append(stream, raw...)
		done = last.IsEndOfSync()
	}
	drain := func(conn net.Conn, start time.Time) time.Duration {
		for left := len(stream); left > 0; {
			got, err := conn.Read(buffer)
			l.Must(err)
			left -= got
		}
		return time.Since(start)
	}
	ours := medianMS(rounds, func(int) time.Duration {
		lab.Ask(agent, admin.ClearSession, "127.0.0.1:4189") // That skips the backoff.
		l.Must(first.Close())
		first = resync()
		start := time.Now()
		first.Say(testenv.Keepalive)
		return drain(first, start)
	})
	bare := listenIn(h, "127.0.0.1:5000")
	copied := medianMS(rounds, func(int) time.Duration {
		from := dialIn(h, "127.0.0.1:5000")
		to, err := bare.Accept()
		l.Must(err)
		defer to.Close()
		start := time.Now()
		go func() { _, _ = from.Write(stream) }()
		return drain(to, start)
	})
	compare(b, "ms", ours, "copy", copied)
	b.ReportMetric(float64(len(stream))/1e6, "MB")
}

// stamp is what a TED held after a message, and when.
type stamp struct {
	ted.Stats
	at time.Time
}

// stampingPCE is the session machine and TED of pce, in this process so that a clock can be read.
func stampingPCE(l *lab.Lab) <-chan stamp {
	listener := listenIn(l.Core, lab.CoreAddr+":4189")
	stamps := make(chan stamp, 1<<16)
	d := pcep.DefaultDialect()
	ctx, cancel := context.WithCancel(context.Background())
	l.Cleanup(cancel)
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		open := pcep.Open{TLVs: pcep.TLVs{d.CapabilityTLV(pcep.LS, true)}}
		s, err := session.Open(ctx, conn, session.Config{Open: open})
		if err != nil {
			return
		}
		source := ted.New().Open("r1", ted.Negotiated{
			Dialect:    d,
			Agreed:     [2]bool{true},
			Remote:     [2]bool{true},
			MaxObjects: 1 << 24,
		})
		_ = s.Run(func(m pcep.Message) error {
			err := source.Receive(pcep.LS, m)
			stamps <- stamp{source.Stats(), time.Now()}
			return err
		})
	}()
	return stamps
}

func await(l *lab.Lab, stamps <-chan stamp, ok func(stamp) bool) stamp {
	for timeout := time.After(lab.Patience); ; {
		select {
		case s := <-stamps:
			if ok(s) {
				return s
			}
		case <-timeout:
			l.Fatalf("the report did not come")
		}
	}
}

func BenchmarkLinkDown(b *testing.B) {
	const (
		n      = 500
		rounds = 101
	)
	l := newLab(b)
	h := l.Router("r1", "192.0.2.1/32")
	far := l.Host("far")
	for i := range n {
		wire(h, fmt.Sprint("e", i), fmt.Sprintf("10.%d.%d.0/31", i>>8, i&0xff), far, fmt.Sprint("e", i), "")
	}
	stamps := stampingPCE(l)
	startAgent(h, "")
	await(l, stamps, func(s stamp) bool { return s.Held[linkstate.Link] == n })
	var bare *nl.NetlinkSocket
	h.Do(func() (err error) {
		bare, err = nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_LINK)
		return err
	})
	defer bare.Close()
	var heard []time.Duration
	later := medianMS(rounds, func(i int) time.Duration {
		time.Sleep(20 * time.Millisecond) // Each event finds the programs at rest.
		link := h.Link(fmt.Sprint("e", i))
		event := make(chan time.Time, 1)
		go func() {
			for messages, _, err := bare.Receive(); err == nil; messages, _, err = bare.Receive() {
				info := nl.DeserializeIfInfomsg(messages[0].Data)
				if int(info.Index) == link.Attrs().Index && info.Flags&unix.IFF_UP == 0 {
					break
				}
			}
			event <- time.Now()
		}()
		start := time.Now()
		l.Must(h.Netlink.LinkSetDown(link))
		at := <-event
		heard = append(heard, at.Sub(start))
		return await(l, stamps, func(s stamp) bool { return s.Held[linkstate.Link] == n-i-1 }).at.Sub(at)
	})
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(later, "ms-later")
	b.ReportMetric(medianMS(rounds, func(i int) time.Duration { return heard[i] }), "ms-netlink")
}

func BenchmarkOneChange(b *testing.B) {
	among := func(n int) float64 {
		l := newLab(b)
		h := l.Router("r1", "192.0.2.1/32")
		stamps := stampingPCE(l)
		agent := startAgent(h, passiveNeighbor)
		defer agent.Stop(syscall.SIGKILL)
		await(l, stamps, func(s stamp) bool { return s.Synced })
		router := feed(h)
		router.Send(bgptest.Network(n), bgptest.Withdraw())
		last := await(l, stamps, func(s stamp) bool {
			return s.Held[linkstate.Node]+s.Held[linkstate.Link]+s.Held[linkstate.PrefixV4] == n+2
		})
		return medianMS(501, func(i int) time.Duration {
			time.Sleep(2 * time.Millisecond)
			newName := bgptest.TLV(1026, fmt.Append(nil, "renamed-", i))
			update := bgptest.Announce(newName, bgptest.Node(uint32(i*7919%(n/10))))
			start := time.Now()
			router.Send(update)
			last = await(l, stamps, func(s stamp) bool { return s.Reports > last.Reports })
			return last.at.Sub(start)
		})
	}
	small := among(1000)
	compare(b, "ms", among(1_000_000), "1k", small)
}

// BenchmarkBesideFRR times both PCCs until one pce has their whole sync.
func BenchmarkBesideFRR(b *testing.B) {
	const (
		rounds = 5
		idle   = 30 * time.Second
	)
	measure := func(start func(h *lab.Host) []*lab.Process) (starting, reconnecting float64, rest usage) {
		l := newLab(b)
		pce := startPCE(l, "")
		programs := start(l.Router("r1", "192.0.2.1/32"))
		timeToSync := func(stop, restart *lab.Process) time.Duration {
			stop.Stop(syscall.SIGTERM)
			if stop != pce {
				waitClosely(l, func() bool { return stale(pce.Sessions()[0]) })
			}
			begun := time.Now()
			restart.Spawn()
			for ; time.Since(begun) < lab.Patience; time.Sleep(time.Millisecond) {
				if s, _ := admin.Sessions.Call(b.Context(), pce.Client, admin.None{}); len(s) == 1 && synced(s[0]) {
					return time.Since(begun)
				}
			}
			b.Fatal("no sync")
			return 0
		}
		waitForSession(pce, "the first sync", synced)
		starting = medianMS(rounds, func(int) time.Duration { return timeToSync(programs[0], programs[0]) })
		reconnecting = medianMS(rounds, func(int) time.Duration {
			time.Sleep(4 * time.Second) // A session that was short is retried more slowly.
			return timeToSync(pce, pce)
		})
		for _, p := range programs {
			rest.cpu -= usageOf(p).cpu
		}
		time.Sleep(idle)
		for _, p := range programs {
			rest.cpu += usageOf(p).cpu
			rest.resident += usageOf(p).resident
			p.Stop(syscall.SIGKILL)
		}
		return starting, reconnecting, rest
	}
	start, reconnect, rest := measure(func(h *lab.Host) []*lab.Process {
		return []*lab.Process{h.Agent(agentConfig(h, "") + "stateful = true")}
	})
	frrStart, frrReconnect, frrRest := measure(func(h *lab.Host) []*lab.Process {
		zebra, pathd := startFRR(b, h, "")
		return []*lab.Process{pathd, zebra}
	})
	compare(b, "start-ms", start, "frr", frrStart)
	compare(b, "reconnect-ms", reconnect, "frr", frrReconnect)
	compare(b, "idle-MiB", rest.resident, "frr", frrRest.resident)
	compare(b, "idle-cpu-%", 100*rest.cpu.Seconds()/idle.Seconds(), "frr", 100*frrRest.cpu.Seconds()/idle.Seconds())
}

func BenchmarkManyPCCs(b *testing.B) {
	const links = 100
	d := pcep.DefaultDialect()
	storm := func(n int) (took, cpu time.Duration) {
		l := newLab(b)
		pce := startPCE(l, "")
		defer pce.Stop(syscall.SIGKILL)
		var scripts [][]byte
		for i := range n {
			network := new(pcetest.Network)
			all := pcep.Message{Type: d.LSMessage}
			for j := range links {
				network.Link(i, (i+j+1)%n, pcetest.Load(1e9, 0), pcetest.Load(1e9, 0))
			}
			for _, m := range append(network.Reports(), endOfSync) {
				all.Objects = append(all.Objects, m.Objects...)
			}
			tlvs := pcep.TLVs{d.CapabilityTLV(pcep.LS, true), pcetest.SpeakerID(fmt.Sprint(i))}
			open, _ := pcep.Open{Keepalive: 1, DeadTimer: 4, TLVs: tlvs}.Message().MarshalBinary()
			reports, err := all.MarshalBinary()
			l.Must(err)
			// The PCE answers the unknown message at the end once it has taken all before it.
			script := slices.Concat(open, testenv.Hex(testenv.Keepalive), reports, testenv.Hex("20630004"))
			scripts = append(scripts, script)
		}
		var pccs sync.WaitGroup
		before := usageOf(pce).cpu
		start := time.Now()
		for _, script := range scripts {
			conn := dialIn(l.Core, "127.0.0.1:4189")
			pccs.Go(func() {
				_, err := conn.Write(script)
				var got []byte
				more := make([]byte, 512)
				for err == nil && !bytes.HasSuffix(got, testenv.Hex("0d100008 00000200")) {
					var read int
					read, err = conn.Read(more)
					got = append(got, more[:read]...)
				}
			})
		}
		pccs.Wait()
		took = time.Since(start)
		cpu = usageOf(pce).cpu - before
		isIncomplete := func(s view.Session) bool { return !synced(s) || s.Links != 2*links }
		if s := pce.Sessions(); len(s) != n || slices.ContainsFunc(s, isIncomplete) {
			b.Fatalf("only %d of %d sessions are up and whole", len(s), n)
		}
		return took, cpu
	}
	var cpu [2][]time.Duration
	var wall [2]float64
	for i, n := range []int{100, 1000} {
		wall[i] = medianMS(5, func(int) time.Duration {
			took, used := storm(n)
			cpu[i] = append(cpu[i], used)
			return took
		})
	}
	compare(b, "ms", wall[1], "100", wall[0])
	medianCPU := func(size int) float64 {
		return medianMS(5, func(i int) time.Duration { return cpu[size][i] })
	}
	compare(b, "cpu-ms", medianCPU(1), "100", medianCPU(0))
}

func BenchmarkFailover(b *testing.B) {
	l := newLab(b)
	primary := startPCE(l, "")
	backup := l.Core.PCE("", "--listen", ":4190")
	h := l.Router("r1", "192.0.2.1/32")
	const backupTable = "[[pce]]\naddress = '" + lab.CoreAddr + ":4190'\nstateful = true\nprecedence = 20\n"
	h.Agent(agentConfig(h, "") + "stateful = true\n" + backupTable + gold)
	owns := func(p *lab.Process) func() bool {
		return func() bool {
			lsps := lab.Ask(p, admin.LSPs, admin.None{})
			return len(lsps) == 1 && lsps[0].DelegatedTo == "self"
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(medianMS(5, func(int) time.Duration {
		waitClosely(l, owns(primary))
		waitForSession(backup, "the backup", synced)
		start := time.Now()
		primary.Stop(syscall.SIGKILL)
		waitClosely(l, owns(backup))
		defer primary.Start()
		return time.Since(start)
	}), "ms")
}

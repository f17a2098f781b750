package compute_test

import (
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func oneLink(attrs linkstate.TLVs) *pcetest.Network {
	var n pcetest.Network
	n.Link(0, 1, attrs, attrs)
	return &n
}

func TestReoptimizingASetCreditsAllOfItsLSPs(t *testing.T) {
	const ask = "--to 10.255.0.1 --count 2 --reoptimize 10.0.0.1 --existing-bandwidth 400M --bandwidth "
	attrs := pcetest.Load(1e9, 0).WithBandwidths(linkstate.UnreservedBandwidth, 2e8)
	expectAnswers(t, oneLink(attrs), map[string]string{
		ask + "500M": "10.0.0.1 | 10.0.0.1",
		ask + "501M": "bandwidth 501M | bandwidth 501M",
	})
}

func TestRSVPKeepsOffALinkThatHasOnlyLDP(t *testing.T) {
	const mplsProtocolMask = 1094
	for mask, want := range map[string]string{"\x80": "the PCE found no way there", "\xc0": "10.0.0.1"} {
		expectAnswers(t, oneLink(te(1).With(mplsProtocolMask, mask)), map[string]string{"--to 10.255.0.1": want})
	}
}

func TestClassTypeZeroKeepsToItsOwnBandwidth(t *testing.T) {
	made := oneLink(pcetest.Load(1e9, 0).WithBandwidths(linkstate.UnreservedBandwidth, 9e8, 1e7))
	n := compute.NewNetwork(made.TED())
	for rate, want := range map[string]string{"500M": "bandwidth 500M", "10M": "10.0.0.1"} {
		j := job(t, "--to 10.255.0.1 --setup-priority 3 --bandwidth "+rate)
		j.Policy.TEClasses = []compute.TEClass{{ClassType: 1}, {Priority: 7}}
		if got := outline(n, j); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAnAgentDoesNotEraseTheReservedUtilizationOfTheIGP(t *testing.T) {
	db := ted.New()
	feeder := pcetest.NewFeeder(t, db, "r0")
	reserved := te(1).
		WithBandwidths(linkstate.MaxBandwidth, 1e8).
		WithBandwidths(linkstate.UtilizedBandwidth, 8e7).
		WithBandwidths(linkstate.ResidualBandwidth, 1e7).
		WithBandwidths(linkstate.AvailableBandwidth, 1e7)
	for _, half := range pcetest.OSPF.Link(0, 1, 1) {
		half.Attrs = reserved
		feeder.Report(half)
	}
	feeder.Report(pcetest.OSPF.Nodes(0, 1)...).Report(pcetest.Agents.Nodes(0, 1)...)
	feeder.Report(pcetest.Agents.Link(0, 1, 1)...).EndSync()

	n := compute.NewNetwork(db)
	defer n.Read()()
	for percent, want := range map[string]string{"50": "max-reserved-utilization 50%", "80": "10.0.1.1"} {
		if got := outline(n, job(t, "--to 10.255.0.1 --max-reserved-utilization "+percent)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestOpticalLinksCarryNoPackets(t *testing.T) {
	dialect := pcep.DefaultDialect()
	for universe, want := range []string{"10.0.1.1", "the PCE found no way there"} {
		db := ted.New()
		source := db.Open("r0", ted.Negotiated{Dialect: dialect, Agreed: [2]bool{pcep.TE: true}, MaxObjects: 10})
		for i, o := range append(pcetest.Agents.Nodes(0, 1), pcetest.Agents.Link(0, 1, 1)...) {
			id := o.Key.Identity()
			id.Universe = uint64(universe)
			report := pcep.Report{
				ID:       uint64(i + 1),
				Kind:     id.Kind,
				Protocol: id.Protocol,
				Key:      id.Key(),
				Attrs:    o.Attrs,
			}
			err := source.Receive(pcep.TE, pcep.Message{Objects: []pcep.Object{dialect.ReportObject(pcep.TE, report)}})
			if err != nil {
				t.Fatal(err)
			}
		}

		n := compute.NewNetwork(db)
		release := n.Read()
		if got := outline(n, job(t, "--to 10.255.0.1")); got != want {
			t.Errorf("universe %d: got %s, want %s", universe, got, want)
		}
		release()
	}
}

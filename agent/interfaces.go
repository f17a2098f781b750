package agent

import (
	"math"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/collector/kernel"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// linksStateName tells the kernel collector's state file from the agent's others.
const linksStateName = "links"

// kernelSettings translates the config for the kernel collector.
func (a *agent) kernelSettings(c *config.Agent) kernel.Settings {
	return kernel.Settings{
		Node:    collector.Node{RouterID: c.Node.RouterID, ASN: c.Node.ASN, Name: c.Node.Name},
		Include: c.Interfaces.Allows,
		Interface: func(names []string) kernel.InterfaceSettings {
			return interfaceSettings(c.Settings(names))
		},
		LLDP: kernel.LLDP{
			Enabled:      a.realInterfaces && c.Interfaces.LLDP != config.LLDPOff,
			Send:         c.Interfaces.LLDP == config.LLDPBoth,
			Interval:     c.Interfaces.LLDPInterval,
			MaxNeighbors: c.Interfaces.MaxNeighbors,
		},
		Utilization: kernel.Utilization{
			Enabled:     c.Utilization.Enabled,
			Interval:    c.Utilization.Interval,
			Threshold:   c.Utilization.Threshold,
			Floor:       c.Utilization.Floor,
			MinInterval: c.Utilization.MinInterval,
		},
		Damping: kernel.Damping{
			Enabled:    c.Damping.Enabled,
			HalfLife:   c.Damping.HalfLife,
			Suppress:   c.Damping.Suppress,
			Reuse:      c.Damping.Reuse,
			MaxPenalty: c.Damping.MaxPenalty(),
		},
	}
}

func interfaceSettings(c config.Interface) kernel.InterfaceSettings {
	return kernel.InterfaceSettings{
		RemoteRouterID: c.RemoteRouterID,
		RemoteASN:      c.RemoteASN,
		Bandwidth:      c.Bandwidth,
		TEMetric:       c.TEMetric,
		IGPMetric:      c.IGPMetric,
		Delay:          c.Delay,
		AdminGroup:     c.AdminGroup,
		SRLG:           c.SRLG,

		ReservableBandwidth: c.ReservableBandwidth,
		Jitter:              c.Jitter,
		Loss:                c.Loss,
		Protection:          c.ProtectionType(),
	}
}

// interfaces answers "show interfaces".
func (a *agent) interfaces() command.Interfaces {
	rows := command.Interfaces{}
	for _, status := range a.kernel.Interfaces() {
		rows = append(rows, interfaceRow(status))
	}
	return rows
}

// interfaceRow leaves no list nil, so that JSON shows [] and not null.
func interfaceRow(status kernel.InterfaceStatus) command.Interface {
	row := command.Interface{
		Name:      status.Name,
		Index:     status.Index,
		State:     status.State,
		Addresses: append([]netip.Prefix{}, status.Addresses...),
		Bandwidth: status.Bandwidth,
		Utilized:  status.Utilized,
		VRF:       status.VRF,
		Penalty:   math.Round(10*status.Penalty) / 10,
		HeldFor:   view.SecondsOf(status.HeldFor),
		Neighbors: []command.Neighbor{},
		Why:       status.Why,
	}
	for _, n := range status.Neighbors {
		row.Neighbors = append(row.Neighbors, command.Neighbor{RouterID: n.RouterID, Name: n.Name, Via: n.Via})
	}
	return row
}

package kernel

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/collector/kernel/internal/lldp"
	"github.com/pcc-agent/pcc-agent/internal/statefile"
)

const (
	stateVersion  = 1
	maxStateBytes = 64 << 20
)

// savedState is the content of the state file, as JSON.
type savedState struct {
	Version int `json:"version"`
	// Namespace identifies the boot and the network namespace.
	Namespace string    `json:"namespace"`
	Time      time.Time `json:"time"`
	// ChosenRouterID is set unless the router ID is configured.
	ChosenRouterID netip.Addr `json:"chosen_router_id,omitzero"`
	// Listening says that LLDP was on, so an interface without neighbours has none.
	Listening  bool             `json:"listening"`
	Interfaces []savedInterface `json:"interfaces"`
	Arrivals   []savedArrival   `json:"arrivals,omitempty"`
}

// savedArrival is an address's place in the order in which addresses came.
type savedArrival struct {
	Index int        `json:"index"`
	Addr  netip.Addr `json:"address"`
	Round uint64     `json:"round"`
}

type savedInterface struct {
	Index int    `json:"index"`
	Name  string `json:"name"`
	MAC   string `json:"mac"`
	// Rate is the reported utilisation, in bits a second.
	Rate      *float64        `json:"rate,omitempty"`
	Neighbors []savedNeighbor `json:"neighbors,omitempty"`
}

// savedNeighbor is an lldp.Packet and its expiry. Text from the network is kept as
// bytes, since JSON would alter what is not UTF-8.
type savedNeighbor struct {
	Port       int           `json:"port"`
	Source     [6]byte       `json:"source"`
	ChassisID  []byte        `json:"chassis_id"`
	PortID     []byte        `json:"port_id"`
	SystemName []byte        `json:"system_name"`
	Addrs      []netip.Addr  `json:"addresses"`
	FromAgent  bool          `json:"from_agent"`
	NoRouter   bool          `json:"no_router,omitempty"`
	Index      uint32        `json:"index"`
	TTL        time.Duration `json:"ttl"`
	Expires    time.Time     `json:"expires"`
	// Failed says that it is kept past its expiry for failing its probes: see isFailedFarEnd.
	Failed bool `json:"failed,omitempty"`
}

func saveNeighbor(n neighbor) savedNeighbor {
	return savedNeighbor{
		Port:       n.Port,
		Source:     n.Source,
		ChassisID:  []byte(n.ChassisID),
		PortID:     []byte(n.PortID),
		SystemName: []byte(n.SystemName),
		Addrs:      n.Addrs,
		FromAgent:  n.FromAgent,
		NoRouter:   n.NoRouter,
		Index:      n.Index,
		TTL:        n.TTL,
		Expires:    n.expires,
	}
}

// neighbor undoes saveNeighbor. However the clock was set since, no more than the TTL is left.
func (s savedNeighbor) neighbor(now time.Time) (neighbor, error) {
	if len(s.Addrs) > lldp.MaxAddrs {
		return neighbor{}, errors.New("too many addresses")
	}

	left := min(s.Expires.Sub(now), s.TTL)
	if s.Failed { // It must last until the probes have been asked.
		left = s.TTL
	}

	frame := lldp.Frame{
		ChassisID:  string(s.ChassisID),
		PortID:     string(s.PortID),
		SystemName: string(s.SystemName),
		Addrs:      s.Addrs,
		FromAgent:  s.FromAgent,
		NoRouter:   s.NoRouter,
		Index:      s.Index,
		TTL:        s.TTL,
	}
	return neighbor{
		Packet:   lldp.Packet{Frame: frame, Port: s.Port, Source: s.Source},
		expires:  now.Add(left),
		restored: true,
	}, nil
}

func readState(path string) (*savedState, error) {
	file, err := statefile.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()

	state := new(savedState)
	if err := json.NewDecoder(io.LimitReader(file, maxStateBytes)).Decode(state); err != nil {
		return nil, fmt.Errorf("it is damaged: %w", err)
	}
	if state.Version != stateVersion {
		return nil, fmt.Errorf("it has version %d, not %d", state.Version, stateVersion)
	}
	return state, nil
}

func writeState(path string, state *savedState) error {
	return statefile.Replace(path, func(w io.Writer) error { return json.NewEncoder(w).Encode(state) })
}

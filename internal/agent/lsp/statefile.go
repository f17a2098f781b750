package lsp

import (
	"encoding/json"
	"fmt"
	"io"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/protect"
	"github.com/pcc-agent/pcc-agent/internal/statefile"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// StateName tells the state file of the LSPs from the agent's others.
const StateName = "lsps"

const (
	stateVersion = 1
	// maxStateBytes is more than the most LSPs that a config allows, at their largest, come to.
	maxStateBytes = 4 << 30
)

// stateHeader is the first line of the state file. A line for each LSP follows.
type stateHeader struct {
	Version   int       `json:"version"`
	Namespace string    `json:"namespace"`
	Owner     fib.Owner `json:"route_owner"`
	LastID    uint32    `json:"last_id"`
	LSPs      int       `json:"lsps"`
}

// record is one LSP in the state file.
type record struct {
	// Report is the LSP as a PCRpt, so that it comes back exactly as the PCEs know it.
	Report     []byte `json:"report"`
	Intent     []byte `json:"intent,omitempty"`
	PathMTU    uint32 `json:"path_mtu,omitempty"`
	Owner      string `json:"owner,omitempty"`
	FromPCE    bool   `json:"from_pce,omitempty"`
	AwaitsPath bool   `json:"awaits_path,omitempty"`

	Binding bindingState `json:"binding,omitzero"`
	// Probes is set while the path has failed its probes, or is on hold.
	Probes protect.State `json:"probes,omitempty"`

	// These are set for a path from a reply.
	Requested bool      `json:"requested,omitempty"`
	Outdated  bool      `json:"outdated,omitempty"`
	Left      leftPaths `json:"left,omitempty"`

	// These tell what a PCE has set for a configured LSP from what its definition said.
	PCEBandwidth bool                `json:"pce_bandwidth,omitempty"`
	DefinedSetup pcep.SetupType      `json:"defined_setup,omitempty"`
	DefinedRate  linkstate.Bandwidth `json:"defined_rate,omitempty"`

	// Routes holds what the kernel had for each steered prefix, whichever LSP it was from.
	Routes []savedRoute `json:"routes"`
}

// savedRoute is a steered prefix. Its route is dead if the kernel had none that forwarded.
type savedRoute struct {
	Prefix netip.Prefix `json:"prefix"`
	Route  fib.Route    `json:"route,omitzero"`
	// Displaced is the route that zebra has withdrawn in favour of ours. The kernel no longer shows it.
	Displaced fib.Route `json:"displaced,omitzero"`
}

// savedState is the content of a state file.
type savedState struct {
	stateHeader
	records []record
}

func readState(path string) (*savedState, error) {
	file, err := statefile.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()

	state := new(savedState)
	decoder := json.NewDecoder(io.LimitReader(file, maxStateBytes))
	if err := decoder.Decode(&state.stateHeader); err != nil {
		return nil, fmt.Errorf("it is damaged: %w", err)
	}
	if state.Version != stateVersion {
		return nil, fmt.Errorf("it has version %d, not %d", state.Version, stateVersion)
	}
	if state.LSPs >= pcep.MaxPLSPID {
		return nil, fmt.Errorf("it is damaged: %d LSPs", state.LSPs)
	}

	for range state.LSPs {
		var r record
		if err := decoder.Decode(&r); err != nil {
			return nil, fmt.Errorf("it is damaged: %w", err)
		}
		state.records = append(state.records, r)
	}
	return state, nil
}

func writeState(path string, header stateHeader, records [][]byte) error {
	return statefile.Replace(path, func(w io.Writer) error {
		if err := json.NewEncoder(w).Encode(header); err != nil {
			return err
		}
		for _, line := range records {
			if _, err := w.Write(line); err != nil {
				return err
			}
		}
		return nil
	})
}

// Saved returns what marked the routes of the run that wrote a state file, and the prefixes that had one.
func Saved(path string) (fib.Owner, []fib.Key, error) {
	state, err := readState(path)
	if err != nil {
		return fib.Owner{}, nil, err
	}
	return state.Owner, state.routeKeys(), nil
}

// routeKeys returns the prefixes that had a route when the file was written.
func (s *savedState) routeKeys() []fib.Key {
	var keys []fib.Key
	for _, r := range s.records {
		for _, saved := range r.Routes {
			if saved.Prefix.IsValid() && !saved.Route.IsDead() {
				keys = append(keys, fib.Key{Prefix: saved.Prefix})
			}
		}
	}
	return keys
}

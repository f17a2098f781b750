package lsp

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"
	"os"
	"syscall"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// StateName tells the state file of the LSPs from the agent's others.
const StateName = "lsps"

const (
	stateVersion  = 1
	stateFileMode = 0o600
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
	Owner      string `json:"owner,omitempty"`
	FromPCE    bool   `json:"from_pce,omitempty"`
	AwaitsPath bool   `json:"awaits_path,omitempty"`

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
}

// savedState is the content of a state file.
type savedState struct {
	stateHeader
	records []record
}

// readState reads a state file. It refuses one that another user could have written, as
// the LSPs in it become routes.
func readState(path string) (*savedState, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()

	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if !isPrivateFile(info) {
		return nil, errors.New("it is not a plain file that only this user can use")
	}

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

func isPrivateFile(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	ours := ok && int(stat.Uid) == os.Geteuid()
	return ours && info.Mode()&^stateFileMode == 0
}

// writeState replaces a state file in one step. It does not wait for the disk: the file
// is of no use after a reboot.
func writeState(path string, header stateHeader, records [][]byte) error {
	next := path + ".new"
	_ = os.Remove(next) // A run that was killed may have left it.
	file, err := os.OpenFile(next, os.O_WRONLY|os.O_CREATE|os.O_EXCL, stateFileMode)
	if err != nil {
		return err
	}

	// The writer keeps its first error for Flush.
	out := bufio.NewWriter(file)
	_ = json.NewEncoder(out).Encode(header)
	for _, line := range records {
		_, _ = out.Write(line)
	}

	if err := errors.Join(out.Flush(), file.Close()); err != nil {
		_ = os.Remove(next)
		return err
	}
	return os.Rename(next, path)
}

// SavedOwner returns what marked the routes of the run that wrote a state file.
func SavedOwner(path string) (fib.Owner, error) {
	state, err := readState(path)
	if err != nil {
		return fib.Owner{}, err
	}
	return state.Owner, nil
}

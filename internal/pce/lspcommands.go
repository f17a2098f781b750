package pce

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"reflect"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pce/present"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// ShowLSPs answers "show lsps".
func (s *Server) ShowLSPs() view.LSPs { return present.LSPs(s.LSPs) }

// AddLSP answers "lsp add".
func (s *Server) AddLSP(ctx context.Context, flags command.NewLSP) (view.LSPs, error) {
	if err := s.prepare(&flags.LSPUpdate); err != nil {
		return nil, err
	}

	if err := s.resolveEndpoint(&flags); err != nil {
		return nil, err
	}
	if !config.IsLSPName(flags.Name) || !flags.Endpoint.Addr.IsGlobalUnicast() {
		return nil, admin.UsageError{Err: errors.New("want a --name in printable ASCII, and a unicast --endpoint")}
	}
	if fault := flags.BindingSID.Check(flags.SetupType(pcep.SetupSRMPLS)); fault != nil {
		return nil, admin.UsageError{Err: errors.New("--binding-sid: " + fault.Problem)}
	}

	request := lspdb.AddRequest{
		Key:         lspKey(flags.LSPName),
		PathRequest: pathRequest(&flags.Route, flags.BindingSID, pcep.SetupSRMPLS),
		Endpoint:    flags.Endpoint.Addr,
		Color:       cmp.Or(flags.Color, config.DefaultColor),
		Preference:  pcep.DefaultPreference,
	}
	if flags.Preference != nil {
		request.Preference = *flags.Preference
	}

	status, err := s.LSPs.Add(ctx, request)
	return lspRows(status), err
}

// resolveEndpoint replaces a node's name by a router ID. SRv6 prefers one in IPv6, and MPLS one in IPv4.
func (s *Server) resolveEndpoint(flags *command.NewLSP) error {
	if flags.SetupType(pcep.SetupSRMPLS) == pcep.SetupSRv6 {
		if err := flags.Endpoint.Resolve(s.resolveNode, netip.IPv6Unspecified()); err == nil {
			return nil
		}
	}
	return flags.Endpoint.Resolve(s.resolveNode, netip.Addr{})
}

// UpdateLSP answers "lsp update".
func (s *Server) UpdateLSP(ctx context.Context, flags command.LSPUpdate) (view.LSPs, error) {
	if err := s.prepare(&flags); err != nil {
		return nil, err
	}

	const keepSetup pcep.SetupType = 0
	status, err := s.LSPs.Update(ctx, lspdb.UpdateRequest{
		Key:         lspKey(flags.LSPName),
		PathRequest: pathRequest(&flags.Route, flags.BindingSID, keepSetup),
	})
	return lspRows(status), err
}

// prepare resolves the names in a command's constraints, and checks its flags.
func (s *Server) prepare(flags *command.LSPUpdate) error {
	if err := cmp.Or(flags.ResolveNames(s.resolveNode), flags.Validate()); err != nil {
		return admin.UsageError{Err: err}
	}
	return nil
}

// DeleteLSP answers "lsp delete".
func (s *Server) DeleteLSP(ctx context.Context, flags command.LSPName) (admin.None, error) {
	return admin.None{}, s.LSPs.Delete(ctx, lspKey(flags))
}

func lspKey(flags command.LSPName) lspdb.Key { return lspdb.Key{PCC: flags.PCC, Name: flags.Name} }

// pathRequest translates the flags that describe a path. Every constraint is mandatory.
func pathRequest(flags *section.Route, sid binding.Request, defaultSetup pcep.SetupType) lspdb.PathRequest {
	request := lspdb.PathRequest{Segments: flags.SegmentList(), Setup: flags.SetupType(defaultSetup)}
	request.Binding = sid
	request.Group = lspdb.GroupChoice{Given: flags.DisjointGroup != nil, Association: flags.Association()}

	constraintsGiven := !reflect.ValueOf(flags.Constraints).IsZero()
	if constraintsGiven {
		request.Constraints = &lspdb.Constraints{
			Attributes:   flags.Attributes(pcep.Flags{Process: true}),
			SetupGiven:   flags.SetupPriority != nil,
			HoldingGiven: flags.HoldPriority != nil,
		}
	}
	return request
}

// lspRows shows the LSP that a command leaves behind, if there is one.
func lspRows(status *lspdb.Status) view.LSPs {
	if status == nil {
		return view.LSPs{}
	}
	return view.LSPs{present.LSP(status)}
}

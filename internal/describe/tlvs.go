package describe

import (
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// The TLVs that are shown by name though packages linkstate and lsattr have no constant for them.
const (
	tlvSpeakerID             linkstate.Type = 1
	tlvLinkMSD               linkstate.Type = 267
	tlvBGPLSID               linkstate.Type = 513
	tlvMemberASN             linkstate.Type = 517
	tlvOpaqueNode            linkstate.Type = 1025
	tlvISISArea              linkstate.Type = 1027
	tlvSRAlgorithms          linkstate.Type = 1035
	tlvSRLocalBlock          linkstate.Type = 1036
	tlvFlexAlgorithm         linkstate.Type = 1039
	tlvFlexExcludeAny        linkstate.Type = 1040
	tlvFlexIncludeAny        linkstate.Type = 1041
	tlvFlexIncludeAll        linkstate.Type = 1042
	tlvFlexFlags             linkstate.Type = 1043
	tlvFlexPrefixMetric      linkstate.Type = 1044
	tlvFlexExcludeSRLG       linkstate.Type = 1045
	tlvFlexUnsupported       linkstate.Type = 1046
	tlvMPLSProtocols         linkstate.Type = 1094
	tlvOpaqueLink            linkstate.Type = 1097
	tlvPeerSetSID            linkstate.Type = 1103
	tlvRouteTags             linkstate.Type = 1153
	tlvExtendedRouteTags     linkstate.Type = 1154
	tlvOSPFForwardingAddress linkstate.Type = 1156
	tlvOpaquePrefix          linkstate.Type = 1157
	tlvSRv6PeerNode          linkstate.Type = 1251
)

// knownTLVs gives each TLV its name, which appears in JSON and so must not
// change, and the way to read its value. For some, reader.read does that first.
var knownTLVs = map[linkstate.Type]struct {
	name   string
	format formatter
}{
	// Node descriptors.
	tlvSpeakerID:       {"speaker-id", asText},
	linkstate.ASN:      {"as", asUint},
	tlvBGPLSID:         {"bgp-ls-id", asUint},
	lsattr.OSPFArea:    {"ospf-area", asAddr},
	linkstate.RouterID: {"router-id", asIGPRouterID},
	lsattr.BGPRouterID: {"bgp-router-id", asAddr},
	tlvMemberASN:       {"member-as", asUint},

	// Link and prefix descriptors.
	linkstate.LinkIDs:       {"link-ids", asUints},
	linkstate.InterfaceV4:   {"ipv4-interface", asAddr},
	linkstate.NeighborV4:    {"ipv4-neighbor", asAddr},
	linkstate.InterfaceV6:   {"ipv6-interface", asAddr},
	linkstate.NeighborV6:    {"ipv6-neighbor", asAddr},
	linkstate.MultiTopology: {"multi-topology", asTopologyIDs},
	lsattr.OSPFRouteType:    {"ospf-route-type", asUint},
	linkstate.Reachability:  {"reachability", asOpaque}, // Descriptors reads it.

	// Node attributes.
	lsattr.NodeMSD:           {"node-msd", asSIDDepths},
	linkstate.NodeFlags:      {"node-flags", asOpaque},
	tlvOpaqueNode:            {"opaque-node", asOpaque},
	linkstate.NodeName:       {"node-name", asText},
	tlvISISArea:              {"isis-area", asISISArea},
	linkstate.LocalRouterV4:  {"ipv4-router-id", asAddr},
	linkstate.LocalRouterV6:  {"ipv6-router-id", asAddr},
	linkstate.SRCapabilities: {"srgb", asLabelRanges},
	tlvSRAlgorithms:          {"sr-algorithms", asAlgorithms},
	tlvSRLocalBlock:          {"srlb", asLabelRanges},
	lsattr.SRv6Capabilities:  {"srv6-capabilities", asOpaque},
	lsattr.DownInterface:     {"down-interface", asDownInterface},

	// Flexible algorithms (RFC 9351).
	tlvFlexAlgorithm:    {"flex-algo", asOpaque},
	tlvFlexExcludeAny:   {"exclude-any", asExtendedGroups},
	tlvFlexIncludeAny:   {"include-any", asExtendedGroups},
	tlvFlexIncludeAll:   {"include-all", asExtendedGroups},
	tlvFlexFlags:        {"flex-algo-flags", asFlexFlags},
	tlvFlexPrefixMetric: {"flex-algo-metric", asOpaque},
	tlvFlexExcludeSRLG:  {"exclude-srlg", asUints},
	tlvFlexUnsupported:  {"flex-algo-unsupported", asOpaque},

	// Link attributes.
	tlvLinkMSD:                    {"link-msd", asSIDDepths},
	linkstate.RemoteRouterV4:      {"remote-ipv4-router-id", asAddr},
	linkstate.RemoteRouterV6:      {"remote-ipv6-router-id", asAddr},
	linkstate.AdminGroup:          {"admin-group", asOpaque},
	linkstate.MaxBandwidth:        {"max-bandwidth", asBandwidths},
	linkstate.ReservableBandwidth: {"reservable-bandwidth", asBandwidths},
	linkstate.UnreservedBandwidth: {"unreserved-bandwidth", asBandwidths},
	linkstate.TEMetric:            {"te-metric", asUint},
	linkstate.LinkProtection:      {"protection", asOpaque},
	tlvMPLSProtocols:              {"mpls-protocols", asOpaque},
	linkstate.IGPMetric:           {"igp-metric", asUint},
	linkstate.SRLG:                {"srlg", asUints},
	tlvOpaqueLink:                 {"opaque-link", asOpaque},
	linkstate.LinkName:            {"link-name", asText},
	lsattr.ASLA:                   {"application-attributes", asOpaque},
	lsattr.ExtendedGroups:         {"extended-admin-group", asExtendedGroups},

	// This project's own.
	linkstate.LinkMTU: {"mtu", asMTU},

	// A link's SIDs (RFC 9085, 9086 and 9514).
	linkstate.AdjacencySID:    {"adj-sid", asSID},
	linkstate.LANAdjacencySID: {"lan-adj-sid", asSID},
	lsattr.PeerNodeSID:        {"peer-node-sid", asSID},
	lsattr.PeerAdjacencySID:   {"peer-adj-sid", asSID},
	tlvPeerSetSID:             {"peer-set-sid", asSID},
	linkstate.EndXSID:         {"srv6-end-x-sid", asOpaque},
	lsattr.LANEndXISIS:        {"srv6-lan-end-x-sid", asOpaque},
	lsattr.LANEndXOSPFv3:      {"srv6-lan-end-x-sid", asOpaque},

	// A link's measured performance (RFC 8571).
	linkstate.Delay:              {"delay", asDelays},
	lsattr.MinMaxDelay:           {"min-max-delay", asDelays},
	linkstate.DelayVariation:     {"delay-variation", asDelays},
	linkstate.Loss:               {"loss", asLoss},
	linkstate.ResidualBandwidth:  {"residual-bandwidth", asBandwidths},
	linkstate.AvailableBandwidth: {"available-bandwidth", asBandwidths},
	linkstate.UtilizedBandwidth:  {"utilized-bandwidth", asBandwidths},

	// Prefix attributes.
	lsattr.IGPFlags:          {"igp-flags", asOpaque},
	tlvRouteTags:             {"route-tags", asUints},
	tlvExtendedRouteTags:     {"extended-tags", asOpaque},
	lsattr.PrefixMetric:      {"prefix-metric", asUint},
	tlvOSPFForwardingAddress: {"ospf-forwarding-address", asAddr},
	tlvOpaquePrefix:          {"opaque-prefix", asOpaque},
	linkstate.PrefixSID:      {"prefix-sid", asSID},
	lsattr.Locator:           {"srv6-locator", asOpaque},
	lsattr.PrefixFlags:       {"prefix-flags", asOpaque},
	lsattr.SourceRouterID:    {"source-router-id", asAddr},
	lsattr.SourceOSPFRouter:  {"source-ospf-router-id", asAddr},

	// A node's SRv6 SID (RFC 9514, sections 6 to 8).
	lsattr.SIDInformation:   {"srv6-sid", asAddr},
	lsattr.EndpointBehavior: {"behavior", asOpaque},
	tlvSRv6PeerNode:         {"srv6-peer-node", asOpaque},
	lsattr.SIDStructure:     {"structure", asStructure},
}

package describe

import "github.com/pcc-agent/pcc-agent/linkstate"

// The TLVs that are shown by name though package linkstate has no constant for them.
const (
	tlvSpeakerID             linkstate.Type = 1
	tlvOSPFRouteType         linkstate.Type = 264
	tlvNodeMSD               linkstate.Type = 266
	tlvLinkMSD               linkstate.Type = 267
	tlvBGPLSID               linkstate.Type = 513
	tlvOSPFArea              linkstate.Type = 514
	tlvBGPRouterID           linkstate.Type = 516
	tlvMemberASN             linkstate.Type = 517
	tlvOpaqueNode            linkstate.Type = 1025
	tlvISISArea              linkstate.Type = 1027
	tlvSRAlgorithms          linkstate.Type = 1035
	tlvSRLocalBlock          linkstate.Type = 1036
	tlvSRv6Capabilities      linkstate.Type = 1038
	tlvMPLSProtocols         linkstate.Type = 1094
	tlvOpaqueLink            linkstate.Type = 1097
	tlvPeerNodeSID           linkstate.Type = 1101
	tlvPeerAdjacencySID      linkstate.Type = 1102
	tlvPeerSetSID            linkstate.Type = 1103
	tlvMinMaxDelay           linkstate.Type = 1115
	tlvApplicationAttributes linkstate.Type = 1122
	tlvIGPFlags              linkstate.Type = 1152
	tlvRouteTags             linkstate.Type = 1153
	tlvExtendedRouteTags     linkstate.Type = 1154
	tlvPrefixMetric          linkstate.Type = 1155
	tlvOSPFForwardingAddress linkstate.Type = 1156
	tlvOpaquePrefix          linkstate.Type = 1157
	tlvSRv6Locator           linkstate.Type = 1162
	tlvPrefixFlags           linkstate.Type = 1170
	tlvSourceRouterID        linkstate.Type = 1171
	tlvExtendedAdminGroup    linkstate.Type = 1173
)

// knownTLVs gives each TLV its name, which appears in JSON and so must not
// change, and the way to read its value.
var knownTLVs = map[linkstate.Type]struct {
	name   string
	format formatter
}{
	// Node descriptors.
	tlvSpeakerID:       {"speaker-id", asText},
	linkstate.ASN:      {"as", asUint},
	tlvBGPLSID:         {"bgp-ls-id", asUint},
	tlvOSPFArea:        {"ospf-area", asAddr},
	linkstate.RouterID: {"router-id", asIGPRouterID},
	tlvBGPRouterID:     {"bgp-router-id", asAddr},
	tlvMemberASN:       {"member-as", asUint},

	// Link and prefix descriptors.
	linkstate.LinkIDs:       {"link-ids", asUints},
	linkstate.InterfaceV4:   {"ipv4-interface", asAddr},
	linkstate.NeighborV4:    {"ipv4-neighbor", asAddr},
	linkstate.InterfaceV6:   {"ipv6-interface", asAddr},
	linkstate.NeighborV6:    {"ipv6-neighbor", asAddr},
	linkstate.MultiTopology: {"multi-topology", asTopologyIDs},
	tlvOSPFRouteType:        {"ospf-route-type", asUint},
	linkstate.Reachability:  {"reachability", asOpaque}, // Descriptors reads it.

	// Node attributes.
	tlvNodeMSD:               {"node-msd", asSIDDepths},
	linkstate.NodeFlags:      {"node-flags", asOpaque},
	tlvOpaqueNode:            {"opaque-node", asOpaque},
	linkstate.NodeName:       {"node-name", asText},
	tlvISISArea:              {"isis-area", asISISArea},
	linkstate.LocalRouterV4:  {"ipv4-router-id", asAddr},
	linkstate.LocalRouterV6:  {"ipv6-router-id", asAddr},
	linkstate.SRCapabilities: {"srgb", asLabelRanges},
	tlvSRAlgorithms:          {"sr-algorithms", asOpaque},
	tlvSRLocalBlock:          {"srlb", asLabelRanges},
	tlvSRv6Capabilities:      {"srv6-capabilities", asOpaque},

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
	tlvApplicationAttributes:      {"application-attributes", asOpaque},
	tlvExtendedAdminGroup:         {"extended-admin-group", asOpaque},

	// This project's own.
	linkstate.LinkMTU: {"mtu", asMTU},

	// A link's SIDs (RFC 9085, 9086 and 9514).
	linkstate.AdjacencySID:    {"adj-sid", asSID},
	linkstate.LANAdjacencySID: {"lan-adj-sid", asSID},
	tlvPeerNodeSID:            {"peer-node-sid", asSID},
	tlvPeerAdjacencySID:       {"peer-adj-sid", asSID},
	tlvPeerSetSID:             {"peer-set-sid", asSID},
	linkstate.EndXSID:         {"srv6-end-x-sid", asEndXSID},

	// A link's measured performance (RFC 8571).
	linkstate.Delay:              {"delay", asDelays},
	tlvMinMaxDelay:               {"min-max-delay", asDelays},
	linkstate.DelayVariation:     {"delay-variation", asDelays},
	linkstate.Loss:               {"loss", asLoss},
	linkstate.ResidualBandwidth:  {"residual-bandwidth", asBandwidths},
	linkstate.AvailableBandwidth: {"available-bandwidth", asBandwidths},
	linkstate.UtilizedBandwidth:  {"utilized-bandwidth", asBandwidths},

	// Prefix attributes.
	tlvIGPFlags:              {"igp-flags", asOpaque},
	tlvRouteTags:             {"route-tags", asUints},
	tlvExtendedRouteTags:     {"extended-tags", asOpaque},
	tlvPrefixMetric:          {"prefix-metric", asUint},
	tlvOSPFForwardingAddress: {"ospf-forwarding-address", asAddr},
	tlvOpaquePrefix:          {"opaque-prefix", asOpaque},
	linkstate.PrefixSID:      {"prefix-sid", asSID},
	tlvSRv6Locator:           {"srv6-locator", asOpaque},
	tlvPrefixFlags:           {"prefix-flags", asOpaque},
	tlvSourceRouterID:        {"source-router-id", asAddr},
}

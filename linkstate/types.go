package linkstate

// Type is a BGP-LS TLV code point.
type Type uint16

// The descriptors, which identify an object (RFC 9552, sections 5.2.1 to 5.2.3).
const (
	LinkIDs       Type = 258
	InterfaceV4   Type = 259
	NeighborV4    Type = 260
	InterfaceV6   Type = 261
	NeighborV6    Type = 262
	MultiTopology Type = 263
	Reachability  Type = 265
	ASN           Type = 512
	RouterID      Type = 515
)

// The attributes, which describe it (RFC 9552, section 5.3; RFC 8571, 9085 and 9514).
const (
	NodeFlags           Type = 1024
	NodeName            Type = 1026
	LocalRouterV4       Type = 1028
	LocalRouterV6       Type = 1029
	RemoteRouterV4      Type = 1030
	RemoteRouterV6      Type = 1031
	SRCapabilities      Type = 1034
	AdminGroup          Type = 1088
	MaxBandwidth        Type = 1089
	ReservableBandwidth Type = 1090
	UnreservedBandwidth Type = 1091
	TEMetric            Type = 1092
	LinkProtection      Type = 1093
	IGPMetric           Type = 1095
	SRLG                Type = 1096
	LinkName            Type = 1098
	AdjacencySID        Type = 1099
	LANAdjacencySID     Type = 1100
	EndXSID             Type = 1106
	Delay               Type = 1114
	DelayVariation      Type = 1116
	Loss                Type = 1117
	ResidualBandwidth   Type = 1118
	AvailableBandwidth  Type = 1119
	UtilizedBandwidth   Type = 1120
	PrefixSID           Type = 1158
)

// LossUnit is the percentage that one unit of Loss stands for (RFC 7471).
const LossUnit = 0.000003

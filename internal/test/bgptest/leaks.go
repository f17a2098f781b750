package bgptest

import "go.uber.org/goleak"

// GoBGPLeaks are the goroutines that GoBGP gives no way to end.
var GoBGPLeaks = []goleak.Option{
	goleak.IgnoreAnyFunction("github.com/osrg/gobgp/v3/pkg/server.(*BgpServer).Serve"),
	// The queue of a session that ends during the exchange of OPENs is not always drained.
	goleak.IgnoreTopFunction("github.com/eapache/channels.(*InfiniteChannel).infiniteBuffer"),
}

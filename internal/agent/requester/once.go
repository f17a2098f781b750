package requester

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/pathquery"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// ErrTakesNoRequests is for pola, which closes on a PCReq, and ONOS, which stalls.
var ErrTakesNoRequests = errors.New("this PCE cannot be sent path requests")

// Once is a session that lasts for one PCReq (draft-vasseur-pce-pcep-00, section 4).
type Once struct {
	PCE config.PCE
	// RouterID is the source of the requests that have none. Without it, or in the other
	// family, that is our end of the session.
	RouterID netip.Addr
	// MSD is the longest segment list to accept.
	MSD int
	// Timeout covers the connection, the handshake and the request.
	Timeout time.Duration
	Log     *logrus.Entry
}

// Ask opens the session, asks the query, and closes it.
func (o *Once) Ask(ctx context.Context, query pathquery.Query) ([]pathquery.Path, error) {
	if o.PCE.Dialect().IsONOS() {
		return nil, ErrTakesNoRequests
	}

	ctx, cancel := context.WithTimeoutCause(ctx, o.Timeout, fmt.Errorf("no reply in %v", o.Timeout))
	defer cancel()

	s, err := o.open(ctx, query.SetupType())
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), sock.Explain(err, o.PCE.Key() != ""))
	}

	r := New(s)
	reading := task.Go(ctx, func(context.Context) { _ = s.Run(r.receive) }) // Ask tells of its end.
	defer reading.Stop()
	defer cancel() // This sends the Close.

	paths, err := o.askOn(ctx, r, query)
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	return paths, nil
}

func (o *Once) askOn(ctx context.Context, r *Requester, query pathquery.Query) ([]pathquery.Path, error) {
	if err := checkPeer(r.session, query.SetupType()); err != nil {
		return nil, err
	}

	namesTLV := o.PCE.Dialect().HopNames
	resolve := r.Resolver(ctx, namesTLV)
	if resolve == nil {
		resolve = NoResolver
	}
	requests, err := Build(query, resolve)
	if err != nil {
		return nil, err
	}
	if err := o.setSources(&requests, r.session); err != nil {
		return nil, err
	}

	replies, err := r.Ask(ctx, requests)
	if err != nil {
		return nil, err
	}
	return pathquery.NewPaths(requests, replies, namesTLV, nil), nil
}

func (o *Once) open(ctx context.Context, setup pcep.SetupType) (*session.Session, error) {
	credentials, err := o.PCE.TLS.Credentials(o.Log)
	if err != nil {
		return nil, err
	}

	dialect := o.PCE.Dialect()
	var tlvs pcep.TLVs
	if setup != pcep.SetupRSVP {
		tlvs = dialect.StatefulTLVs(StatelessOffer(o.MSD))
	}
	tlvs = append(tlvs, pcep.TLV{Type: dialect.HopNames})

	// Under the router's own identifier, the session would count as that of its agent.
	const randomLetters = 8
	speakerID := "path-" + rand.Text()[:randomLetters]
	host, _, _ := net.SplitHostPort(o.PCE.Address) // The config has checked it.
	settings := o.PCE.SessionConfig(speakerID, tlvs...)
	settings.TLS = credentials.Client(host)

	conn, err := o.PCE.Dialer().Dial(ctx, o.PCE.Address)
	if err != nil {
		return nil, err
	}
	return session.Open(ctx, conn, settings)
}

// StatelessOffer returns the setup types for a session that only carries requests. It has RSVP-TE, as
// an Open without a list does, so that a PCE that knows nothing else keeps the session.
func StatelessOffer(msd int) pcep.Stateful {
	return pcep.Stateful{
		Setups: []pcep.SetupType{pcep.SetupRSVP, pcep.SetupSRMPLS, pcep.SetupSRv6},
		MSD:    msd,
		MSDv6:  msd,
	}
}

// SegmentSetups returns the kinds of segment list that a PCE's Open offers. One that lists none is
// taken to know SR-MPLS.
func SegmentSetups(open pcep.Open) []pcep.SetupType {
	theirs, err := open.Stateful()
	switch {
	case err != nil:
		return nil
	case theirs.Setups == nil:
		return []pcep.SetupType{pcep.SetupSRMPLS}
	}

	lacks := func(setup pcep.SetupType) bool { return !theirs.Supports(setup) }
	return slices.DeleteFunc([]pcep.SetupType{pcep.SetupSRMPLS, pcep.SetupSRv6}, lacks)
}

// CheckSetup fails if a request's setup type is not among a PCE's kinds of segment list. The PCE
// would end the session (RFC 8408, section 5).
func CheckSetup(setup pcep.SetupType, segmentSetups []pcep.SetupType) error {
	if setup != pcep.SetupRSVP && !slices.Contains(segmentSetups, setup) {
		return fmt.Errorf("this PCE does not compute %v paths", setup)
	}
	return nil
}

func checkPeer(s *session.Session, setup pcep.SetupType) error {
	if s.Echoed() {
		return ErrTakesNoRequests
	}
	return CheckSetup(setup, SegmentSetups(s.Peer()))
}

func (o *Once) setSources(requests *pcep.Requests, s *session.Session) error {
	local, _ := netip.ParseAddrPort(s.LocalAddr().String())
	for i := range requests.List {
		r := &requests.List[i]
		candidates := []netip.Addr{r.Source, o.RouterID, local.Addr().Unmap().WithZone("")}
		fits := func(source netip.Addr) bool { return source.IsValid() && source.Is4() == r.Destination.Is4() }

		at := slices.IndexFunc(candidates, fits)
		if at < 0 {
			return fmt.Errorf("no source address in the family of %v: give --from", r.Destination)
		}
		r.Source = candidates[at]
	}
	return nil
}

// receive is the handler of a session that carries nothing but requests.
func (r *Requester) receive(m pcep.Message) error {
	switch m.Type {
	case pcep.MsgReply:
		return r.ReceiveReplies(m)

	case pcep.MsgError:
		list, err := pcep.ParseErrors(m)
		for _, e := range list {
			if len(e.About) == 0 { // It can be about nothing else.
				r.failAll(&session.PeerError{Code: e.Code})
			}
			r.ReceiveError(e)
		}
		return err

	case pcep.MsgNotification:
		list, err := pcep.ParseNotifications(m)
		for _, n := range list {
			r.ReceiveNotification(n)
		}
		return err
	}
	return session.ErrUnknownMessage
}

func (r *Requester) failAll(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()

	for id := range r.pending {
		r.fail([]uint32{id}, err)
	}
}

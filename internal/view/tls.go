package view

import (
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/internal/table"
)

// TLS is how a session is secured, and who the peer has proved to be.
type TLS struct {
	Version     string    `json:"version"`
	Subject     string    `json:"subject"`
	Issuer      string    `json:"issuer"`
	Names       []string  `json:"names"`
	Fingerprint string    `json:"fingerprint"`
	Expires     time.Time `json:"expires"`
}

// newTLS describes a finished handshake by the peer's own certificate, which is first in its chain.
func newTLS(state *tls.ConnectionState) *TLS {
	leaf := state.PeerCertificates[0]
	return &TLS{
		Version:     tls.VersionName(state.Version),
		Subject:     leaf.Subject.String(),
		Issuer:      leaf.Issuer.String(),
		Names:       pceps.Names(leaf),
		Fingerprint: pceps.Fingerprint(sha256.Sum256(leaf.Raw)).String(),
		Expires:     leaf.NotAfter,
	}
}

// String gives the version, the peer's names and the day on which its certificate expires.
func (t TLS) String() string {
	expires := t.Expires.Format(time.DateOnly)
	return fmt.Sprintf("%s with %s, whose certificate holds until %s", t.Version, table.List(t.Names), expires)
}

package pceps

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// peerPolicy is what a peer's certificate must meet. RFC 8253, section 3.4, has
// two ways to trust one: by its chain to a CA, and by its fingerprint.
type peerPolicy struct {
	// roots is nil if trust rests on fingerprints alone.
	roots        *x509.CertPool
	fingerprints []Fingerprint
	names        []string
	// usage is the peer's role, which its chain must allow.
	usage x509.ExtKeyUsage
}

// verify accepts the peer of a connection, or says why not.
func (p peerPolicy) verify(state tls.ConnectionState) error {
	chain := state.PeerCertificates
	if len(chain) == 0 {
		return errors.New("the peer sent no certificate")
	}
	leaf := chain[0]

	now := time.Now()
	if now.Before(leaf.NotBefore) || now.After(leaf.NotAfter) {
		return fmt.Errorf("the peer's certificate has expired or is not yet valid: it holds from %s to %s",
			leaf.NotBefore.Format(time.RFC3339), leaf.NotAfter.Format(time.RFC3339))
	}

	// With neither CAs nor fingerprints, nobody is trusted.
	mustBePinned := p.roots == nil || len(p.fingerprints) > 0
	fingerprint := Fingerprint(sha256.Sum256(leaf.Raw))
	if mustBePinned && !slices.Contains(p.fingerprints, fingerprint) {
		return fmt.Errorf("the peer's certificate, %v, is not among the fingerprints", fingerprint)
	}

	if len(p.names) > 0 && !hasAnyName(leaf, p.names) {
		return fmt.Errorf("the peer's certificate is for %q, not for %q", Names(leaf), p.names)
	}

	if p.roots == nil {
		return nil
	}
	return p.verifyChain(leaf, chain[1:])
}

// verifyChain checks that a certificate leads to one of the CAs.
func (p peerPolicy) verifyChain(leaf *x509.Certificate, intermediates []*x509.Certificate) error {
	options := x509.VerifyOptions{
		Roots:         p.roots,
		Intermediates: x509.NewCertPool(),
		KeyUsages:     []x509.ExtKeyUsage{p.usage},
	}
	for _, intermediate := range intermediates {
		options.Intermediates.AddCert(intermediate)
	}

	_, err := leaf.Verify(options)
	return err
}

func hasAnyName(leaf *x509.Certificate, names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return hasName(leaf, name) })
}

// hasName says whether a certificate is for a DNS name or an IP address. The common
// name counts only where there is no subjectAltName (RFC 8253, section 3.4).
func hasName(leaf *x509.Certificate, name string) bool {
	hasAltNames := len(leaf.DNSNames) > 0 || len(leaf.IPAddresses) > 0
	if !hasAltNames {
		return strings.EqualFold(leaf.Subject.CommonName, name)
	}
	return leaf.VerifyHostname(name) == nil
}

// Names returns the names that a certificate is for.
func Names(leaf *x509.Certificate) []string {
	names := slices.Clone(leaf.DNSNames)
	for _, ip := range leaf.IPAddresses {
		names = append(names, ip.String())
	}
	if names == nil {
		return []string{leaf.Subject.CommonName}
	}
	return names
}

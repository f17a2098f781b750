package testenv

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Cert is a certificate and its key, on disk.
type Cert struct {
	CertFile, KeyFile string
	leaf              *x509.Certificate
	key               *ecdsa.PrivateKey
}

// NewCert makes a certificate for a name or an address that ends after some time.
// With no issuer it is a CA's own.
func NewCert(t testing.TB, issuer *Cert, name string, lifetime time.Duration) *Cert {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	dir := t.TempDir()
	c := &Cert{
		CertFile: filepath.Join(dir, "cert.pem"),
		KeyFile:  filepath.Join(dir, "key.pem"),
		leaf:     certTemplate(name, lifetime, issuer == nil),
		key:      key,
	}

	if issuer == nil {
		issuer = c
	}
	der, err := x509.CreateCertificate(rand.Reader, c.leaf, issuer.leaf, &key.PublicKey, issuer.key)
	must(t, err)
	c.leaf, err = x509.ParseCertificate(der)
	must(t, err)

	secret, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	writePEM(t, c.CertFile, "CERTIFICATE", der)
	writePEM(t, c.KeyFile, "PRIVATE KEY", secret)
	return c
}

// certAge is how long ago each certificate began, so that a negative lifetime gives an expired one.
const certAge = 48 * time.Hour

func certTemplate(name string, lifetime time.Duration, isCA bool) *x509.Certificate {
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: name},
		NotBefore:             time.Now().Add(-certAge),
		NotAfter:              time.Now().Add(lifetime),
		IsCA:                  isCA,
		BasicConstraintsValid: true,
		KeyUsage:              x509.KeyUsageDigitalSignature,
	}

	ip := net.ParseIP(name)
	switch {
	case isCA:
		template.KeyUsage |= x509.KeyUsageCertSign
	case ip != nil:
		template.IPAddresses = []net.IP{ip}
	default:
		template.DNSNames = []string{name}
	}
	return template
}

func writePEM(t testing.TB, path, blockType string, der []byte) {
	t.Helper()
	must(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: blockType, Bytes: der}), 0o600))
}

// Fingerprint returns the certificate's SHA-256.
func (c *Cert) Fingerprint() string { return fmt.Sprintf("%X", sha256.Sum256(c.leaf.Raw)) }

// TLS returns the key "tls" of a config, with more keys inside it.
func (c *Cert) TLS(format string, args ...any) string {
	moreKeys := fmt.Sprintf(format, args...)
	return fmt.Sprintf("tls = {cert_file = %q, key_file = %q, %s}\n", c.CertFile, c.KeyFile, moreKeys)
}

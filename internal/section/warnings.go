package section

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// maxIncludes is the most hops of an IRO that pce takes.
const maxIncludes = 32

// Warnings collects what a config allows but cannot work.
type Warnings []*tomlfile.Error

// Add adds a warning about the key at a whole path.
func (w *Warnings) Add(key, format string, args ...any) {
	*w = append(*w, tomlfile.Fault(key, format, args...))
}

// Route warns of constraints that no path can meet. The table's path ends with a dot.
func (w *Warnings) Route(table string, r *Route) {
	if len(r.Include) > maxIncludes {
		w.Add(table+"include", "got %d hops, but pce takes at most %d, and computes no path for more",
			len(r.Include), maxIncludes)
	}

	if both := r.IncludeAll & r.ExcludeAny; both != 0 {
		w.Add(table+"exclude_any", "excludes the groups %#x, which include_all requires, so no link can be used", both)
	}
	if r.IncludeAny != 0 && r.IncludeAny&^r.ExcludeAny == 0 {
		w.Add(table+"exclude_any", "excludes every group of include_any, so no link can be used")
	}
	if r.MaxHops != nil && *r.MaxHops == 0 {
		w.Add(table+"max_hops", "got 0, which no path can meet; leave the key out for no bound")
	}

	excluded := map[string]bool{}
	for _, hop := range r.ExcludeNode {
		excluded[hop.String()] = true
	}
	for _, hop := range r.Include {
		if excluded[hop.String()] {
			w.Add(table+"exclude_node", "%v is also in include, so there is no path", hop)
		}
	}
}

// Session warns of a certificate that peers will refuse. The table's path ends with a dot.
func (w *Warnings) Session(table string, s *Session) {
	if s.TLS == nil {
		return
	}
	certificate := firstCertificate(s.TLS.CertFile)
	if certificate == nil {
		return
	}

	key := table + "tls.cert_file"
	now := time.Now()
	if now.After(certificate.NotAfter) {
		w.Add(key, "the certificate expired at %s, so peers refuse it", certificate.NotAfter.Format(time.RFC3339))
	}
	if now.Before(certificate.NotBefore) {
		w.Add(key, "the certificate is valid only from %s, so peers refuse it until then",
			certificate.NotBefore.Format(time.RFC3339))
	}
}

// firstCertificate returns the leaf of a PEM file, or nil.
func firstCertificate(file tomlfile.Path) *x509.Certificate {
	rest, _ := tomlfile.ReadFile(string(file)) // TLS.Check reports a file that cannot be read.
	for {
		var block *pem.Block
		block, rest = pem.Decode(rest)
		if block == nil {
			return nil
		}
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
			return certificate
		}
	}
}

// TablePath returns the path of one table of a list, with a dot after it.
func TablePath(list string, index int) string { return fmt.Sprintf("%s[%d].", list, index) }

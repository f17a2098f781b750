package pceps

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"strings"
)

// Fingerprint is the SHA-256 of a certificate.
type Fingerprint [sha256.Size]byte

func (f Fingerprint) String() string { return hex.EncodeToString(f[:]) }

// UnmarshalText reads hex in any case, with or without colons, or OpenSSL's whole line.
func (f *Fingerprint) UnmarshalText(text []byte) error {
	digits := string(text)
	if _, value, found := strings.Cut(digits, "="); found { // "sha256 Fingerprint=AB:CD:..."
		digits = value
	}
	digits = strings.ToLower(strings.TrimSpace(digits))
	digits = strings.ReplaceAll(digits, ":", "")
	digits = strings.TrimPrefix(digits, "sha256") // "sha256:abcd..."

	sum, err := hex.DecodeString(digits)
	if err != nil || len(sum) != len(f) {
		return errors.New("want a SHA-256 fingerprint: 64 hex digits, with or without colons")
	}
	*f = Fingerprint(sum)
	return nil
}

// Package stamp is the Simple Two-way Active Measurement Protocol (RFC 8762, 8972) in
// unauthenticated mode: the packets, a UDP socket with kernel timestamps, and a stateless
// reflector. Whom the reflector answers, and by which route, is up to its rules.
//
// The codec keeps no state. Each [Reflector] has one goroutine, which reads its socket and
// calls the rules. Start reading at [Probe], then [Reflector].
package stamp

import (
	"encoding/binary"
	"fmt"
	"time"
)

const (
	// Port is the reflector's UDP port (RFC 8762, section 4.1).
	Port = 862
	// BaseLen is the length of a probe, and of a reply, without TLVs.
	BaseLen = 44
	// MaxTTL is what packets are sent with. One that arrives with it has passed no router (RFC 5082).
	MaxTTL = 255
)

// Where the fields begin (RFC 8972, figures 1 and 2). Those from atReceived on are a reply's.
const (
	atSequence       = 0
	atSent           = 4
	atError          = 12
	atSSID           = 14
	atReceived       = 16
	atSenderSequence = 24
	atSenderSent     = 28
	atSenderError    = 36
	atSenderTTL      = 40
)

// Timestamp is 32 bits of seconds, then 32 bits of their fraction (NTP) or of nanoseconds (PTP).
type Timestamp uint64

// ntpEpoch is the seconds from 1900 to 1970.
const ntpEpoch = 2208988800

// NTP returns a time in the format of RFC 5905.
func NTP(t time.Time) Timestamp {
	seconds := uint64(t.Unix() + ntpEpoch)
	fraction := uint64(t.Nanosecond()) << 32 / uint64(time.Second)
	return Timestamp(seconds<<32 | fraction)
}

// ErrorEstimate says how good a clock is, and which format its timestamps have (RFC 8762, figure 3).
type ErrorEstimate uint16

const (
	// Unsynchronized is what we send: NTP format, no claim to UTC, and an error of 2^(22-32) s, about 1 ms.
	Unsynchronized ErrorEstimate = 22<<8 | 1
	// formatPTP is the Z bit.
	formatPTP ErrorEstimate = 1 << 14
)

// Probe is a Session-Sender's test packet.
type Probe struct {
	Sequence uint32
	Sent     Timestamp
	Error    ErrorEstimate
	// SSID names the session, or is 0 (RFC 8972, section 3).
	SSID uint16
	TLVs []TLV
}

// Reply is a Session-Reflector's test packet.
type Reply struct {
	Sequence uint32
	Sent     Timestamp
	Error    ErrorEstimate
	SSID     uint16
	Received Timestamp

	// These are copied from the probe.
	SenderSequence uint32
	SenderSent     Timestamp
	SenderError    ErrorEstimate
	SenderTTL      uint8

	TLVs []TLV
}

// ParseProbe reads a probe. The values of its TLVs point into b.
func ParseProbe(b []byte) (Probe, error) {
	if len(b) < BaseLen {
		return Probe{}, fmt.Errorf("a STAMP packet has %d octets, want at least %d", len(b), BaseLen)
	}

	return Probe{
		Sequence: binary.BigEndian.Uint32(b[atSequence:]),
		Sent:     Timestamp(binary.BigEndian.Uint64(b[atSent:])),
		Error:    ErrorEstimate(binary.BigEndian.Uint16(b[atError:])),
		SSID:     binary.BigEndian.Uint16(b[atSSID:]),
		TLVs:     ParseTLVs(b[BaseLen:]),
	}, nil
}

// Append adds the probe's bytes to b.
func (p *Probe) Append(b []byte) []byte {
	var base [BaseLen]byte
	binary.BigEndian.PutUint32(base[atSequence:], p.Sequence)
	binary.BigEndian.PutUint64(base[atSent:], uint64(p.Sent))
	binary.BigEndian.PutUint16(base[atError:], uint16(p.Error))
	binary.BigEndian.PutUint16(base[atSSID:], p.SSID)
	return AppendTLVs(append(b, base[:]...), p.TLVs)
}

// ParseReply reads a reply. The values of its TLVs point into b.
func ParseReply(b []byte) (Reply, error) {
	// A reply begins and ends as a probe does.
	common, err := ParseProbe(b)
	if err != nil {
		return Reply{}, err
	}

	return Reply{
		Sequence:       common.Sequence,
		Sent:           common.Sent,
		Error:          common.Error,
		SSID:           common.SSID,
		Received:       Timestamp(binary.BigEndian.Uint64(b[atReceived:])),
		SenderSequence: binary.BigEndian.Uint32(b[atSenderSequence:]),
		SenderSent:     Timestamp(binary.BigEndian.Uint64(b[atSenderSent:])),
		SenderError:    ErrorEstimate(binary.BigEndian.Uint16(b[atSenderError:])),
		SenderTTL:      b[atSenderTTL],
		TLVs:           common.TLVs,
	}, nil
}

// Append adds the reply's bytes to b.
func (r *Reply) Append(b []byte) []byte {
	start := len(b)
	common := Probe{Sequence: r.Sequence, Sent: r.Sent, Error: r.Error, SSID: r.SSID, TLVs: r.TLVs}
	b = common.Append(b)

	base := b[start:]
	binary.BigEndian.PutUint64(base[atReceived:], uint64(r.Received))
	binary.BigEndian.PutUint32(base[atSenderSequence:], r.SenderSequence)
	binary.BigEndian.PutUint64(base[atSenderSent:], uint64(r.SenderSent))
	binary.BigEndian.PutUint16(base[atSenderError:], uint16(r.SenderError))
	base[atSenderTTL] = r.SenderTTL
	return b
}

// Residence returns how long the reflector held the probe, by its own clock. It is negative if
// that clock was set back meanwhile.
func (r *Reply) Residence() time.Duration {
	seconds := int32(r.Sent>>32) - int32(r.Received>>32)
	fraction := int64(uint32(r.Sent)) - int64(uint32(r.Received))

	nanoseconds := fraction
	if r.Error&formatPTP == 0 {
		nanoseconds = fraction * int64(time.Second) >> 32
	}
	return time.Duration(seconds)*time.Second + time.Duration(nanoseconds)
}

// Reflect returns a stateless reflector's reply (RFC 8762, section 4.3.1), which is as long as the probe.
func (p *Probe) Reflect(ttl uint8, received, sent time.Time) Reply {
	return Reply{
		Sequence:       p.Sequence,
		Sent:           NTP(sent),
		Error:          Unsynchronized,
		SSID:           p.SSID,
		Received:       NTP(received),
		SenderSequence: p.Sequence,
		SenderSent:     p.Sent,
		SenderError:    p.Error,
		SenderTTL:      ttl,
		TLVs:           p.TLVs,
	}
}

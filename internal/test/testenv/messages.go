package testenv

import (
	"iter"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Labels builds an SR-MPLS ERO.
func Labels(labels ...uint32) *pcep.Route {
	r := new(pcep.Route)
	for _, label := range labels {
		r.Hops = append(r.Hops, pcep.Segment{Setup: pcep.SetupSRMPLS, Label: label}.Hop())
	}
	return r
}

// Stateful builds the capabilities of a speaker that does SR-MPLS and SRv6.
func Stateful(flags uint32, msd int, policy bool) pcep.TLVs {
	return pcep.DefaultDialect().StatefulTLVs(pcep.Stateful{
		Enabled: true,
		Flags:   flags,
		Setups:  []pcep.SetupType{pcep.SetupSRMPLS, pcep.SetupSRv6},
		MSD:     msd,
		MSDv6:   msd,
		Policy:  policy,
	})
}

// Stream encodes messages one after another.
func Stream(messages ...pcep.Message) (stream []byte) {
	for _, m := range messages {
		b, _ := m.MarshalBinary()
		stream = append(stream, b...)
	}
	return stream
}

// Messages yields those of a stream, up to its first fault.
func Messages(stream []byte) iter.Seq[pcep.Message] {
	return func(yield func(pcep.Message) bool) {
		rest := stream
		for {
			n, err := pcep.MessageLen(rest)
			if err != nil || n > len(rest) {
				return
			}
			m, err := pcep.Parse(rest[:n])
			if err != nil {
				return
			}

			more := yield(m)
			if !more {
				return
			}
			rest = rest[n:]
		}
	}
}

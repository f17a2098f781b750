package lab

import (
	"math"
	"testing"
)

func TestStreamPutsSegmentsInOrder(t *testing.T) {
	first := uint32(math.MaxUint32 - 2) // The sequence numbers wrap.
	s := stream{next: first}
	for _, step := range []struct {
		offset     uint32
		data, want string
	}{
		{offset: 0, data: "ab", want: "ab"},
		{offset: 6, data: "gh", want: "ab"},
		{offset: 4, data: "ef", want: "ab"},
		{offset: 0, data: "ab", want: "ab"},
		{offset: 1, data: "bcde", want: "abcdefgh"},
	} {
		s.add(segment{sequence: first + step.offset, data: []byte(step.data)})
		if string(s.data) != step.want {
			t.Fatalf("after %q the stream is %q, want %q", step.data, s.data, step.want)
		}
	}
}

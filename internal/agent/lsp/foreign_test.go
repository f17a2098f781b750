package lsp

import (
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

func echoing(_ *fakePCE, s *Session) {
	s.Echoed = true
	s.Intent = 0
}

func TestAnEchoingPCEHearsOfAnLSPOnlyWhileItHasAPath(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(delegatedLSP("a", r4))
		pola := r.connect("a-pola", echoing)
		pola.expect("")
		testenv.Contains(t, r.LSPs()[0].Why, "echoes our Open")

		// The PCE that can be told gets the delegation, though it ranks second.
		other := r.connect("other")
		other.expect("a down [] D")
		other.update(1, path(16))
		pola.expect("a up [16]")

		other.update(1, path())
		pola.expect("a down [16] R")
	})
}

package section

import (
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// dropClashingExtensions turns off each optional extension whose number the config uses for something
// else. A file that was written before the extension existed must go on working.
func dropClashingExtensions(c *pcep.Codepoints) {
	// Check knows every TLV type that is taken, so each is tried in the place of one of those.
	isTaken := func(typ pcep.TLVType) bool {
		trial := *c
		trial.HopNames = typ
		return typ == c.HopNames || trial.Check() != nil
	}

	notifications := []pcep.NotificationCode{c.NotifyRemoteLoading, c.NotifyRemotePartial, c.NotifyRemoteComplete}
	ambiguous := slices.Contains(notifications, c.NotifyAmountLimit) ||
		slices.Contains(notifications, c.NotifyRateLimit) ||
		len(slices.Compact(slices.Sorted(slices.Values(notifications)))) < len(notifications)

	if ambiguous || isTaken(c.RemoteState) {
		c.RemoteState = 0
	}
	if c.Intent == c.RemoteState || isTaken(c.Intent) {
		c.Intent = 0
	}
	if c.PathMTU == c.RemoteState || c.PathMTU == c.Intent || isTaken(c.PathMTU) {
		c.PathMTU = 0
	}
	if slices.Contains([]pcep.TLVType{c.RemoteState, c.Intent, c.PathMTU}, c.ExtendedLS) || isTaken(c.ExtendedLS) {
		c.ExtendedLS = 0
	}
	earlier := []pcep.TLVType{c.RemoteState, c.Intent, c.PathMTU, c.ExtendedLS}
	if slices.Contains(earlier, c.Reason) || isTaken(c.Reason) {
		c.Reason = 0
	}
}

// checkExtensions refuses a clash where the config itself gives the extension its numbers.
func (s *Session) checkExtensions() *tomlfile.Error {
	given := s.Codepoints
	inForce := s.Dialect()

	notificationsGiven := given.NotifyRemoteLoading|given.NotifyRemotePartial|given.NotifyRemoteComplete != 0
	if inForce.RemoteState == 0 && (given.RemoteState != 0 || notificationsGiven && !inForce.IsONOS()) {
		return tomlfile.Fault("codepoints", "remote_state or a notify_remote key has a number that is already in use")
	}
	if inForce.Intent == 0 && given.Intent != 0 {
		return tomlfile.Fault("codepoints", "intent has a TLV type that is already in use")
	}
	if inForce.PathMTU == 0 && given.PathMTU != 0 {
		return tomlfile.Fault("codepoints", "path_mtu has a TLV type that is already in use")
	}
	if inForce.Reason == 0 && given.Reason != 0 {
		return tomlfile.Fault("codepoints", "reason has a TLV type that is already in use")
	}
	if inForce.ExtendedLS == 0 && given.ExtendedLS != 0 {
		return tomlfile.Fault("codepoints", "extended_ls has a TLV type that is already in use")
	}
	return nil
}

package lsattr

import (
	"encoding/binary"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Application is a bit of the first byte of the standard application mask (RFC 9479, section 4.1).
type Application uint8

// The applications that we compute paths for.
const (
	RSVPTE   Application = 0x80
	SRPolicy Application = 0x40
)

// ApplicationAttributes is one Application-Specific Link Attributes TLV (RFC 9294, section 2).
type ApplicationAttributes struct {
	// Standard and UserDefined are the two bit masks. If both are empty, any application may use the attributes.
	Standard, UserDefined string
	Attrs                 linkstate.TLVs
}

// ParseASLA reads the value of an ASLA TLV.
func ParseASLA(value string) (ApplicationAttributes, bool) {
	const (
		headerLen  = 4
		maxMaskLen = 8
	)
	if len(value) < headerLen || value[0] > maxMaskLen || value[1] > maxMaskLen {
		return ApplicationAttributes{}, false
	}

	userAt := headerLen + int(value[0])
	attrsAt := userAt + int(value[1])
	if len(value) < attrsAt || linkstate.TLVs(value[attrsAt:]).Check() != nil {
		return ApplicationAttributes{}, false
	}
	return ApplicationAttributes{
		Standard:    value[headerLen:userAt],
		UserDefined: value[userAt:attrsAt],
		Attrs:       linkstate.TLVs(value[attrsAt:]).Canonical(),
	}, true
}

// ForApplication returns a link's attributes as one application is to read them, all at the top level.
// Those advertised for it come first. Those for any application count only if it has none of its own
// (RFC 9479, section 4.2), and the top-level ones fill what is left (RFC 9294, section 3).
func ForApplication(link linkstate.TLVs, application Application) linkstate.TLVs {
	var own, forAny linkstate.TLVs
	hasOwn := false
	for typ, value := range link.All() {
		if typ != ASLA {
			continue
		}

		// Of two values for one attribute, the first counts.
		switch asla, ok := ParseASLA(value); {
		case !ok:
		case asla.Standard == "" && asla.UserDefined == "":
			forAny = asla.Attrs.Apply(forAny)
		case asla.Standard != "" && Application(asla.Standard[0])&application != 0:
			own = asla.Attrs.Apply(own)
			hasOwn = true
		}
	}

	if !hasOwn {
		own = forAny
	}
	if own == "" {
		return withPlainForms(link)
	}
	return withPlainForms(link).Apply(withPlainForms(own))
}

// withPlainForms adds the admin group and the delay where they are given only in their other forms.
func withPlainForms(attrs linkstate.TLVs) linkstate.TLVs {
	var added linkstate.TLVs

	// The first 32 extended groups are the ordinary ones (RFC 7308, section 2.3.1).
	extended, _ := attrs.Get(ExtendedGroups)
	if _, has := attrs.Get(linkstate.AdminGroup); !has && len(extended) >= 4 {
		added = added.With(linkstate.AdminGroup, extended[:4])
	}

	// Without an average, the maximum is the figure that a bound can rely on.
	minMax, _ := attrs.Get(MinMaxDelay)
	if _, has := attrs.Get(linkstate.Delay); !has && len(minMax) == 8 {
		added = added.WithUints(linkstate.Delay, binary.BigEndian.Uint32([]byte(minMax[4:])))
	}

	if added == "" {
		return attrs
	}
	return attrs.Apply(added)
}

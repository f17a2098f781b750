package command

import (
	"github.com/pcc-agent/pcc-agent/internal/admin"
)

// The commands that only the agent has.
const (
	ShowInterfaces admin.Command[admin.None, Interfaces] = "interfaces"
	ShowBGP        admin.Command[admin.None, BGP]        = "bgp"
	AskPath        admin.Command[PathQuery, Paths]       = "path"
)

// Package command defines the commands that only the agent answers: their
// names on the admin socket, their arguments, and their answers as JSON and as
// text. The answers that the PCE gives too are in package view. The JSON field
// names are a promise to users.
//
// It holds no state: the running agent builds an answer, and the command line
// prints it. Start at the commands below.
package command

import (
	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/pathquery"
)

// The commands that only the agent has.
const (
	ShowInterfaces admin.Command[admin.None, Interfaces]     = "interfaces"
	ShowBGP        admin.Command[admin.None, BGP]            = "bgp"
	ShowProbes     admin.Command[admin.None, Probes]         = "probes"
	AskPath        admin.Command[PathQuery, pathquery.Paths] = "path"
)

package pce

import (
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
)

// pathPolicy translates the [paths] table.
func pathPolicy(c *config.Paths) *compute.Policy {
	policy := &compute.Policy{
		RouterIDHops:     c.ERO == "router-id",
		AllowUtilization: c.AllowUtilization,
		WorkLimit:        c.WorkLimit,
	}
	for _, class := range c.TEClasses {
		policy.TEClasses = append(policy.TEClasses, compute.TEClass{ClassType: class.ClassType, Priority: class.Priority})
	}
	return policy
}

// lspSettings translates the [lsps] table.
func lspSettings(c *config.LSPs, policy *compute.Policy) *lspdb.Settings {
	return &lspdb.Settings{
		MaxPerPCC:  c.MaxPerPCC,
		Hold:       c.Hold,
		StickyTime: c.StickyTime,
		Backup:     c.Backup,
		Policy:     policy,
	}
}

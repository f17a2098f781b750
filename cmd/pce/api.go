package main

import (
	"os"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/cli"
)

// apiVariable stands in for --api.
const apiVariable = "PCE_API"

// addAPIFlags lets every command ask a PCE on another host.
func addAPIFlags(p *cli.Program) {
	remote := &p.Client.Remote
	flags := p.PersistentFlags()
	flags.StringVar(&remote.URL, "api", os.Getenv(apiVariable),
		"use the API at this `URL` in place of the socket; also $"+apiVariable)
	flags.StringVar(&remote.TokenFile, "token-file", "",
		"the API's token is in `FILE`, and not in $"+admin.TokenVariable)
	flags.StringVar(&remote.TLS.CAFile, "ca-file", "", "trust the CAs in `FILE` for the API, and not the system's")
	flags.StringVar(&remote.TLS.CertFile, "cert-file", "", "show the API the certificate in `FILE`")
	flags.StringVar(&remote.TLS.KeyFile, "key-file", "", "the `FILE` with that certificate's key")
}

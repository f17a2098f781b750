package main

import (
	"context"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

// The PCE serves its map inside the lab, where no browser can reach it. So the
// first process opens a port outside, and the second inherits it and relays.
const (
	mapAddressInLab = "127.0.0.1:8189"
	mapListenerFD   = 3 // The first after standard input, output and error.
)

// listenForMap opens the map's port outside the lab, as a file to be inherited.
func listenForMap(r *runner, address string) *os.File {
	file, err := listenAsFile(address)
	if err != nil {
		r.Fatalf("%v; choose another address with: make lab WEB=127.0.0.1:8190", err)
	}
	return file
}

func listenAsFile(address string) (*os.File, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	return listener.(*net.TCPListener).File()
}

// relayMap passes requests from the inherited port to the PCE until the process
// ends. It returns the address for the browser.
func relayMap(l *lab.Lab) net.Addr {
	outside, err := net.FileListener(os.NewFile(mapListenerFD, "map"))
	l.Must(err)

	dialInLab := func(_ context.Context, _, address string) (net.Conn, error) {
		return l.Core.Dial(address)
	}
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: mapAddressInLab})
	proxy.Transport = &http.Transport{DialContext: dialInLab}

	go admin.Serve(context.Background(), outside, proxy)
	return outside.Addr()
}

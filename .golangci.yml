version: "2"
run:
  timeout: 10m
linters:
  default: standard
  enable: [bodyclose, copyloopvar, errorlint, gocognit, gocritic, intrange, misspell, nilerr, nolintlint, revive, unconvert, unparam, usestdlibvars, wastedassign]
  settings:
    gocognit:
      min-complexity: 35
    errcheck:
      # Closing what was only read, or what has already failed, tells nothing.
      exclude-functions:
        - (io.Closer).Close
        - (*os.File).Close
        - (net.Conn).Close
        - (net.Listener).Close
        - (*net.conn).Close
        - (*net.UDPConn).Close
        - (*net.TCPListener).Close
        - (*github.com/vishvananda/netns.NsHandle).Close
        - os.RemoveAll
        # This one returns the PCErr that it expected, not a failure.
        - (*github.com/pcc-agent/pcc-agent/internal/test/testenv.Peer).AwaitError
formatters:
  enable: [gofmt, goimports]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0

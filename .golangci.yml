version: "2"
run:
  timeout: 10m
  build-tags: [long, deploy]
linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, errorlint, gocognit, gocritic, intrange, misspell, nilerr, nolintlint, revive, unconvert, unparam, usestdlibvars, wastedassign]
  settings:
    # The import rules of docs/developing.md. Tests may import anything.
    depguard:
      rules:
        linkstate:
          list-mode: lax
          files:
            - "${base-path}/linkstate/**"
            - "!$test"
          deny:
            - {pkg: github.com/pcc-agent/pcc-agent/, desc: linkstate imports nothing of ours}
        pcep:
          list-mode: lax
          files:
            - "${base-path}/pcep/**"
            - "!$test"
          allow:
            - github.com/pcc-agent/pcc-agent/linkstate
            - github.com/pcc-agent/pcc-agent/pcep
          deny:
            - {pkg: github.com/pcc-agent/pcc-agent/, desc: pcep imports only linkstate}
        collector:
          list-mode: lax
          files:
            - "${base-path}/collector/**"
            - "!$test"
          allow:
            - github.com/pcc-agent/pcc-agent/collector
            - github.com/pcc-agent/pcc-agent/linkstate
            - github.com/pcc-agent/pcc-agent/internal/bgpls
            - github.com/pcc-agent/pcc-agent/internal/describe
            - github.com/pcc-agent/pcc-agent/internal/escape
            - github.com/pcc-agent/pcc-agent/internal/events
            - github.com/pcc-agent/pcc-agent/internal/logging
            - github.com/pcc-agent/pcc-agent/internal/lsattr
            - github.com/pcc-agent/pcc-agent/internal/netif
            - github.com/pcc-agent/pcc-agent/internal/rawsock
            - github.com/pcc-agent/pcc-agent/internal/sock
            - github.com/pcc-agent/pcc-agent/internal/statefile
            - github.com/pcc-agent/pcc-agent/internal/task
          deny:
            - {pkg: github.com/pcc-agent/pcc-agent/, desc: a collector imports only linkstate and plumbing}
        reporter:
          list-mode: lax
          files:
            - "${base-path}/reporter/**"
            - "!$test"
          allow:
            - github.com/pcc-agent/pcc-agent/collector$
            - github.com/pcc-agent/pcc-agent/internal/lsattr
            - github.com/pcc-agent/pcc-agent/linkstate
            - github.com/pcc-agent/pcc-agent/pcep
          deny:
            - {pkg: github.com/pcc-agent/pcc-agent/, desc: reporter imports only lsattr and the public packages below it}
        not-the-pce:
          list-mode: lax
          files:
            - "${base-path}/**"
            - "!${base-path}/internal/pce/**"
            - "!${base-path}/cmd/pce/**"
            - "!${base-path}/internal/test/**"
            - "!$test"
          deny:
            - {pkg: github.com/pcc-agent/pcc-agent/internal/pce/, desc: only the PCE imports its parts}
            - {pkg: github.com/pcc-agent/pcc-agent/internal/pce$, desc: only the PCE imports its parts}
        not-the-agent:
          list-mode: lax
          files:
            - "${base-path}/**"
            - "!${base-path}/agent/**"
            - "!${base-path}/internal/agent/**"
            - "!${base-path}/cmd/pcc-agent/**"
            - "!${base-path}/internal/test/**"
            - "!$test"
          deny:
            - {pkg: github.com/pcc-agent/pcc-agent/agent, desc: only the agent imports its parts}
            - {pkg: github.com/pcc-agent/pcc-agent/internal/agent, desc: only the agent imports its parts}
        not-a-test:
          list-mode: lax
          files:
            - "${base-path}/**"
            - "!${base-path}/internal/test/**"
            - "!$test"
          deny:
            - {pkg: github.com/pcc-agent/pcc-agent/internal/test, desc: no program imports a test rig}
        workers:
          list-mode: lax
          files:
            - "${base-path}/internal/agent/lsp/**"
            - "${base-path}/internal/agent/fib/**"
            - "${base-path}/internal/pce/ted/**"
            - "${base-path}/internal/pce/lspdb/**"
            - "${base-path}/internal/pce/compute/**"
            - "${base-path}/internal/pce/cspf/**"
            - "!$test"
          deny:
            - {pkg: github.com/pcc-agent/pcc-agent/internal/admin, desc: the wiring translates}
            - {pkg: github.com/pcc-agent/pcc-agent/internal/agent/command, desc: the wiring translates}
            - {pkg: github.com/pcc-agent/pcc-agent/internal/agent/config, desc: the wiring translates}
            - {pkg: github.com/pcc-agent/pcc-agent/internal/pce/command, desc: the wiring translates}
            - {pkg: github.com/pcc-agent/pcc-agent/internal/pce/config, desc: the wiring translates}
            - {pkg: github.com/pcc-agent/pcc-agent/internal/section, desc: the wiring translates}
            - {pkg: github.com/pcc-agent/pcc-agent/internal/table, desc: the wiring translates}
            - {pkg: github.com/pcc-agent/pcc-agent/internal/tomlfile, desc: the wiring translates}
            - {pkg: github.com/pcc-agent/pcc-agent/internal/view, desc: the wiring translates}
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

package pce_test

import (
	"bufio"
	"crypto/tls"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/pce/api"
	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const apiToken = "0123456789abcdef"

// apiClient asks the API of a PCE that has the square.
type apiClient struct {
	*testing.T
	pce   *pcetest.PCE
	api   *api.API
	url   string
	token string
	tls   *tls.Config
}

func serveAPI(t *testing.T, settings api.Settings) apiClient {
	p := pcetest.Start(t, "")
	p.Feed(square(80e6, 0))
	server := api.New(p.Commands(), testenv.Quiet())
	server.Configure(settings)

	listener := pcetest.Listen(t)
	go server.Serve(t.Context(), listener)
	return apiClient{T: t, pce: p, api: server, url: "http://" + listener.Addr().String(), token: settings.Token}
}

func (c apiClient) open(operation, body string) *http.Response {
	c.Helper()
	method, target, _ := strings.Cut(operation, " ")
	request, _ := http.NewRequestWithContext(c.Context(), method, c.url+target, strings.NewReader(body))
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}

	response, err := (&http.Transport{DisableKeepAlives: true, TLSClientConfig: c.tls}).RoundTrip(request)
	if err != nil {
		c.Errorf("%s: %v", operation, err)
		return &http.Response{Body: http.NoBody}
	}
	return response
}

// expect checks the status and a part of the answer, and holds a good one against the description.
func (c apiClient) expect(operation, body string, status int, part string) {
	c.Helper()
	response := c.open(operation, body)
	defer response.Body.Close()

	answer, _ := io.ReadAll(response.Body)
	if response.StatusCode != status || !strings.Contains(string(answer), part) {
		c.Errorf("%s %s gives %d %.400s, want %d and %q", operation, body, response.StatusCode, answer, status, part)
	}
	if response.StatusCode != http.StatusOK || strings.Contains(operation, "/commands/") {
		return
	}

	method, target, _ := strings.Cut(operation, " ")
	path, _, _ := strings.Cut(target, "?")
	schema, err := jsonschema.NewCompiler().Compile("api/openapi.json#/paths/" + strings.ReplaceAll(path, "/", "~1") +
		"/" + strings.ToLower(method) + "/responses/200/content/application~1json/schema")
	if err == nil {
		value, _ := jsonschema.UnmarshalJSON(strings.NewReader(string(answer)))
		err = schema.Validate(value)
	}
	if err != nil {
		c.Errorf("%s is not as described: %v", operation, err)
	}
}

func TestTheAPIAnswersAsDescribed(t *testing.T) {
	c := serveAPI(t, api.Settings{Token: apiToken, AllowChanges: true})
	pcc := connectPCC(c.pce, "r1")
	pcc.Barrier()

	added := make(chan struct{})
	go func() {
		defer close(added)
		const lsp = `{"pcc": "r1", "name": "a", "endpoint": "r4", "bandwidth": "10M", "exclude_node": ["r2"]}`
		c.expect("POST /v1/lsps", lsp, 200, `"segments":["113","134"]`)
	}()
	s := applied(report(9, "a", true, 0), pcc.AwaitState(pcep.MsgInitiate))
	s.LSP.Create = true
	pcc.Send(s.Message(pcep.MsgReport))
	<-added

	c.expect("GET /v1/lsps", "", 200, `"name":"a"`)
	c.expect("GET /v1/topology", "", 200, `"r4"`)
	c.expect("GET /v1/topology?node=r9", "", 200, `"links":[]`)
	c.expect("GET /v1/sessions", "", 200, `"name":"r1"`)
	c.expect("GET /v1/bgp", "", 200, "")
	c.expect("GET /v1/events?last=5&since=2020-01-01T00:00:00Z", "", 200, "[")
	c.expect("GET /v1/openapi.json", "", 200, `"openapi"`)
	c.expect("GET /v1/path?from=r1&to=r4", "", 200, `"node":"r2"`)
	c.expect("GET /v1/path?from=r1&to=r4&max_utilization=70&setup=sr-mpls", "", 200, `"segment":"113"`)
	c.expect("GET /v1/path?from=r1&to=r4&bandwidth=1G", "", 200, `"failed":["bandwidth 1G"]`)

	c.expect("GET /v1/path?from=r1&to=r4&max_utilisation=70", "", 400, "max_utilisation: no such parameter")
	c.expect("GET /v1/path?from=r1&to=r4&max_utilization=170", "", 400, "from 0 to 100")
	c.expect("GET /v1/path?from=r1&to=r9", "", 400, `no node is named "r9"`)
	c.expect("GET /v1/path?to=r4", "", 400, "--from is missing")
	c.expect("GET /v1/topology?nod=r1", "", 400, "nod")
	c.expect("GET /v1/events?kinds=links", "", 400, "no event is of the kind")
	c.expect("PATCH /v1/lsps", `{"pcc": {}}`, 400, "pcc: want a string")
	c.expect("PATCH /v1/lsps", `{"pcc": "r1", "name": "a", "exclude_link": "r2"}`, 400, "--exclude-node takes a name")
}

func TestTheAPIIsReadOnlyAndWantsItsToken(t *testing.T) {
	c := serveAPI(t, api.Settings{Token: apiToken})
	c.expect("POST /v1/commands/sessions", "", 200, `"links":8`)
	for _, change := range []string{
		"POST /v1/lsps", "PATCH /v1/lsps", "DELETE /v1/lsps?pcc=r1&name=a", "POST /v1/commands/lsp-add",
		"POST /v1/commands/clear-session", "POST /v1/commands/reload", "POST /v1/commands/lsps%2F..%2Freload",
	} {
		c.expect(change, "{}", 403, "api.allow_changes")
	}

	for _, c.token = range []string{"", apiToken[1:], apiToken + "0"} {
		c.expect("GET /v1/topology", "", 401, "token")
		c.expect("GET /v1/openapi.json", "", 401, "token")
	}
}

func TestAStreamOfEventsEndsWithItsToken(t *testing.T) {
	c := serveAPI(t, api.Settings{Token: apiToken})
	response := c.open("GET /v1/events/stream?name=marker", "")
	defer response.Body.Close()
	lines := bufio.NewScanner(response.Body)

	c.api.Configure(api.Settings{Token: apiToken})
	c.pce.Events.Add(events.Event{Kind: events.LinkEvent, Name: "marker"})
	var e events.Event
	if !lines.Scan() || json.Unmarshal(lines.Bytes(), &e) != nil || e.Name != "marker" {
		t.Fatalf("got %q", lines.Text())
	}

	c.api.Configure(api.Settings{Token: "another-long-token"})
	if lines.Scan() {
		t.Errorf("got %q", lines.Text())
	}
}

func TestTheAPITakesOnlyTheCertificatesThatItTrusts(t *testing.T) {
	ca := testenv.NewCert(t, nil, "ca", time.Hour)
	own := testenv.NewCert(t, ca, "127.0.0.1", time.Hour)
	secure := func(caFile string, names ...string) *pceps.Credentials {
		settings := pceps.Settings{CertFile: own.CertFile, KeyFile: own.KeyFile, CAFile: caFile, Names: names}
		credentials, err := pceps.New(settings, nil)
		if err != nil {
			t.Fatal(err)
		}
		return credentials
	}

	c := serveAPI(t, api.Settings{TLS: secure(ca.CertFile, "noc")})
	c.url = strings.Replace(c.url, "http", "https", 1)
	showing := func(cert *testenv.Cert) apiClient {
		c.tls, _ = pceps.HTTPClient(pceps.Settings{CAFile: ca.CertFile, CertFile: cert.CertFile, KeyFile: cert.KeyFile})
		return c
	}
	noc := testenv.NewCert(t, ca, "noc", time.Hour)
	showing(noc).expect("GET /v1/sessions", "", 200, `"links":8`)
	showing(testenv.NewCert(t, ca, "other", time.Hour)).expect("GET /v1/sessions", "", 401, "certificate")
	showing(testenv.NewCert(t, nil, "noc", time.Hour)).expect("GET /v1/sessions", "", 401, "certificate")
	showing(&testenv.Cert{}).expect("GET /v1/sessions", "", 401, "certificate")

	c.api.Configure(api.Settings{Token: apiToken, TLS: secure("")})
	showing(noc).expect("GET /v1/sessions", "", 401, "certificate")
	c.token = apiToken
	showing(&testenv.Cert{}).expect("GET /v1/sessions", "", 200, `"links":8`)
}

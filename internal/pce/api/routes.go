package api

import (
	"bytes"
	_ "embed" // For the description.
	"encoding/json"
	"io"
	"net/http"
	"reflect"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/trace"
)

const descriptionPath = "/v1/openapi.json"

//go:embed openapi.json
var description []byte

// route is one operation, and the command that carries it out.
type route struct {
	method, path string
	summary      string
	command      string
	// request and answer are the command's types. The answer of a feed is one line of it.
	request, answer reflect.Type
	isFeed          bool
}

var routes = []route{
	ask(http.MethodGet, "/v1/health", admin.Health, "Whether the PCE is responsive"),
	ask(http.MethodGet, "/v1/topology", admin.Topology, "Nodes, links, prefixes and SRv6 SIDs"),
	ask(http.MethodGet, "/v1/sessions", admin.Sessions, "PCEP sessions and their counters"),
	ask(http.MethodGet, "/v1/bgp", command.ShowBGP, "BGP-LS neighbors"),
	ask(http.MethodGet, "/v1/path", command.AskPath, "Compute a path, and change nothing"),
	ask(http.MethodGet, "/v1/lsps", admin.LSPs, "LSPs and their paths"),
	ask(http.MethodPost, "/v1/lsps", command.AddLSP, "Have a PCC set up an LSP"),
	ask(http.MethodPatch, "/v1/lsps", command.UpdateLSP, "Give a delegated LSP segments or new constraints"),
	ask(http.MethodDelete, "/v1/lsps", command.DeleteLSP, "Have a PCC remove an LSP that a PCE set up"),
	ask(http.MethodGet, "/v1/events", admin.Events, "What has happened to sessions, links and LSPs"),
	follow("/v1/events/stream", admin.FollowEvents, "The same, and then each new event as a line of JSON"),
	follow("/v1/trace", trace.Command, "Each PCEP message from now on as a line of JSON"),
}

func ask[Request, Answer any](method, path string, c admin.Command[Request, Answer], summary string) route {
	return route{
		method:  method,
		path:    path,
		summary: summary,
		command: string(c),
		request: reflect.TypeFor[Request](),
		answer:  reflect.TypeFor[Answer](),
	}
}

func follow[Request, Item any](path string, f admin.Feed[Request, Item], summary string) route {
	r := ask(http.MethodGet, path, admin.Command[Request, Item](f), summary)
	r.isFeed = true
	return r
}

// hasBody says whether a route takes its parameters as a JSON object, and not in the URL.
func (r *route) hasBody() bool { return r.method == http.MethodPost || r.method == http.MethodPatch }

// onlyReads says whether a command is behind a GET. Any other, also one that is added later, counts as a change.
func onlyReads(name string) bool {
	return slices.ContainsFunc(routes, func(r route) bool { return r.command == name && r.method == http.MethodGet })
}

// serveRoute translates a request's parameters into those of its command.
func (a *API) serveRoute(route *route, w http.ResponseWriter, r *http.Request) {
	if !a.permits(route.command, w, r) {
		return
	}

	request, err := route.readRequest(w, r)
	var body []byte
	if err == nil {
		body, err = json.Marshal(request)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	a.run(route.command, io.NopCloser(bytes.NewReader(body)), w, r)
}

// serveCommand passes on what the command line would have sent to the admin socket.
func (a *API) serveCommand(w http.ResponseWriter, r *http.Request) {
	if name := r.PathValue("command"); a.permits(name, w, r) {
		a.run(name, r.Body, w, r)
	}
}

// permits refuses a change unless the settings allow it, and logs who asks for one.
func (a *API) permits(name string, w http.ResponseWriter, r *http.Request) bool {
	if onlyReads(name) {
		return true
	}
	if !a.access.Load().AllowChanges {
		http.Error(w, "the API is read-only; see api.allow_changes", http.StatusForbidden)
		return false
	}

	a.log.WithField("address", r.RemoteAddr).WithField("command", name).Info("change asked for through the API")
	return true
}

func (a *API) run(name string, body io.ReadCloser, w http.ResponseWriter, r *http.Request) {
	inner := r.Clone(r.Context())
	inner.Method = http.MethodPost
	inner.URL.Path = "/" + name
	inner.URL.RawPath = ""
	inner.Body = body
	a.commands.ServeHTTP(w, inner)
}

func serveDescription(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(description) // The client notices a short answer.
}

package compat

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

// TestOutputOfARunningNetwork compares JSON fields, metrics and HTTP routes.
func TestOutputOfARunningNetwork(t *testing.T) {
	forEachRelease(t, func(t *testing.T, released version) {
		old := startNetwork(t, cast{agents: released, pce: released, peer: released, cli: released})
		current := startNetwork(t, cast{agents: today(), pce: today(), peer: today(), cli: today()})

		// Some fields come and go, such as the time to the next retry, so each try reads both sides anew.
		lab.Wait(t, "today's tree to give what the release gives", func() error {
			return errors.Join(
				compare(old.served(), current.served()),
				compare(old.answers(released), current.answers(today())),
			)
		})
		lab.Wait(t, "each command line to give the released fields from the other version's daemons", func() error {
			want := old.answers(released)
			return errors.Join(compare(want, old.answers(today())), compare(want, current.answers(released)))
		})

		old.cli = today()
		old.operate()
		current.cli = released
		current.operate()
	})
}

// sampleMessages is an Open with TLVs, a Keepalive, a PCReq and a PCRpt.
const sampleMessages = `
2001001c 01100018 201e7801 00100004 00000005 00180002 72310000
20020004
2003001c 0212000c 00000000 00000001 0412000c c0000201 c0000202
200a0018 20100010 00001001 00110004 676f6c64 07100004
`

// answers describes the exit status and the JSON of each command, as one version's command line gives them.
func (n *network) answers(cli version) facts {
	n.cli = cli
	found := facts{}
	found.include("pce lsp add", jsonFacts(n.t, n.added))

	ask := func(name string, p *lab.Process, commands ...string) {
		for _, command := range commands {
			out, status := n.run(p, command+" --json")
			heading := name + " " + strings.ReplaceAll(command, n.Dir+"/", "")
			found[heading] = fmt.Sprint("exit status ", status)
			found.include(heading, jsonFacts(n.t, out))
		}
	}
	decode := "decode " + n.File("messages.hex", sampleMessages)
	common := []string{"show sessions", "show topology", "show lsps", "health", "version", decode}

	ask("pce", n.pce, common...)
	ask("pce", n.pce, "lsp update --pcc r1 --name initiated --segments 16002")
	ask("peer", n.peer, "show sessions", "show topology", "show lsps")
	ask("r1", n.r1, common...)
	ask("r1", n.r1, "show interfaces", "show bgp",
		"path --to 192.0.2.2 --max-delay 1s --max-utilization 90",
		"path --to 192.0.2.2 --bandwidth 100G",
		"path --to 192.0.2.2 --bandwidth 100G --best-effort",
		"path --to 203.0.113.1")
	ask("r2", n.r2, "show sessions", "show lsps", "show bgp")
	return found
}

// served describes what the HTTP routes give.
func (n *network) served() facts {
	found := facts{}
	get := func(h *lab.Host, address, route string) string {
		status, body := n.get(h, "http://"+address+route)
		found[h.Name+" "+route] = status
		return body
	}

	for _, h := range []*lab.Host{n.Core, n.r1.Host} {
		get(h, metricsAddress, "/healthz")
		get(h, metricsAddress, "/readyz")
		found.include(h.Name+" /metrics", metricFacts(get(h, metricsAddress, "/metrics")))
	}
	get(n.Core, webAddress, "/")
	found.include("/page/map.json", jsonFacts(n.t, get(n.Core, webAddress, "/page/map.json")))
	return found
}

// get fetches a URL inside a namespace. The status includes the media type.
func (n *network) get(h *lab.Host, url string) (status, body string) {
	client := http.Client{Timeout: lab.Patience, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(_ context.Context, _, address string) (net.Conn, error) { return h.Dial(address) },
	}}
	response, err := client.Get(url)
	n.Must(err)
	defer response.Body.Close()

	content, err := io.ReadAll(response.Body)
	n.Must(err)
	if response.StatusCode != http.StatusOK {
		n.Fatalf("%s at %s: %s: %s", url, h.Name, response.Status, content)
	}
	mediaType, _, _ := strings.Cut(response.Header.Get("Content-Type"), ";")
	return response.Status + " " + mediaType, string(content)
}

// jsonFacts gives the type of each field by its path. All items of an array share one path.
func jsonFacts(t *testing.T, text string) facts {
	t.Helper()
	var document any
	if err := json.Unmarshal([]byte(text), &document); err != nil {
		t.Fatalf("%v in %.2000s", err, text)
	}

	found := facts{}
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case map[string]any:
			found[path] = "an object"
			for key, item := range value {
				walk(path+"."+key, item)
			}
		case []any:
			found[path] = "an array"
			for _, item := range value {
				walk(path+"[]", item)
			}
		case string:
			found[path] = "a string"
		case float64:
			found[path] = "a number"
		case bool:
			found[path] = "a boolean"
		case nil: // Null tells nothing of the type.
			if found[path] == "" {
				found[path] = present
			}
		}
	}
	walk("$", document)
	return found
}

var (
	typeLine   = regexp.MustCompile(`(?m)^# TYPE (\w+) (\w+)$`)
	sampleLine = regexp.MustCompile(`(?m)^(\w+)\{(.*)\} `)
	labelPair  = regexp.MustCompile(`(\w+)="(?:[^"\\]|\\.)*"`)
)

// metricFacts gives the type and the label names of each metric in Prometheus's text format.
func metricFacts(text string) facts {
	found := facts{}
	for _, metric := range typeLine.FindAllStringSubmatch(text, -1) {
		found[metric[1]] = metric[2]
	}
	for _, sample := range sampleLine.FindAllStringSubmatch(text, -1) {
		for _, label := range labelPair.FindAllStringSubmatch(sample[2], -1) {
			found[sample[1]+"{"+label[1]+"}"] = present
		}
	}
	return found
}

func TestJSONFacts(t *testing.T) {
	expectFacts(t, jsonFacts(t, `[{"a": 1, "b": null}, {"a": null, "c": {"d": ["x"], "e": true}}]`), facts{
		"$":         "an array",
		"$[]":       "an object",
		"$[].a":     "a number",
		"$[].b":     present,
		"$[].c":     "an object",
		"$[].c.d":   "an array",
		"$[].c.d[]": "a string",
		"$[].c.e":   "a boolean",
	})
}

func TestMetricFacts(t *testing.T) {
	expectFacts(t, metricFacts(`# HELP up Whether it is up.
# TYPE up gauge
up 1
# TYPE sent_total counter
sent_total{pce="a\",b=\"c",type="Open"} 2
`), facts{"up": "gauge", "sent_total": "counter", "sent_total{pce}": present, "sent_total{type}": present})
}

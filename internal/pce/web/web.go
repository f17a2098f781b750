// Package web serves the PCE's read-only map: a static page, and the JSON drawing that it polls for.
//
// Start reading at Handler, then at picture.refresh, which draws the topology if it has changed. The
// history remembers links that have failed, places remembers where each node was put, and layout.go
// chooses those places. The journal follows the events. The page's own code starts at page/map.js.
//
// A request draws the map under server.mu, which guards all of the state. The layout of
// a large network is made by a goroutine, which shares nothing and ends with its result.
package web

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"reflect"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// minCacheTime is the least time for which one drawing is served.
const minCacheTime = 250 * time.Millisecond

//go:embed page
var files embed.FS

// Source is where the map's facts come from.
type Source struct {
	TED      *ted.DB
	Network  *compute.Network
	LSPs     *lspdb.DB
	Sessions func() view.Sessions
	Events   *events.History
}

// server draws the map once for all the browsers that show it.
type server struct {
	source Source

	mu      sync.Mutex
	picture picture
	lists   lists
	journal journal
	// cached is the last drawing, which is served unchecked until expires.
	cached  response
	expires time.Time
}

// response is a drawing as JSON, and its ETag.
type response struct {
	body []byte
	tag  string
}

// Handler serves the page and the data that it polls for.
func Handler(source Source) http.Handler {
	s := &server{source: source}
	page, _ := fs.Sub(files, "page") // The name is valid.

	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(page))
	mux.HandleFunc("GET /page/map.json", s.serveMap)

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Names on the map come from the network, so the browser is to run nothing but our own files.
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-cache")
		mux.ServeHTTP(w, r)
	})
}

// serveMap sends the drawing, unless the browser has it already.
func (s *server) serveMap(w http.ResponseWriter, r *http.Request) {
	drawn, err := s.current(time.Now())
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}

	w.Header().Set("ETag", drawn.tag)
	w.Header().Set("Content-Type", "application/json")
	if r.Header.Get("If-None-Match") == drawn.tag {
		w.WriteHeader(http.StatusNotModified)
		return
	}
	_, _ = w.Write(drawn.body)
}

// current returns the drawing for a request that came at a given time. It is encoded only when it has changed.
func (s *server) current(now time.Time) (response, error) {
	s.mu.Lock()
	defer s.mu.Unlock()

	if now.Before(s.expires) {
		return s.cached, nil
	}

	start := time.Now()
	hasNewEvents := s.journal.catchUp(s.source.Events)
	redrawn := s.picture.refresh(s.source.TED, now)
	lists := drawLists(s.source)
	isCached := s.cached.body != nil && !redrawn && !hasNewEvents && reflect.DeepEqual(lists, s.lists)
	if !isCached {
		body, err := json.Marshal(newDrawing(&s.picture, lists, &s.journal))
		if err != nil {
			s.cached = response{}
			return response{}, err
		}
		s.lists = lists
		s.cached = response{body: body, tag: fmt.Sprintf(`"%x"`, xxhash.Sum64(body))}
	}

	// A drawing is kept for as long as it took, so that drawing takes half a core at most.
	took := time.Since(start)
	s.expires = now.Add(took + max(minCacheTime, took))
	return s.cached, nil
}

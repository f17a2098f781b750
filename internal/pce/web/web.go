// Package web serves the PCE's read-only map: a static page, and the JSON drawing that it polls for.
//
// Start reading at Handler, then at draw, which fills the drawing. The history remembers links that
// have failed and where each node was put, and layout.go chooses those places. The package has no
// goroutine of its own: a request draws the map under server.mu, which guards all of the state.
package web

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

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
}

// server draws the map once for all the browsers that show it.
type server struct {
	source Source

	mu      sync.Mutex
	history history
	// cached is the last drawing as JSON, which is served until expires.
	cached  []byte
	expires time.Time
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
	body, err := s.drawingJSON()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}

	tag := fmt.Sprintf(`"%x"`, xxhash.Sum64(body))
	w.Header().Set("ETag", tag)
	w.Header().Set("Content-Type", "application/json")
	if r.Header.Get("If-None-Match") == tag {
		w.WriteHeader(http.StatusNotModified)
		return
	}
	_, _ = w.Write(body)
}

// drawingJSON returns the cached drawing, or a new one if that has expired.
func (s *server) drawingJSON() ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()

	start := time.Now()
	if !start.After(s.expires) {
		return s.cached, nil
	}

	body, err := json.Marshal(s.draw())
	if err != nil {
		return nil, err
	}

	// A drawing is kept for as long as it took, so that drawing takes half a core at most.
	s.cached = body
	s.expires = time.Now().Add(max(minCacheTime, time.Since(start)))
	return body, nil
}

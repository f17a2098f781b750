// Package web serves the PCE's read-only map.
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
	"github.com/pcc-agent/pcc-agent/internal/view"
)

//go:embed page
var files embed.FS

// Source is where the map's facts come from.
type Source struct {
	Network  func() *compute.Network
	LSPs     *lspdb.DB
	Sessions func() view.Sessions
}

// server draws the map once for all who look.
type server struct {
	Source

	mu    sync.Mutex
	atlas atlas
	body  []byte
	fresh time.Time
}

// Handler serves the page and the data that it polls for.
func Handler(source Source) http.Handler {
	s, mux := &server{Source: source}, http.NewServeMux()
	page, _ := fs.Sub(files, "page") // The name is valid.
	mux.Handle("GET /", http.FileServerFS(page))
	mux.HandleFunc("GET /page/map.json", s.serveMap)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-cache")
		mux.ServeHTTP(w, r)
	})
}

func (s *server) serveMap(w http.ResponseWriter, r *http.Request) {
	body, err := s.current()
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

func (s *server) current() (_ []byte, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if start := time.Now(); start.After(s.fresh) {
		if s.body, err = json.Marshal(s.draw()); err == nil {
			// However many look, drawing takes half a core at most.
			s.fresh = time.Now().Add(max(250*time.Millisecond, time.Since(start)))
		}
	}
	return s.body, err
}

package pce

// PauseWorkers stops all computation until the function returned is called.
func (s *Server) PauseWorkers() (resume func()) {
	s.networkMu.Lock()
	return s.networkMu.Unlock
}

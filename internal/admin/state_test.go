package admin

import (
	"os"
	"path/filepath"
	"testing"
)

func TestRootFindsTheSocketOfTheService(t *testing.T) {
	const serviceUser = 61234
	private := t.TempDir()
	link := filepath.Join(t.TempDir(), "link")
	if err := os.Symlink(private, link); err != nil {
		t.Fatal(err)
	}
	if err := os.Chown(private, serviceUser, serviceUser); err != nil {
		t.Skip("needs root:", err)
	}

	for _, folder := range []string{private, link} {
		program := ".." + folder // Its folder under /run is then ours.
		sockets := Sockets(program, "")
		if len(sockets) == 0 || filepath.Dir(sockets[0]) != folder {
			t.Errorf("found %q, want a socket in %s", sockets, folder)
		}
	}
}

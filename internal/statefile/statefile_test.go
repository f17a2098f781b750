package statefile

import (
	"io"
	"os"
	"path/filepath"
	"testing"
)

func TestFailedReplaceKeepsTheOldFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	replace := func(text string, result error) error {
		return Replace(path, func(w io.Writer) error {
			_, _ = io.WriteString(w, text)
			return result
		})
	}
	if err := replace("old", nil); err != nil {
		t.Fatal(err)
	}
	if replace("new", os.ErrInvalid) == nil {
		t.Error("the failure was not returned")
	}

	file, err := Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	text, _ := io.ReadAll(file)
	files, _ := os.ReadDir(filepath.Dir(path))
	if string(text) != "old" || len(files) != 1 {
		t.Errorf("the file has %q, among %v", text, files)
	}
}

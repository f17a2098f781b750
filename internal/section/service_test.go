package section

import (
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

func TestWhatTheServiceCanRead(t *testing.T) {
	key := filepath.Join(t.TempDir(), "key")
	if err := os.WriteFile(key, nil, 0o600); err != nil {
		t.Fatal(err)
	}

	dynamic := account{name: "pce"}
	owner := account{name: "pce", uid: strconv.Itoa(os.Geteuid())}
	member := account{name: "pce", uid: "-1", groups: []string{strconv.Itoa(os.Getegid())}}
	testenv.Contains(t, dynamic.obstacleTo(key), "systemd-sysusers && chgrp pce ", "chmod g+r ")

	for mode, want := range map[fs.FileMode][3]bool{
		0o600: {true, false, false},
		0o640: {true, true, false},
		0o604: {true, false, true},
	} {
		if err := os.Chmod(key, mode); err != nil {
			t.Fatal(err)
		}
		if got := [3]bool{owner.may(mayRead, key), member.may(mayRead, key), dynamic.may(mayRead, key)}; got != want {
			t.Errorf("%v: the owner, a member and a dynamic user may read: %v, want %v", mode, got, want)
		}
	}

	if err := os.Chmod(filepath.Dir(key), 0o700); err != nil {
		t.Fatal(err)
	}
	if len(member.closedFolders(key)) == 0 {
		t.Error("a member can enter a folder of mode 0700")
	}
}

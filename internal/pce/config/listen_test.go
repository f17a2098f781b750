package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestListenComesFromFlagThenFileThenEnvironment(t *testing.T) {
	const closed = "server.listen = '127.0.0.1:4189'"
	for _, c := range []struct{ flag, file, variable, want string }{
		{want: "127.0.0.1:4189"},
		{variable: ":4189", want: ":4189"},
		{variable: "192.0.2.1", file: "server.listen = ''", want: "192.0.2.1:4189"},
		{variable: ":4189", file: closed, want: "127.0.0.1:4189"},
		{variable: ":4189", file: closed, flag: ":5000", want: ":5000"},
	} {
		t.Setenv(listenVariable, c.variable)
		file := filepath.Join(t.TempDir(), "config.toml")
		if err := os.WriteFile(file, []byte(c.file), 0o600); err != nil {
			t.Fatal(err)
		}

		server, err := LoadServer(file, c.flag)
		if err != nil {
			t.Fatal(err)
		}
		if server.Listener.Listen != c.want {
			t.Errorf("%+v: got %s", c, server.Listener.Listen)
		}
	}

	t.Setenv(listenVariable, ":port")
	if _, err := LoadServer("", ""); err == nil || !strings.Contains(err.Error(), listenVariable) {
		t.Errorf("a bad variable gave %v", err)
	}
}

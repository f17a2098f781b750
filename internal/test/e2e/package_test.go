package e2e

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// shell runs a script in the checkout, and returns its output.
func shell(t *testing.T, format string, args ...any) string {
	t.Helper()
	cmd := exec.Command("/bin/sh", "-ec", fmt.Sprintf(format, args...))
	cmd.Dir = testenv.Root()
	cmd.Env = append(os.Environ(), "MAKEFLAGS=")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s\n%s", err, cmd.Args[2], out)
	}
	return strings.TrimSpace(string(out))
}

// mustReport runs an agent by some command, which must report a real link to a PCE.
func mustReport(l *lab.Lab, command ...string) {
	l.Helper()
	r := routers(l, 2)
	pce := startPCE(l, "")
	wire(r[0], "eth1", "10.0.1.0/31", r[1], "eth1", "10.0.1.1/31")
	agent := r[0].Command(append(command, "--pce", lab.CoreAddr)...)
	agent.Attr.Unshareflags = syscall.CLONE_NEWNS
	agent.Start()
	lab.Wait(l, "the link", func() error {
		got := links(pce.Topology())
		return lab.Expect(len(got) == 1 && strings.HasSuffix(got[0], ":eth1>10.0.1.1"), "got %v", got)
	})
}

// clone copies the checkout's files to another place, as they are now.
func clone(t *testing.T) string {
	testenv.Program(t, "make")
	dir := t.TempDir()
	const pack = "tar -c --exclude=./.git --exclude=./.cache --exclude=./bin --exclude=./dist ."
	shell(t, pack+" | tar -x --no-same-owner -C %s", dir)
	return dir
}

func TestMakeInstall(t *testing.T) {
	l := newLab(t)
	source := clone(t)
	root := t.TempDir()
	shell(t, "make -C %s install DESTDIR=%s && rm -r %[1]s/*", source, root)
	unit := testenv.Read(t, root+"/usr/local/lib/systemd/system/pce.service")
	testenv.Contains(t, unit, "ExecStart=/usr/local/bin/pce run")
	config := root + "/etc/pcc-agent/config.toml"
	mustReport(l, root+"/usr/local/bin/pcc-agent", "--config", config, "--socket", l.Dir+"/agent.sock")
	left := shell(t, "make -s uninstall DESTDIR=%s; cd %[1]s; find . -type f | sort", root)
	if left != "./etc/pcc-agent/config.toml\n./etc/pce/config.toml" {
		t.Errorf("after uninstall: %s", left)
	}
}

func TestPackages(t *testing.T) {
	l := newLab(t)
	needRoot(t)
	rpm := testenv.Program(t, "rpm")
	dpkg := testenv.Program(t, "dpkg")
	nfpm, _ := filepath.Glob(testenv.Root() + "/.cache/nfpm-*/nfpm")
	if len(nfpm) == 0 {
		testenv.Skip(t, "nfpm is not in .cache: run make tools")
	}
	source := clone(t)
	root := t.TempDir()
	shell(t, "make -C %s package VERSION=v1.2.3 NFPM=%s", source, nfpm[0])
	for _, name := range []string{
		"pcc-agent_1.2.3_amd64.deb",
		"pce_1.2.3_arm64.deb",
		"pcc-agent-1.2.3-1.aarch64.rpm",
		"pce-1.2.3-1.x86_64.rpm",
	} {
		_, err := os.Stat(source + "/dist/" + name)
		l.Must(err)
	}
	listing := shell(t, "%s --dbpath %s/rpmdb -qlp --scripts %s/dist/pcc-agent-*.aarch64.rpm", rpm, source, source)
	testenv.Contains(t, listing, "/usr/bin/pcc-agent", "/etc/pcc-agent/config.toml",
		"/usr/lib/systemd/system/pcc-agent.service", "/usr/share/bash-completion/completions/pcc-agent",
		"systemd-sysusers pcc-agent.conf")

	// dpkg installs into an empty root, whose shell is the machine's.
	// The agent then runs there with no flags but --pce.
	install := fmt.Sprintf(`cd %s; mkdir -p var/lib/dpkg proc run lib lib64 bin; touch var/lib/dpkg/status
		for dir in lib lib64 bin; do [ ! -d /$dir ] || mount -o bind,ro /$dir/ $dir; done; mount --bind /proc proc
		%s --root=$PWD --log=$PWD/log -i %s/dist/pcc-agent_*_$(%[2]s --print-architecture).deb
		exec chroot . /usr/bin/pcc-agent "$@"`, root, dpkg, source)
	mustReport(l, "/bin/sh", "-ec", install, "sh")
}

func TestImage(t *testing.T) {
	l := newLab(t)
	needRoot(t)
	dir := t.TempDir()
	program := testenv.Program(t, "buildah")
	buildah := fmt.Sprintf("%s --root %s/root --runroot %[2]s/run --storage-driver vfs", program, dir)
	// No registry is needed: the base image is an empty one, with this machine's Go mounted into it.
	mounts := shell(t, "echo -v $(go env GOROOT):/usr/local/go:ro "+
		"-v $(go env GOMODCACHE):/modules -v $(go env GOCACHE):/cache")
	const dockerfile = "FROM scratch\nWORKDIR /tmp\n" +
		"ENV PATH=/usr/local/go/bin GOROOT=/usr/local/go GOMODCACHE=/modules GOCACHE=/cache GOPROXY=off HOME=/tmp\n"
	l.Must(errors.Join(os.Mkdir(dir+"/base", 0o700), os.WriteFile(dir+"/base/Dockerfile", []byte(dockerfile), 0o600)))
	build := buildah + " bud --pull-never --isolation chroot --format docker"
	const buildBoth = "%s -t localhost/go %s/base; " +
		"%[1]s %[3]s --build-arg GO_IMAGE=localhost/go --build-arg VERSION=v9 -t localhost/agent ."
	shell(t, buildBoth, build, dir, mounts)
	testenv.Contains(t, shell(t, "%s inspect --type image localhost/agent", buildah), `"/bin/pcc-agent",`, `"health"`)
	container := shell(t, "%s from --pull-never localhost/agent", buildah)
	run := strings.Fields(fmt.Sprint(buildah, " run --isolation chroot ", container, " -- pcc-agent"))
	testenv.Contains(t, shell(t, "%s version", strings.Join(run, " ")), "pcc-agent v9")
	mustReport(l, run...)
}

func TestPackageVersionsIncrease(t *testing.T) {
	dpkg := testenv.Program(t, "dpkg")
	script := testenv.Root() + "/deploy/package/version"

	// Packages of the released commit have its hash alone. Here each later hash sorts before the last.
	versions := strings.Fields(shell(t, `cd %s; %s init -q; echo 0+bc4aa3e
		for hash in fffffff 9999999 1111111; do
			git -c user.name=test -c user.email=test@example.net commit -q --allow-empty -m $hash
			sh %s $hash; sh %[3]s $hash-dirty
		done
		for v in v0.1.0-rc1 v0.1.0-rc1-2-gfffffff v0.1.0 v0.1.0-dirty v0.1.0-9-gfffffff v0.1.0-9-gfffffff-dirty \
			v0.1.0-10-g1111111 0.1.1; do sh %[3]s $v; done`, t.TempDir(), testenv.Program(t, "git"), script))
	if len(versions) != 15 {
		t.Fatal(versions)
	}

	rpm := testenv.Program(t, "rpm")
	for i, later := range versions[1:] {
		shell(t, "%s --compare-versions %s lt %s", dpkg, versions[i], later)
		order := shell(t, `%s --eval '%%{lua:print(rpm.vercmp("%s", "%s"))}'`, rpm, versions[i], later)
		if order != "-1" {
			t.Errorf("rpm compares %s and %s as %s", versions[i], later, order)
		}
	}
}

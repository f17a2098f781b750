//go:build deploy

package deploy

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

const (
	topology = " -t sr-mpls/sr.clab.yml"
	// pingOverLSPs has no route but the LSP to r4, and its answer none but the LSP back.
	pingOverLSPs = "ip netns exec clab-sr-r1 ping -c 1 -W 5 -I 192.0.2.1 192.0.2.4"
)

func testContainers(g guest) {
	defer g.reportOnFailure(`docker ps -a; journalctl -n 30
		for name in $(docker ps -a --format '{{.Names}}'); do echo "== $name"; docker logs --tail 30 $name; done`)
	g.steps(
		step{"Load", loadImages},
		step{"Confined", testConfined},
		step{"Lab", testLab},
	)
}

// loadImages builds both images on the host, where Go is fast, and gives them to the guest's Docker.
// No registry is needed: the builder is an empty image with this machine's Go mounted into it, and
// busybox stands in for the routers' Alpine. Its shell ignores SIGTERM, and Docker 20.10 does not
// take the SIGKILL that containerlab asks for, so the image names that signal.
func loadImages(g guest) {
	g.run("systemctl start --no-block docker")

	onHost(g.T, `folder=%s; share=%s
		buildah="%s --root $folder/root --runroot $folder/run --storage-driver vfs"
		build="$buildah bud --pull-never --isolation chroot --format docker"
		$build -t localhost/go internal/test/deploy/testdata/builder
		mounts="-v $(go env GOROOT):/usr/local/go:ro -v $(go env GOMODCACHE):/modules -v $(go env GOCACHE):/cache"
		for image in pcc-agent pce; do
			$build $mounts --build-arg GO_IMAGE=localhost/go --target $image -t localhost/$image .
			$buildah push localhost/$image docker-archive:$share/$image.tar:$image:latest
		done
		cp -r %s deploy/containerlab/sr-mpls $share`,
		g.TempDir(), g.share, testenv.Program(g.T, "buildah"), *containerlab)

	// Docker has time limits of its own, which a first start on a busy machine can exceed.
	g.await("systemctl reset-failed; systemctl start docker; docker version")
	g.run(`docker load -i /share/pcc-agent.tar
		docker load -i /share/pce.tar
		mkdir -p router/bin; cp /bin/busybox router/bin/; chroot router /bin/busybox --install -s /bin
		tar -c -C router . | docker import - busybox
		docker create --name router --stop-signal SIGKILL busybox /bin/sh
		docker commit router alpine:3
		docker rm router`)
}

// healthOf is a script that prints Docker's verdict on a container, and the output of its latest checks.
func healthOf(container string) string {
	return "docker inspect --format 'is {{.State.Health.Status}}: {{range .State.Health.Log}}{{.Output}}{{end}}' " +
		container
}

// testConfined runs both images as a plain user, and with a read-only root.
func testConfined(g guest) {
	const plainUser = "--user 1000:1000 --read-only --cap-drop ALL"
	g.run("docker run -d --name pce " + plainUser + " pce")
	address := g.run("docker inspect --format '{{.NetworkSettings.IPAddress}}' pce")
	g.run("docker run -d --name agent " + plainUser + " pcc-agent --pce " + address)

	// This PCE is root, but cannot write to /run. Its file closes it to the network.
	g.run(`mkdir closed; echo 'server.listen = "127.0.0.1:4189"' >closed/config.toml
		docker run -d --name closed --read-only -v $PWD/closed:/etc/pce:ro pce`)

	g.await("docker exec agent pcc-agent health --ready")
	for _, container := range []string{"pce", "agent", "closed"} {
		g.await(healthOf(container), "is healthy")
	}
	g.expect("nsenter --net --target $(docker inspect --format '{{.State.Pid}}' closed) ss -Hltn", "127.0.0.1:4189")
	g.run("docker rm -f pce agent closed")
}

func testLab(g guest) {
	g.steps(
		step{"Deploy", testDeploy},
		step{"LinkCut", testLinkCut},
		step{"Edit", testEdit},
		step{"RestartTogether", testRestartTogether},
		step{"RestartAlone", testRestartAlone},
	)
}

func testDeploy(g guest) {
	g.run(`cp /share/containerlab /usr/local/bin/; cp -r /share/sr-mpls .
		modprobe -a mpls_router mpls_iptunnel
		containerlab deploy --timeout 10m` + topology)
	g.await(pingOverLSPs)

	// A sidecar has its router's host name and hosts file.
	g.expect("cat $(docker inspect --format '{{.HostnamePath}}' clab-sr-r1-agent)", "r1")
	g.expect("cat $(docker inspect --format '{{.HostsPath}}' clab-sr-r1-agent)", "172.31.18.11")
}

// awaitPath waits until a PCE has the LSP to r4 up through one of some routers, and returns that router.
func (g guest) awaitPath(routers ...string) (transit string) {
	g.Helper()
	poll(g.T, func() error {
		output, err := g.try("docker exec clab-sr-pce1 pce show lsps --json", *patience)
		if err != nil {
			return err
		}
		var lsps []view.LSP
		must(g.T, json.Unmarshal([]byte(output), &lsps))

		for _, lsp := range lsps {
			for _, router := range routers {
				if lsp.Name == "to-r4" && lsp.State == "up" && slices.Contains(lsp.Nodes, router) {
					transit = router
					return nil
				}
			}
		}
		return fmt.Errorf("to-r4 is not up through one of %v: %s", routers, output)
	})
	return transit
}

// testLinkCut cuts the LSP's second link, which the head end cannot see: only a PCE can repair that.
func testLinkCut(g guest) {
	transit := g.awaitPath("r2", "r3")
	other := "r2"
	if transit == other {
		other = "r3"
	}

	g.run("ip -n clab-sr-" + transit + " link set eth2 down")
	g.awaitPath(other)
	g.await(pingOverLSPs)
	g.run("ip -n clab-sr-" + transit + " link set eth2 up")
}

// testEdit replaces a config file, as an editor does.
func testEdit(g guest) {
	g.run(`sed -i 's/"r2"/"renamed"/' sr-mpls/r2-agent/config.toml
		docker exec clab-sr-r2-agent pcc-agent reload`)
	g.await("docker exec clab-sr-pce2 pce show topology", "renamed")
}

// testRestartTogether restarts r3 as the docs say, and then leaves the LSPs no other way than through it.
func testRestartTogether(g guest) {
	g.run("containerlab restart --timeout 10m --node r3,r3-agent" + topology)
	g.run("ip -n clab-sr-r2 link set eth2 down")
	g.awaitPath("r3")
	g.await(pingOverLSPs)
}

// testRestartAlone leaves an agent in a network namespace that its router no longer has.
func testRestartAlone(g guest) {
	g.run("docker restart --time 0 clab-sr-r2")
	g.await(healthOf("clab-sr-r2-agent"), "is unhealthy", "restart the agent too")

	g.run("docker restart clab-sr-r2-agent")
	g.await("docker exec clab-sr-r2-agent pcc-agent health --ready")
}

# Stands in for Go's image. The test mounts Go and its caches into it.
FROM scratch
WORKDIR /tmp
ENV PATH=/usr/local/go/bin GOROOT=/usr/local/go GOMODCACHE=/modules GOCACHE=/cache GOPROXY=off HOME=/tmp

# Any image with Go 1.26 in /usr/local/go will do. The result holds only the two programs.
ARG GO_IMAGE=golang:1.26
FROM ${GO_IMAGE} AS build
ARG VERSION=container
ENV CGO_ENABLED=0 GOFLAGS="-trimpath '-ldflags=-s -w -X github.com/pcc-agent/pcc-agent/internal/cli.version=${VERSION}'"
WORKDIR /out/run
WORKDIR /src
COPY . .
RUN ["/usr/local/go/bin/go", "build", "-o", "/out/bin/", "./cmd/..."]

FROM scratch AS base
COPY --from=build /out/ /
ENV PATH=/bin
# Under --user or --read-only the admin socket cannot be in /run, and goes to the temporary folder.
# /dev/shm is the one that a container can always write to.
ENV TMPDIR=/dev/shm

# docker build --target pce -t pce .
FROM base AS pce
# It holds only where neither server.listen nor --listen gives an address.
ENV PCE_DEFAULT_LISTEN=:4189
EXPOSE 4189
HEALTHCHECK --interval=10s --timeout=15s CMD ["/bin/pce", "health"]
ENTRYPOINT ["/bin/pce"]

# docker build -t pcc-agent .
FROM base AS pcc-agent
HEALTHCHECK --interval=10s --timeout=15s CMD ["/bin/pcc-agent", "health"]
ENTRYPOINT ["/bin/pcc-agent"]

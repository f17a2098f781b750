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

# docker build --target pce -t pce .
FROM base AS pce
EXPOSE 4189
HEALTHCHECK --interval=10s --timeout=15s CMD ["/bin/pce", "health"]
ENTRYPOINT ["/bin/pce"]
CMD ["--listen", ":4189"]

# docker build -t pcc-agent .
FROM base AS pcc-agent
HEALTHCHECK --interval=10s --timeout=15s CMD ["/bin/pcc-agent", "health"]
ENTRYPOINT ["/bin/pcc-agent"]

# The Makefile fills in the words between at signs, once for each program and architecture.
name: "@NAME@"
arch: "@ARCH@"
version: "@VERSION@"
version_schema: none
section: net
maintainer: The pcc-agent project
description: "@DESCRIPTION@"
contents:
  - {src: "@BIN@/@NAME@", dst: /usr/bin/@NAME@, file_info: {mode: 0755}}
  - {src: "@EXAMPLE@", dst: /etc/@NAME@/config.toml, type: config|noreplace, file_info: {mode: 0644}}
  - {src: "@EXAMPLE@", dst: /usr/share/@NAME@/config.toml.example, file_info: {mode: 0644}}
  - {src: deploy/systemd/@NAME@.service, dst: /usr/lib/systemd/system/@NAME@.service, file_info: {mode: 0644}}
  - {src: deploy/systemd/@NAME@.sysusers, dst: /usr/lib/sysusers.d/@NAME@.conf, file_info: {mode: 0644}}
  - {src: bin/completions/@NAME@.bash, dst: /usr/share/bash-completion/completions/@NAME@, file_info: {mode: 0644}}
  - {src: bin/completions/@NAME@.fish, dst: /usr/share/fish/vendor_completions.d/@NAME@.fish, file_info: {mode: 0644}}
  - {src: bin/completions/@NAME@.zsh, dst: /usr/share/zsh/vendor-completions/_@NAME@, packager: deb, file_info: {mode: 0644}}
  - {src: bin/completions/@NAME@.zsh, dst: /usr/share/zsh/site-functions/_@NAME@, packager: rpm, file_info: {mode: 0644}}
  - {src: docs/*.md, dst: /usr/share/doc/@NAME@/, file_info: {mode: 0644}}
scripts:
  postinstall: "@BIN@/@NAME@.postinstall"
  preremove: "@BIN@/@NAME@.preremove"
  postremove: "@BIN@/@NAME@.postremove"

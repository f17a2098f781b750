# Four Linux routers with no IGP, an agent beside each, and two PCEs. See docs/containerlab.md.
#
#   r1 -- r2
#   |      |
#   r3 -- r4
name: sr
mgmt:
  network: sr-mgmt
  ipv4-subnet: 172.31.18.0/24
topology:
  defaults:
    kind: linux
  groups:
    router:
      image: alpine:3
      sysctls:
        net.ipv4.ip_forward: 1
        net.ipv4.conf.all.rp_filter: 0
        net.ipv4.conf.default.rp_filter: 0
    agent:
      image: pcc-agent:latest
      image-pull-policy: Never
    pce:
      image: pce:latest
      image-pull-policy: Never
  nodes:
    pce1:
      group: pce
      mgmt-ipv4: 172.31.18.101
      binds: [pce1:/etc/pce:ro]
      ports: ["127.0.0.1:8189:8189"]
    pce2:
      group: pce
      mgmt-ipv4: 172.31.18.102
      binds: [pce2:/etc/pce:ro]
      ports: ["127.0.0.1:8190:8189"]
    r1:
      group: router
      mgmt-ipv4: 172.31.18.11
      exec:
        - ip addr add 192.0.2.1/32 dev lo
        - ip addr add 10.0.12.0/31 dev eth1
        - ip addr add 10.0.13.0/31 dev eth2
    r1-agent:
      group: agent
      network-mode: container:r1
      binds: [r1-agent:/etc/pcc-agent:ro]
      stages: {create: {wait-for: [{node: r1, stage: create-links}]}}
    r2:
      group: router
      mgmt-ipv4: 172.31.18.12
      exec:
        - ip addr add 192.0.2.2/32 dev lo
        - ip addr add 10.0.12.1/31 dev eth1
        - ip addr add 10.0.24.0/31 dev eth2
    r2-agent:
      group: agent
      network-mode: container:r2
      binds: [r2-agent:/etc/pcc-agent:ro]
      stages: {create: {wait-for: [{node: r2, stage: create-links}]}}
    r3:
      group: router
      mgmt-ipv4: 172.31.18.13
      exec:
        - ip addr add 192.0.2.3/32 dev lo
        - ip addr add 10.0.13.1/31 dev eth1
        - ip addr add 10.0.34.0/31 dev eth2
    r3-agent:
      group: agent
      network-mode: container:r3
      binds: [r3-agent:/etc/pcc-agent:ro]
      stages: {create: {wait-for: [{node: r3, stage: create-links}]}}
    r4:
      group: router
      mgmt-ipv4: 172.31.18.14
      exec:
        - ip addr add 192.0.2.4/32 dev lo
        - ip addr add 10.0.24.1/31 dev eth1
        - ip addr add 10.0.34.1/31 dev eth2
    r4-agent:
      group: agent
      network-mode: container:r4
      binds: [r4-agent:/etc/pcc-agent:ro]
      stages: {create: {wait-for: [{node: r4, stage: create-links}]}}
  links:
    - endpoints: ["r1:eth1", "r2:eth1"]
    - endpoints: ["r2:eth2", "r4:eth1"]
    - endpoints: ["r1:eth2", "r3:eth1"]
    - endpoints: ["r3:eth2", "r4:eth2"]

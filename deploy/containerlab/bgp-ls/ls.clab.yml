# Three FRR routers run IS-IS. One agent beside r1 gives the PCE all of them by BGP-LS.
# FRR_IMAGE must name an image of FRR 10.7 or later. See docs/containerlab.md.
name: ls
mgmt:
  network: ls-mgmt
  ipv4-subnet: 172.31.19.0/24
topology:
  defaults:
    kind: linux
  groups:
    router:
      image: ${FRR_IMAGE}
      binds: [daemons:/etc/frr/daemons]
    agent:
      image: pcc-agent:latest
      image-pull-policy: Never
  nodes:
    pce:
      image: pce:latest
      image-pull-policy: Never
      mgmt-ipv4: 172.31.19.101
      binds: [pce:/etc/pce:ro]
      ports: ["127.0.0.1:8189:8189"]
    r1:
      group: router
      mgmt-ipv4: 172.31.19.11
      binds: [r1.conf:/etc/frr/frr.conf]
    r2:
      group: router
      mgmt-ipv4: 172.31.19.12
      binds: [r2.conf:/etc/frr/frr.conf]
    r3:
      group: router
      mgmt-ipv4: 172.31.19.13
      binds: [r3.conf:/etc/frr/frr.conf]
    r1-agent:
      group: agent
      network-mode: container:r1
      binds: [r1-agent:/etc/pcc-agent:ro]
      stages: {create: {wait-for: [{node: r1, stage: create-links}]}}
  links:
    - endpoints: ["r1:eth1", "r2:eth1"]
    - endpoints: ["r2:eth2", "r3:eth1"]
    - endpoints: ["r1:eth2", "r3:eth2"]

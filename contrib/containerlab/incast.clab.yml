# Two senders and a receiver on one switch; see docs/containers.md.
#
#   containerlab deploy --topo incast.clab.yml
#   docker exec clab-incast-switch cellswitch top
name: incast

topology:
  defaults:
    kind: linux
    image: cellswitch-host
  nodes:
    switch:
      image: cellswitch
      # For a configuration of your own:
      # binds: [switch.toml:/etc/cellswitch/cellswitch.toml:ro]
    h1:
      exec: [ip address add 198.18.0.1/24 dev eth1, sh -c "echo 1 > /proc/sys/net/ipv4/tcp_ecn"]
    h2:
      exec: [ip address add 198.18.0.2/24 dev eth1, sh -c "echo 1 > /proc/sys/net/ipv4/tcp_ecn"]
    h3:
      exec: [ip address add 198.18.0.3/24 dev eth1, iperf3 --server --daemon, iperf3 --server --daemon --port 5202]
  links:
    - endpoints: ["switch:eth1", "h1:eth1"]
    - endpoints: ["switch:eth2", "h2:eth1"]
    - endpoints: ["switch:eth3", "h3:eth1"]

# Two leaves, two spines and four Linux hosts, routed, with ECMP. run.sh builds the images.
#
#            spine1   spine2
#             |   \   /   |
#             |     X     |
#             |   /   \   |
#             leaf1   leaf2
#             |   |   |   |
#            h1  h2   h3  h4

x-switch: &switch
  image: cellswitch:lab
  cap_drop: [ALL]
  cap_add: [NET_RAW]
  read_only: true
  tmpfs: [/run]
  volumes: [".:/etc/cellswitch:ro"]

x-host: &host
  image: cellswitch-host:lab
  init: true
  sysctls:
    net.ipv4.tcp_ecn: 1
    # It reacts to marks, as BBR does not, and every kernel lets a container choose it.
    net.ipv4.tcp_congestion_control: reno

# Each network stands for a cable. Docker's bridge gets no address, so the gateway's is free for a
# leaf, and nothing leads out of the lab.
x-cable: &cable
  com.docker.network.bridge.inhibit_ipv4: "true"
  com.docker.network.bridge.enable_ip_masquerade: "false"

services:
  leaf1:
    <<: *switch
    command: run /etc/cellswitch/leaf1.toml
    networks: [h1, h2, s1l1, s2l1]
  leaf2:
    <<: *switch
    command: run /etc/cellswitch/leaf2.toml
    networks: [h3, h4, s1l2, s2l2]
  spine1:
    <<: *switch
    command: run /etc/cellswitch/spine1.toml
    networks: [s1l1, s1l2]
  spine2:
    <<: *switch
    command: run /etc/cellswitch/spine2.toml
    networks: [s2l1, s2l2]
  h1:
    <<: *host
    networks: { h1: { ipv4_address: 198.18.1.2 } }
  h2:
    <<: *host
    networks: { h2: { ipv4_address: 198.18.1.18 } }
  h3:
    <<: *host
    networks: { h3: { ipv4_address: 198.18.2.2 } }
  h4:
    <<: *host
    networks: { h4: { ipv4_address: 198.18.2.18 } }

# A network's interface in a container is its prefix and a 0. Docker gives a switch's container an
# address from ip_range, which the switch does not use.
networks:
  h1:
    driver_opts: { <<: *cable, com.docker.network.container_iface_prefix: h1- }
    ipam: { config: [{ subnet: 198.18.1.0/28, ip_range: 198.18.1.8/29, gateway: 198.18.1.1 }] }
  h2:
    driver_opts: { <<: *cable, com.docker.network.container_iface_prefix: h2- }
    ipam: { config: [{ subnet: 198.18.1.16/28, ip_range: 198.18.1.24/29, gateway: 198.18.1.17 }] }
  h3:
    driver_opts: { <<: *cable, com.docker.network.container_iface_prefix: h3- }
    ipam: { config: [{ subnet: 198.18.2.0/28, ip_range: 198.18.2.8/29, gateway: 198.18.2.1 }] }
  h4:
    driver_opts: { <<: *cable, com.docker.network.container_iface_prefix: h4- }
    ipam: { config: [{ subnet: 198.18.2.16/28, ip_range: 198.18.2.24/29, gateway: 198.18.2.17 }] }
  s1l1:
    driver_opts: { <<: *cable, com.docker.network.container_iface_prefix: s1l1- }
    ipam: { config: [{ subnet: 198.19.11.0/28, ip_range: 198.19.11.8/29 }] }
  s1l2:
    driver_opts: { <<: *cable, com.docker.network.container_iface_prefix: s1l2- }
    ipam: { config: [{ subnet: 198.19.12.0/28, ip_range: 198.19.12.8/29 }] }
  s2l1:
    driver_opts: { <<: *cable, com.docker.network.container_iface_prefix: s2l1- }
    ipam: { config: [{ subnet: 198.19.21.0/28, ip_range: 198.19.21.8/29 }] }
  s2l2:
    driver_opts: { <<: *cable, com.docker.network.container_iface_prefix: s2l2- }
    ipam: { config: [{ subnet: 198.19.22.0/28, ip_range: 198.19.22.8/29 }] }

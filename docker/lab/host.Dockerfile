# A Linux host for the lab.
ARG BASE=debian:bookworm-slim
FROM ${BASE}
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        iperf3 iproute2 iputils-ping socat traceroute \
    && apt-get clean && rm -r /var/lib/apt/lists/*

# Answers each connection with the checksum and length of what it brought.
CMD ["socat", "-t60", "TCP-LISTEN:5001,fork,reuseaddr,backlog=64", "EXEC:cksum"]

"""A TRex stateless profile for the switch of veth.toml or nic.toml; see docs/load-testing.md.

Each port's streams add up to 1,200 frames a second, which `start -m` scales.
"""

import argparse
from typing import Any

from trex.stl import api  # type: ignore[import-not-found]

ECT0 = 2
FCS_BYTES = 4
FLOWS = 1024
INCAST_PORT = 3
# Frames a second, by size with the FCS.
LOADS = {
    "64": {64: 1200},
    "imix": {64: 700, 594: 400, 1518: 100},
    "incast": {1518: 1200},
}


def stream(port: int, peer: int, size: int, rate: int) -> Any:
    """UDP flows that differ in their source port, and so have no UDP checksum."""
    headers = (
        api.Ether(src=f"02:00:00:00:00:{port + 1:02x}", dst=f"02:00:00:00:00:{peer + 1:02x}")
        / api.IP(src=f"198.18.0.{port + 1}", dst=f"198.18.0.{peer + 1}", tos=ECT0)
        / api.UDP(dport=9, chksum=0)
    )
    flows = api.STLVM()
    flows.var(name="flow", min_value=10000, max_value=10000 + FLOWS - 1, size=2, op="inc")
    flows.write(fv_name="flow", pkt_offset="UDP.sport")
    frame = headers / bytes(size - FCS_BYTES - len(headers))
    return api.STLStream(packet=api.STLPktBuilder(pkt=frame, vm=flows), mode=api.STLTXCont(pps=rate))


class Profile:
    def get_streams(self, port_id: int, tunables: list[str], **_: Any) -> list[Any]:
        parser = argparse.ArgumentParser(description=__doc__)
        parser.add_argument("--load", choices=LOADS, default="64")
        load = parser.parse_args(tunables).load
        peer = INCAST_PORT if load == "incast" else port_id ^ 1
        if peer == port_id:
            raise ValueError(f"port {INCAST_PORT} receives the incast; start it with -p 0 1 2")
        return [stream(port_id, peer, size, rate) for size, rate in LOADS[load].items()]


def register() -> Profile:
    return Profile()

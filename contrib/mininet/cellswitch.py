"""cellswitch as a Mininet switch; see docs/mininet.md.

    mn --custom cellswitch.py --switch cellswitch --topo tree,2 --link tc,bw=100,delay=1ms,enable_ecn=1

`mn` copies every global name of this file over its own, so none here may have one of its names by accident.
"""

import contextlib
import itertools
import json
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mininet.link  # type: ignore[import-not-found]
import mininet.log  # type: ignore[import-not-found]
import mininet.node  # type: ignore[import-not-found]

Table = dict[str, Any]

FOLDER = Path("/run/cellswitch")
LONGEST_START = 60
LONGEST_STOP = 6
# The parameters of a TCLink that would make a qdisc.
SHAPING = ("bw", "delay", "jitter", "loss", "max_queue_size", "enable_ecn", "enable_red")
# What Mininet's own qdiscs have: netem's limit in packets, and RED's ramp in bytes.
QUEUE_PACKETS = 1000
RED_MIN, RED_MAX = 30_000, 35_000
CELL = 256
ETHERNET_HEADER = 14
NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "": 10**3, "ns": 1}


def toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml(str(key))} = {toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[\n" + "".join(f"  {toml(item)},\n" for item in value) + "]"
    return json.dumps(value, ensure_ascii=False)


def read_config(path: Path) -> Table:
    data = path.read_bytes()
    try:
        # A comment may be in another encoding. Such bytes in a value fail when it is written out.
        text = data.decode(json.detect_encoding(data), "surrogateescape")
        config = tomllib.loads("\n".join(text.splitlines()))
    except ValueError as cause:
        raise ValueError(f"{path}: {cause}") from None
    if "routes_file" in config:
        config["routes_file"] = str(path.parent.resolve() / config["routes_file"])
    return config


def read_profile(text: str) -> Table:
    """A profile from words such as `wred.min=30KB alpha=2`, which need none of the commas that `mn` splits at."""
    profile: Table = {}
    for word in text.split():
        key, _, value = word.partition("=")
        *tables, last = key.split(".")
        table = profile
        for name in tables:
            table = table.setdefault(name, {})
        try:
            table[last] = json.loads(value)
        except ValueError:
            table[last] = value
    return profile


def nanoseconds(text: object) -> int:
    """A time as tc reads it, for which a bare number is in microseconds."""
    match = re.fullmatch(r"([0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?)\s*(?:([mun]?s)(?:ecs?)?)?", str(text).strip().lower())
    if not match:
        raise ValueError(f"a link's delay or jitter is {text!r}; write a time such as 5ms or 100us")
    return round(float(match[1]) * NANOSECONDS[match[2] or ""])


def shaping(intf: Any) -> Table:
    """Those of an interface's parameters that ask for something. `mn` passes False as text."""
    given = {key: intf.params.get(key) for key in SHAPING} if intf else {}
    return {key: value for key, value in given.items() if value and value != "False"}


def far_end(intf: Any) -> Any:
    return intf.link and (intf.link.intf2 if intf.link.intf1 is intf else intf.link.intf1)


def mtu_of(intf: Any) -> int:
    return int(json.loads(intf.node.pexec(["ip", "-json", "link", "show", "dev", intf.name])[0])[0]["mtu"])


def wire_settings(params: Table, more_delay: int = 0) -> Table:
    """The keys of a port that sends on a link with these parameters."""
    delay, jitter = nanoseconds(params.get("delay", 0)) + more_delay, nanoseconds(params.get("jitter", 0))
    # netem's jitter goes both ways from the delay, and ours only adds to it.
    least = max(0, delay - jitter)
    times = {"delay": least, "jitter": delay + jitter - least}
    link = {key: f"{value}ns" for key, value in times.items() if value}
    if "loss" in params:
        link["loss"] = f"{float(params['loss']):.6f}%"
    speed = {"speed": f"{round(float(params['bw']) * 1e6)}bps"} if "bw" in params else {}
    return speed | ({"link": link} if link else {})


def queue_settings(params: Table, own: Table | None, mtu: int) -> Table | None:
    """The profile of a queue on such a link, which builds on the user's `own`. None leaves the built-in one."""
    if not params.keys() - {"delay", "jitter", "loss"}:
        return own
    profile = dict(own or {})
    limit = int(params.get("max_queue_size", QUEUE_PACKETS)) * math.ceil((mtu + ETHERNET_HEADER) / CELL) * CELL
    if own is None or "max_queue_size" in params:
        profile["max"] = limit
    if params.keys() & {"enable_ecn", "enable_red"} and not profile.keys() & {"wred", "dynamic_ecn"}:
        # A queue too short for Mininet's ramp would never mark.
        scale = min(1, limit / 2 / RED_MIN)
        profile["wred"] = {"min": round(RED_MIN * scale), "max": round(RED_MAX * scale), "ecn": "enable_ecn" in params}
    return profile


class SwitchProcess:
    """One `cellswitch run`. Its files have "mininet:" in their names, by which `mn --clean` finds and ends it."""

    cpus = itertools.cycle(sorted(os.sched_getaffinity(0), reverse=True))

    def __init__(self, node: Any, name: str) -> None:
        self.node, self.name, self.cpu = node, name, next(self.cpus)
        self.config, self.log, self.socket = (FOLDER / f"mininet:{name}.{kind}" for kind in ("toml", "log", "sock"))
        self.process: subprocess.Popen[bytes] | None = None

    def ask(self, *words: str) -> "subprocess.CompletedProcess[str]":
        command = [self.node.program, "--socket", str(self.socket), *words]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    def run(self, config: Table) -> None:
        """Starts it, or reloads it, or restarts it if the change needs that. `wait` must follow."""
        defaults = {"dataplane": {"cores": [self.cpu], "hugepages": "off"}, "buffer": {"storage": "cells"}}
        config = config | {key: table | config.get(key, {}) for key, table in defaults.items()}
        FOLDER.mkdir(parents=True, exist_ok=True)
        self.config.write_text("".join(f"{toml(key)} = {toml(value)}\n" for key, value in config.items()), "utf-8")
        if self.process:
            if self.ask("reload").returncode == 0:
                return
            checked = self.ask("check", str(self.config))
            if checked.returncode != 0:
                raise ValueError(f"{self.name} keeps its settings: {checked.stderr}")
            self.stop()
        with self.log.open("w") as log:
            command = [self.node.program, "--socket", str(self.socket), "run", str(self.config)]
            self.process = self.node.popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def is_running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def wait(self) -> None:
        """Returns once it forwards, and passes on what it has to warn of."""
        deadline = time.monotonic() + LONGEST_START
        while not self.socket.exists() or (answer := self.ask("show", "ports", "--json")).returncode != 0:
            if not self.is_running() or time.monotonic() > deadline:
                raise RuntimeError(f"cellswitch did not start for {self.name}:\n{self.log.read_text('utf-8')}")
            time.sleep(0.02)
        for warning in json.loads(answer.stdout)["warnings"]:
            mininet.log.warn(f"*** {self.name}: {warning['message']}\n")

    def stop(self) -> None:
        if process := self.process:
            self.process = None
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(LONGEST_STOP)
            process.kill()
            process.wait()


class HostNic(SwitchProcess):
    """A switch of two ports between a host's link and its port, which shapes and loses what the host sends."""

    numbers = itertools.count(1)

    def __init__(self, node: Any, intf: Any) -> None:
        super().__init__(node, far_end(intf).name)
        self.intf, self.mtu, number = intf, mtu_of(intf), next(self.numbers)
        self.own_end, self.switch_end = ends = [f"nic{number}-eth{end}" for end in (0, 1)]
        node.check(f"ip link add {ends[0]} mtu {self.mtu} type veth peer {ends[1]} mtu {self.mtu}")
        for end in ends:
            node.check(f"ip link set {end} addrgenmode none up")

    def shape(self, params: Table) -> None:
        ports = [
            {"name": "host", "device": f"af_packet:{self.intf.name}", "ibcs": "transit"},
            {"name": "link", "device": f"af_packet:{self.own_end}", "ibcs": "transit", **wire_settings(params)},
        ]
        ports[1]["profiles"] = {0: "link"}
        profiles = {"default": {}, "link": queue_settings(params, None, self.mtu) or {}}
        self.run({"bridge": {"learning": False, "capacity": 1024}, "profiles": profiles, "ports": ports})

    def remove(self) -> None:
        self.stop()
        self.node.pexec(["ip", "link", "delete", self.own_end])


class Cellswitch(mininet.node.Switch):  # type: ignore[misc]
    """A learning bridge with cellswitch's traffic manager. It needs no controller."""

    def __init__(
        self,
        name: str,
        config: str | Path | None = None,
        profile: str | Table | None = None,
        program: str = "cellswitch",
        **params: Any,
    ) -> None:
        """config: a configuration file, in whose path {name} stands for the switch's name
        profile: the profile of every queue, as a name in that file, as words KEY=VALUE, or as a dict
        program: the program, if it is not on the PATH"""
        self.program = shutil.which(program)
        if not self.program:
            raise FileNotFoundError(f"there is no program {program}; install it, or add program=PATH to the switch")
        self.base = read_config(Path(str(config).replace("{name}", name))) if config else {}
        profiles = self.base.setdefault("profiles", {})
        if isinstance(profile, str) and "=" not in profile and profile not in profiles:
            raise ValueError(f"there is no profile {profile}; name one of config=FILE, or write KEY=VALUE")
        self.profile = (read_profile(profile) if "=" in profile else profiles[profile]) if isinstance(profile, str) else profile
        self.switch = SwitchProcess(self, name)
        self.nics: dict[Any, HostNic] = {}
        self.is_started = False
        super().__init__(name, **params)
        self.cmd(f"export CELLSWITCH_SOCKET={shlex.quote(str(self.switch.socket))}")

    def check(self, command: str) -> None:
        _, errors, status = self.pexec(shlex.split(command))
        if status != 0:
            raise RuntimeError(f"`{command}` failed: {errors}")

    def cables(self) -> list[Any]:
        return [intf for intf in self.intfList() if intf.name != "lo"]

    def entry(self, intf: Any) -> Table:
        """The file's port that is named after this interface, or after the node at its other end."""
        names = [intf.name, *([far_end(intf).node.name] if far_end(intf) else [])]
        return next((port for name in names for port in self.base.get("ports", []) if port.get("name") == name), {})

    def unshaped_sender(self, intf: Any) -> Table:
        """The parameters of the link's other end, unless a cellswitch there sees to them."""
        far = far_end(intf)
        return shaping(far) if far and not isinstance(far.node, Cellswitch) else {}

    def needs_nic(self, intf: Any) -> bool:
        """Whether it takes more than a longer delay on the way out to stand for the way in."""
        params = self.unshaped_sender(intf)
        rates = [float(shaping(other).get("bw", math.inf)) for other in self.cables() if other is not intf]
        return bool(params.keys() & {"loss", "jitter"}) or float(params.get("bw", math.inf)) < max(rates, default=0)

    def port(self, intf: Any, profiles: Table) -> Table:
        """The entry for an interface. Its queues' profiles are added to `profiles`."""
        params, nic, mtu = shaping(intf), self.nics.get(intf), mtu_of(intf)
        inbound_delay = 0 if nic else nanoseconds(self.unshaped_sender(intf).get("delay", 0))
        port: Table = {"name": intf.name} | self.entry(intf) | wire_settings(params, inbound_delay)
        port["device"] = f"af_packet:{nic.switch_end if nic else intf.name}"
        named = {"0": "default"} | {str(it.get("id")): it.get("profile", "default") for it in self.base.get("classes", [])}
        of_port = port["profiles"] = dict(port.get("profiles", {}))
        for number, name in (named | of_port).items():
            own = profiles.get(name) if self.profile is None or number in of_port else self.profile
            if (profile := queue_settings(params, own, mtu)) is not profiles.get(name):
                of_port[number] = f"{intf.name} class {number}"
                profiles[of_port[number]] = profile
        return port

    def apply(self) -> None:
        """Makes the processes match the links. `wait` must follow."""
        wanted = [intf for intf in self.cables() if self.needs_nic(intf)]
        for intf in self.nics.keys() - wanted:
            self.nics.pop(intf).remove()
        for intf in wanted:
            if intf not in self.nics:
                self.nics[intf] = HostNic(self, intf)
            self.nics[intf].shape(self.unshaped_sender(intf))
        profiles = dict(self.base["profiles"])
        if ports := [self.port(intf, profiles) for intf in self.cables()]:
            self.switch.run(self.base | {"profiles": profiles, "ports": ports})
        else:
            self.switch.stop()

    def wait(self) -> None:
        for process in (*self.nics.values(), self.switch):
            if process.process:
                process.wait()

    def refresh(self) -> None:
        if self.is_started:
            self.apply()
            self.wait()

    def start(self, _controllers: object = None) -> None:
        self.is_started = True
        self.apply()
        # Mininet passes this to those that it will wait for together, in batchStartup.
        if not self.params.pop("batch", False):
            self.wait()

    @classmethod
    def batchStartup(cls, started: Sequence["Cellswitch"]) -> Sequence["Cellswitch"]:
        for switch in started:
            switch.wait()
        written = {str(port.get("name")) for switch in started for port in switch.base.get("ports", [])}
        used = {switch.entry(intf).get("name") for switch in started for intf in switch.cables()}
        if unused := sorted(written - used):
            mininet.log.warn(f"*** Ports named after no interface or neighbour are left out: {', '.join(unused)}\n")
        return started

    def connected(self) -> bool:
        return self.switch.is_running() or not self.cables()

    def attach(self, intf: Any) -> None:
        """Takes up an interface that was added while the switch ran. This restarts the switch."""
        self.cmd("ip link set", intf, "up")
        self.refresh()

    def detach(self, intf: Any) -> None:
        """Takes an interface out of use, until `attach`."""
        self.cmd("ip link set", intf, "down")

    def dpctl(self, *words: str) -> str:
        """Runs a cellswitch command, such as `show queues`, and returns what it prints."""
        answer = self.switch.ask(*words)
        return answer.stdout + answer.stderr

    def stop(self, deleteIntfs: bool = True) -> None:
        self.is_started = False
        self.switch.stop()
        while self.nics:
            self.nics.popitem()[1].remove()
        super().stop(deleteIntfs)

    def terminate(self) -> None:
        if self.is_started:
            self.stop(deleteIntfs=False)
        super().terminate()


def keep_qdiscs_off_our_links() -> None:
    """A TCLink sets up each end as it makes it, with no hook for the switch at the other end. So both steps are wrapped."""
    make_link, configure = mininet.link.Link.__init__, mininet.link.TCIntf.config

    def make(link: Any, node1: Any, node2: Any, *args: Any, **params: Any) -> None:
        link.cellswitches = [node for node in (node1, node2) if isinstance(node, Cellswitch)]
        make_link(link, node1, node2, *args, **params)

    def config(intf: Any, *args: Any, **params: Any) -> Any:
        ours = [intf.node] if isinstance(intf.node, Cellswitch) else getattr(intf.link, "cellswitches", [])
        if not ours:
            return configure(intf, *args, **params)
        params |= dict(zip(SHAPING[:4], args, strict=False))
        asked = {key: params.pop(key, None) for key in SHAPING}
        result = configure(intf, **params)
        # As with tc, new parameters replace all of the old ones.
        if any(value is not None for value in asked.values()):
            intf.params = intf.params | asked
            if intf.link is None or hasattr(intf.link, "intf2"):
                ours[0].refresh()
        return result

    mininet.link.Link.__init__, mininet.link.TCIntf.config = make, config


def findController() -> Any:
    """Takes the place of `mn`'s own, which refuses any switch that it does not know unless OpenFlow is installed."""
    is_ours = any(re.match(r"(--switch=)?cellswitch(,|$)", word) for word in sys.argv[1:])
    return mininet.node.NullController if is_ours else mininet.node.findController()


keep_qdiscs_off_our_links()
switches = {"cellswitch": Cellswitch}

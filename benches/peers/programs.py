"""Starts the programs under test, stops and continues them, and reads their counters."""

import json
import os
import re
import signal
import socket
import subprocess
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
CELLSWITCH = Path(__file__).resolve().parents[2] / "target/release/cellswitch"
OVS = "/usr/lib/openvswitch-switch-dpdk/ovs-vswitchd-dpdk"
EAL = "--no-huge -m 1024 --no-pci --no-shconf"
CPUS = sorted(os.sched_getaffinity(0))[-2:]


def sh(command: str) -> str:
    return subprocess.run(command, shell=True, check=True, text=True, stdout=subprocess.PIPE).stdout


class Program(ABC):
    """A forwarding process in a folder of its own. It ends when `cleanup` does."""

    def __init__(self, cleanup: ExitStack) -> None:
        self.cleanup = cleanup
        self.folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="bench")))
        self.environment = dict(os.environ, RUNTIME_DIRECTORY=str(self.folder))
        self.process: subprocess.Popen[bytes]

    def spawn(self, *command: str) -> None:
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                ["taskset", "--cpu-list", ",".join(map(str, CPUS)), *command],
                env=self.environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
            )
        self.cleanup.callback(self.process.wait)
        self.cleanup.callback(self.process.kill)

    def until(self, attempt: Callable[[], T]) -> T:
        """Tries until the program is ready for it."""
        deadline = time.monotonic() + 30
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                return attempt()
            except (OSError, subprocess.CalledProcessError):
                time.sleep(0.01)
        raise SystemExit(f"{self.process.args!r} did not start:\n{(self.folder / 'log').read_text()}")

    def connect(self, name: str, kind: int = socket.SOCK_STREAM) -> socket.socket:
        connection = self.cleanup.enter_context(socket.socket(socket.AF_UNIX, kind))
        self.until(lambda: connection.connect(str(self.folder / name)))
        connection.settimeout(30)
        return connection

    def send_signal(self, number: int) -> None:
        self.process.send_signal(number)

    def pause(self) -> None:
        self.send_signal(signal.SIGSTOP)

    @contextmanager
    def running(self) -> Iterator[None]:
        self.send_signal(signal.SIGCONT)
        try:
            yield
        finally:
            self.pause()

    def prepare(self) -> None:
        """Gets back up to speed before a turn."""
        time.sleep(0.03)

    @abstractmethod
    def packets(self) -> tuple[int, int]:
        """How many it has received and sent."""

    def rates(self, seconds: float) -> tuple[float, float]:
        """The packets received and sent a second, over the next `seconds`."""
        start, before = self.reading()
        self.wait(seconds)
        end, after = self.reading()
        return (after[0] - before[0]) / (end - start), (after[1] - before[1]) / (end - start)

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def reading(self) -> tuple[float, tuple[int, int]]:
        """The counters and when they were read: the quickest of three tries."""

        def attempt() -> tuple[float, float, tuple[int, int]]:
            start, packets = time.monotonic(), self.packets()
            return time.monotonic() - start, start, packets

        took, start, packets = min(attempt() for _ in range(3))
        return start + took / 2, packets


class Cellswitch(Program):
    def start(self, config: str) -> "Cellswitch":
        (self.folder / "switch.toml").write_text(config)
        began = time.monotonic()
        self.spawn(str(CELLSWITCH), "run", f"{self.folder}/switch.toml", f"--socket={self.folder}/socket")
        self.control = self.connect("socket").makefile("rw")
        self.stats()
        self.start_time = time.monotonic() - began
        return self

    def ask(self, **request: str) -> Any:
        print(json.dumps({"version": 1, **request}), file=self.control, flush=True)
        return json.loads(self.control.readline())["result"]

    def stats(self) -> Any:
        return self.ask(command="show", what="all")

    def packets(self) -> tuple[int, int]:
        totals = self.stats()["totals"]
        return totals["received"], totals["transmitted"]

    def resident_bytes(self) -> int:
        pages = Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE")


class Testpmd(Program):
    def start(self, devices: list[str], mode: str, cores: int = 1) -> "Testpmd":
        lcores = ",".join(f"{n}@{cpu}" for n, cpu in enumerate([CPUS[0], *CPUS[-cores:]]))
        self.ports = len(devices)
        self.spawn(
            *f"stdbuf -oL dpdk-testpmd {EAL} --lcores={lcores}".split(),
            *(f"--vdev={device}" for device in devices),
            *f"-- --forward-mode={mode} --nb-cores={cores} --total-num-mbufs=16384".split(),
            *("--no-flush-rx", "--no-mlockall", "--disable-link-check"),
        )
        self.telemetry = self.connect("dpdk/rte/dpdk_telemetry.v2", socket.SOCK_SEQPACKET)
        self.telemetry.recv(1 << 16)
        self.until(self.is_forwarding)
        return self

    def is_forwarding(self) -> None:
        if "Press enter to exit" not in (self.folder / "log").read_text():
            raise OSError

    def packets(self) -> tuple[int, int]:
        received = sent = 0
        for port in range(self.ports):
            self.telemetry.send(f"/ethdev/stats,{port}".encode())
            stats = json.loads(self.telemetry.recv(1 << 16))["/ethdev/stats"]
            received, sent = received + stats["ipackets"], sent + stats["opackets"]
        return received, sent


class Ovs(Program):
    """A learning bridge: one `NORMAL` flow, which a new bridge has."""

    def start(self, devices: list[str]) -> "Ovs":
        folder, self.bridge = self.folder, f"br{self.folder.name[-8:]}"
        self.environment |= {f"OVS_{name}DIR": str(folder) for name in ("RUN", "DB", "LOG")}
        sh(f"ovsdb-tool create {folder}/conf.db")
        self.spawn("ovsdb-server", f"{folder}/conf.db", f"--remote=punix:{folder}/db.sock")
        self.connect("db.sock")
        vsctl = f"ovs-vsctl --db=unix:{folder}/db.sock --timeout=30"
        sh(
            f"{vsctl} --no-wait init -- set Open_vSwitch . other_config:dpdk-init=true "
            f"other_config:dpdk-extra='{EAL} --legacy-mem --no-telemetry' "
            f"other_config:per-port-memory=true other_config:dpdk-lcore-mask={1 << CPUS[0]:x} "
            f"other_config:pmd-cpu-mask={1 << CPUS[-1]:x}"
        )
        # There is one user-space datapath in a network namespace.
        self.spawn("unshare", "--net", OVS, f"unix:{folder}/db.sock", f"--unixctl={folder}/ctl")
        ports = "".join(
            f" -- add-port {self.bridge} p{port} -- set Interface p{port} type=dpdk"
            f" options:dpdk-devargs='\"{device}\"'"
            for port, device in enumerate(devices)
        )
        sh(f"{vsctl} add-br {self.bridge} -- set Bridge {self.bridge} datapath_type=netdev{ports}")
        self.control = self.connect("ctl")
        return self

    def packets(self) -> tuple[int, int]:
        self.control.send(json.dumps({"id": 0, "method": "dpctl/show", "params": ["-s"]}).encode())
        report = json.loads(self.control.recv(1 << 16))["result"]
        ports = re.findall(r"\(dpdk.*?RX packets:(\d+).*?TX packets:(\d+)", report, re.DOTALL)
        return sum(int(rx) for rx, _ in ports), sum(int(tx) for _, tx in ports)

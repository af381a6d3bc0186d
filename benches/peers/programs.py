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
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
OVS = "/usr/lib/openvswitch-switch-dpdk/ovs-vswitchd-dpdk"
ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
MIB = 1 << 20
# With its header, its padding and its places in rings.
MBUF_BYTES = 2450
CPUS = sorted(os.sched_getaffinity(0))[-2:]


def sh(command: str) -> str:
    return subprocess.run(command, shell=True, check=True, text=True, stdout=subprocess.PIPE).stdout


def interrupt(*_: object) -> None:
    """Ends the run. No second signal may then keep it from ending the programs and giving the huge pages back."""
    for number in ENDING_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def isolate() -> None:
    """Readies the fresh network and mount namespaces that we were started in."""
    if len(CPUS) < 2:
        raise SystemExit("the benchmark needs 2 CPUs")
    if sh("ip -o link show up"):
        raise SystemExit("this is not a fresh network namespace; use `make bench`")
    for number in ENDING_SIGNALS:
        signal.signal(number, interrupt)
    os.sched_setaffinity(0, CPUS[:1])
    sh("mount -t tmpfs none /run && sysctl -qw net.ipv6.conf.default.disable_ipv6=1")


@cache
def most_dpdk_ports() -> int:
    return int(sh("echo RTE_MAX_ETHPORTS | cc -E -P $(pkg-config --cflags libdpdk) -").split()[-1])


def eal(huge: bool, mebibytes: int) -> str:
    return "--no-pci " + ("--in-memory --single-file-segments" if huge else f"--no-huge -m {mebibytes} --no-shconf")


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
        deadline = time.monotonic() + 120
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                return attempt()
            except (OSError, subprocess.CalledProcessError):
                time.sleep(0.01)
        raise SystemExit(f"{self.process.args!r} did not start:\n{(self.folder / 'log').read_text()}")

    def connect(self, name: str, kind: int = socket.SOCK_STREAM) -> socket.socket:
        connection = self.cleanup.enter_context(socket.socket(socket.AF_UNIX, kind))
        self.until(lambda: connection.connect(str(self.folder / name)))
        connection.settimeout(120)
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
        time.sleep(0.015)

    @abstractmethod
    def packets(self) -> tuple[int, int]:
        """How many it has received and sent."""

    def has_received(self, packets: int) -> None:
        """For `until`."""
        if self.packets()[0] < packets:
            raise OSError

    def rates(self, seconds: float) -> tuple[float, float]:
        """The packets received and sent a second, over the next `seconds`."""
        start, before = self.reading()
        self.wait(seconds)
        end, after = self.reading()
        return (after[0] - before[0]) / (end - start), (after[1] - before[1]) / (end - start)

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def reading(self) -> tuple[float, tuple[int, int]]:
        """The counters and when they were read: the quicker of two tries."""

        def attempt() -> tuple[float, float, tuple[int, int]]:
            start, packets = time.monotonic(), self.packets()
            return time.monotonic() - start, start, packets

        took, start, packets = min(attempt() for _ in range(2))
        return start + took / 2, packets


class Cellswitch(Program):
    # The build under test.
    binary = Path(__file__).resolve().parents[2] / "target/release/cellswitch"

    def start(self, config: str, binary: Path | None = None) -> "Cellswitch":
        (self.folder / "switch.toml").write_text(config)
        began = time.monotonic()
        self.spawn(str(binary or self.binary), "run", f"{self.folder}/switch.toml", f"--socket={self.folder}/socket")
        self.control = self.connect("socket").makefile("rw")
        self.until(self.stats)
        self.start_time = time.monotonic() - began
        return self

    def reads_route_files(self, binary: Path | None) -> bool:
        """Older builds, which may be measured for comparison, do not."""
        (self.folder / "trial.txt").write_text("198.19.0.0/16 blackhole\n")
        (self.folder / "trial.toml").write_text('routes_file = "trial.txt"\n[[ports]]\nname = "p0"\n')
        check = [str(binary or self.binary), "check", f"{self.folder}/trial.toml"]
        return subprocess.run(check, capture_output=True, check=False).returncode == 0

    def ask(self, **request: object) -> Any:
        print(json.dumps({"version": 1, **request}), file=self.control, flush=True)
        reply = json.loads(self.control.readline() or "{}")
        if "result" not in reply:
            raise SystemExit(f"the switch failed: {reply.get('error', '')}\n{(self.folder / 'log').read_text()}")
        return reply["result"]

    def stats(self) -> Any:
        return self.ask(command="show", what="all")

    def packets(self) -> tuple[int, int]:
        totals = self.stats()["totals"]
        return totals["received"], totals["transmitted"]

    def peak_bytes(self) -> int:
        """The most memory that it has held, huge pages aside."""
        return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[0]) << 10


class Testpmd(Program):
    def start(
        self, devices: list[str], mode: str, cores: int = 1, *, burst: int = 32, looped: int = 0, huge: bool = False
    ) -> "Testpmd":
        """`looped` is how many frames the devices keep in mbufs."""
        lcores = ",".join(f"{n}@{cpu}" for n, cpu in enumerate([CPUS[0], *CPUS[-cores:]]))
        self.ports = len(devices)
        mbufs = 16384 + looped
        # In ordinary memory no mbuf crosses a page, so each takes one.
        memory = eal(huge, 256 + mbufs * 4200 // MIB)
        self.spawn(
            *f"stdbuf -oL dpdk-testpmd {memory} --lcores={lcores}".split(),
            *(f"--vdev={device}" for device in devices),
            *f"-- --forward-mode={mode} --burst={burst} --nb-cores={cores} --total-num-mbufs={mbufs}".split(),
            f"--port-topology={'chained' if self.ports % 2 else 'paired'}",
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

    @staticmethod
    def mebibytes(ports: int) -> int:
        return 256 + 96 * ports

    def start(self, devices: list[str], settings: list[str], huge: bool) -> "Ovs":
        folder, self.bridge = self.folder, f"br{self.folder.name[-8:]}"
        self.environment |= {f"OVS_{name}DIR": str(folder) for name in ("RUN", "DB", "LOG")}
        sh(f"ovsdb-tool create {folder}/conf.db")
        self.spawn("ovsdb-server", f"{folder}/conf.db", f"--remote=punix:{folder}/db.sock")
        self.connect("db.sock")
        vsctl = f"ovs-vsctl --db=unix:{folder}/db.sock --timeout=30"
        memory = eal(huge, 2 * self.mebibytes(len(devices))) + ("" if huge else " --legacy-mem")
        sh(
            f"{vsctl} --no-wait init -- set Open_vSwitch . other_config:dpdk-init=true "
            f"other_config:dpdk-extra='{memory} --no-telemetry' "
            f"other_config:per-port-memory=true other_config:dpdk-lcore-mask={1 << CPUS[0]:x} "
            f"other_config:pmd-cpu-mask={1 << CPUS[-1]:x}"
            + "".join(f" other_config:{setting}" for setting in settings)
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
        self.until(self.has_its_flows)
        return self

    def report(self) -> str:
        self.control.send(json.dumps({"id": 0, "method": "dpctl/show", "params": ["-s"]}).encode())
        return str(json.loads(self.control.recv(1 << 16))["result"])

    def has_its_flows(self) -> None:
        """It raises its limit on cached flows step by step, and is many times slower until all of them fit."""
        before = re.findall(r"missed:.*", self.report())
        time.sleep(1.1)
        if re.findall(r"missed:.*", self.report()) != before:
            raise OSError

    def packets(self) -> tuple[int, int]:
        ports = re.findall(r"\(dpdk.*?RX packets:(\d+).*?TX packets:(\d+)", self.report(), re.DOTALL)
        return sum(int(rx) for rx, _ in ports), sum(int(tx) for _, tx in ports)

"""The host at the other end of each NIC's cable: a network namespace that holds the NIC's tap."""

import contextlib
import ctypes
import functools
import random
import socket
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from machine import NICS, TIMEOUT, machine, run

CLONE_NEWNET = 0x40000000
ETH_P_ALL = 3
SOL_PACKET, PACKET_AUXDATA, PACKET_IGNORE_OUTGOING = 263, 8, 23
TP_STATUS_VLAN_VALID = 0x10
ECT, CE = 2, 3


def _enter(namespace):
    assert ctypes.CDLL(None).setns(namespace.fileno(), CLONE_NEWNET) == 0


class Host:
    """It is silent unless a test makes it send, so that every frame can be counted."""

    def __init__(self, nic):
        self.nic, self.name = nic, nic.name
        self.ip = f"198.18.0.{nic.number}"
        self.mac = bytes([2, 0, 0, 0, 0, nic.number])
        run("ip", "netns", "add", self.name)
        with self.inside():
            Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
            Path("/proc/sys/net/ipv4/tcp_ecn").write_text("1")
            Path("/proc/sys/net/ipv4/ip_forward").write_text("0")
        run("ip", "link", "set", self.name, "netns", self.name)
        self.ip_command(f"link set {self.name} address {self.mac.hex(':')} up")
        self.ip_command(f"address add {self.ip}/24 dev {self.name}")
        for number in (other.number for other in NICS if other != nic):
            self.ip_command(
                f"neighbor add 198.18.0.{number} lladdr 02:00:00:00:00:0{number} dev {self.name}"
            )

    def ip_command(self, words):
        run("ip", "-n", self.name, *words.split())

    @contextlib.contextmanager
    def inside(self):
        with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{self.name}") as there:
            _enter(there)
            try:
                yield
            finally:
                _enter(home)

    def socket(self, *kind):
        with self.inside():
            made = socket.socket(*kind)
        made.settimeout(TIMEOUT)
        return made

    def _table(self, name):
        with self.inside():
            return Path("/proc/thread-self/net", name).read_text().splitlines()

    def frames(self):
        """How many frames Linux has counted on the cable: to the switch, and from it."""
        row = next(line.split() for line in self._table("dev") if f"{self.name}:" in line)
        return int(row[10]), int(row[2])

    def marks(self):
        """How many packets Linux has received with CE."""
        names, values = (
            line.split() for line in self._table("netstat") if line.startswith("IpExt:")
        )
        return int(values[names.index("InCEPkts")])

    def ping(self, other, size=56):
        options = f"-c 1 -i 2 -w {TIMEOUT // 2} -M do -s {size} {other.ip}"
        assert "wrong data" not in run("ip", "netns", "exec", self.name, "ping", *options.split())

    def transfer(self, other, size):
        """Sends `size` bytes over TCP, and checks that they arrive unchanged."""
        data = random.Random(size).randbytes(size)
        with other.socket() as listener, self.socket() as sender, ThreadPoolExecutor() as pool:
            listener.bind((other.ip, 0))
            listener.listen()
            sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"reno")
            sender.connect(listener.getsockname())
            with listener.accept()[0] as receiver, receiver.makefile("rb") as stream:
                receiver.settimeout(TIMEOUT)
                sending = pool.submit(sender.sendall, data)
                assert stream.read(size) == data, "TCP delivered other bytes"
                sending.result()

    def udp(self, other, payload=bytes(18), *, flow=0, tags=b"", tos=0):
        """A frame to `other`. Its address there is nobody's, so that Linux does not answer."""
        addresses = socket.inet_aton(self.ip) + socket.inet_aton(f"198.19.0.{other.nic.number}")
        header = struct.pack("!BBHIBBH", 0x45, tos, 28 + len(payload), 0, 64, 17, 0) + addresses
        checksum = 0xFFFF - (sum(struct.unpack("!10H", header)) % 0xFFFF or 0xFFFF)
        header = header[:10] + struct.pack("!H", checksum) + addresses
        datagram = struct.pack("!4H", 10000 + flow, 9, 8 + len(payload), 0) + payload
        return other.mac + self.mac + tags + b"\x08\x00" + header + datagram

    @contextlib.contextmanager
    def cable(self):
        with self.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
            raw.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
            raw.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
            raw.bind((self.name, ETH_P_ALL))
            yield Cable(raw)

    @contextlib.contextmanager
    def loading(self, other):
        """Sends 400 frames a second to `other`, for as long as the block runs or until the timeout."""
        done = threading.Event()

        def send():
            for _ in range(10 * TIMEOUT):
                cable.send(*(self.udp(other, flow=flow) for flow in range(40)))
                if done.wait(0.1):
                    return

        with self.cable() as cable, ThreadPoolExecutor() as pool:
            sending = pool.submit(send)
            try:
                yield
            finally:
                done.set()
            sending.result()


class Cable:
    """Whole frames to and from a NIC. About a hundred small ones can wait to be received."""

    def __init__(self, raw):
        self.raw = raw

    def send(self, *frames):
        for frame in frames:
            # A tap whose reader has stopped refuses frames, and does not count them as sent.
            with contextlib.suppress(OSError):
                self.raw.send(frame)

    def receive(self):
        frame, [(_, _, details)], _, _ = self.raw.recvmsg(16384, socket.CMSG_SPACE(20))
        status, tci, tpid = struct.unpack("I12xHH", details)
        # Linux takes the outer VLAN tag out of the frame.
        tag = struct.pack("!HH", tpid, tci) if status & TP_STATUS_VLAN_VALID else b""
        return frame[:12] + tag + frame[12:]

    def take(self, count):
        return [self.receive() for _ in range(count)]


@functools.cache
def hosts():
    machine()
    return {nic: Host(nic) for nic in NICS}

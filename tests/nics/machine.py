"""The emulated server: four CPUs on two NUMA nodes, an IOMMU, and five NICs on taps."""

import atexit
import functools
import json
import os
import socket
import subprocess
import threading
import time
from dataclasses import dataclass
from pathlib import Path

# Only a test that is about to fail waits this long.
TIMEOUT = 240
# The exit status on which run.sh starts afresh.
MACHINE_CRASHED = 75
SHELL = ("198.18.255.2", 23)
QMP = "/run/qmp.sock"
END = "-- exit status "


@dataclass(frozen=True)
class Nic:
    name: str
    number: int
    address: str
    model: str
    slot: str
    tap_options: str = ""

    @property
    def device(self):
        return f"{self.model},{self.slot},id={self.name},netdev={self.name},romfile="


VIRTIO = (
    "virtio-net-pci,disable-legacy=on,iommu_platform=on,mq=on,rss=on,vectors=10,rx_queue_size=1024"
)
E1000 = Nic("e1000", 1, "0000:00:04.0", "e1000", "bus=pcie.0,addr=4")
E1000E = Nic("e1000e", 2, "0000:01:00.0", "e1000e", "bus=root-slot")
VMXNET3 = Nic("vmxnet3", 3, "0000:41:00.0", "vmxnet3", "bus=node0-slot0")
VIRTIO0 = Nic("virtio0", 4, "0000:42:00.0", VIRTIO, "bus=node0-slot1", ",queues=4")
VIRTIO1 = Nic("virtio1", 5, "0000:81:00.0", VIRTIO, "bus=node1-slot0", ",queues=4")
NICS = [E1000, E1000E, VMXNET3, VIRTIO0, VIRTIO1]

# Without KVM, a copy with `rep movsb`, which erms and fsrm invite, goes a byte at a time.
HARDWARE = """
    -nodefaults -display none -no-reboot -accel tcg -machine q35,kernel-irqchip=split
    -cpu max,erms=off,fsrm=off,la57=off -smp 4,sockets=2 -m 3G
    -object memory-backend-ram,id=ram0,size=1536M -numa node,nodeid=0,cpus=0-1,memdev=ram0
    -object memory-backend-ram,id=ram1,size=1536M -numa node,nodeid=1,cpus=2-3,memdev=ram1
    -device intel-iommu,intremap=on,caching-mode=on,aw-bits=39
    -netdev tap,id=management,ifname=management,script=no,downscript=no
    -device virtio-net-pci,netdev=management,addr=2,romfile=
    -device virtio-blk-pci,drive=disk,addr=3
    -device pcie-root-port,id=root-slot,chassis=1,addr=5
    -device pxb-pcie,id=node0,bus_nr=0x40,numa_node=0,bus=pcie.0,addr=6
    -device pcie-root-port,id=node0-slot0,bus=node0,chassis=2,addr=0
    -device pcie-root-port,id=node0-slot1,bus=node0,chassis=3,addr=1
    -device pxb-pcie,id=node1,bus_nr=0x80,numa_node=1,bus=pcie.0,addr=7
    -device pcie-root-port,id=node1-slot0,bus=node1,chassis=4,addr=0
"""
# Most of these skip self-tests and timing checks, which are slow or fail on a busy host.
KERNEL_OPTIONS = """
    console=ttyS0 loglevel=4 oops=panic panic=-1
    intel_iommu=on iommu=pt mitigations=off init_on_alloc=0
    cryptomgr.notests no_timer_check tsc=reliable nowatchdog rcupdate.rcu_cpu_stall_suppress=1
    numa_balancing=disable audit=0 systemd.unit=shell.service systemd.service_watchdogs=0
    systemd.default_timeout_start_sec=600 systemd.show_status=error
"""


def run(*command):
    """Runs a command on this side of the emulation, and returns its output."""
    done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT, check=False)
    assert done.returncode == 0, f"{command} failed:\n{done.stdout}{done.stderr}"
    return done.stdout


def wait_until(what, condition):
    """Returns the first true result of `condition`. `what` is text, or a function that gives it."""
    deadline = time.monotonic() + TIMEOUT
    while not (result := condition()):
        assert time.monotonic() < deadline, (
            f"waited in vain for {what() if callable(what) else what}"
        )
        time.sleep(0.2)
    return result


class Machine:
    def __init__(self, folder):
        self.console = folder / "console.log"
        command = [
            "qemu-system-x86_64",
            *HARDWARE.split(),
            "-append",
            " ".join(KERNEL_OPTIONS.split()),
        ]
        command += [
            "-kernel",
            "guest/kernel",
            "-initrd",
            "guest/initramfs",
            "-serial",
            "file:console.log",
        ]
        command += ["-drive", "id=disk,if=none,file=guest/disk,format=raw,snapshot=on"]
        command += ["-qmp", f"unix:{QMP},server=on,wait=off"]
        for nic in NICS:
            tap = f"tap,id={nic.name},ifname={nic.name},script=no,downscript=no{nic.tap_options}"
            command += ["-netdev", tap, "-device", nic.device]
        self.qemu = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL)
        self.is_wanted = True
        atexit.register(self._stop)
        threading.Thread(target=self._watch, daemon=True).start()
        wait_until("QEMU", Path(QMP).exists)
        self.qmp("query-status")
        run("ip", "address", "add", "198.18.255.1/24", "dev", "management")
        run("ip", "link", "set", "management", "up")
        wait_until(f"the guest's shell; see {self.console}", self._answers)

    def _stop(self):
        self.is_wanted = False
        self.qemu.kill()

    def _watch(self):
        """Ends the run at once if QEMU crashes, or ends because the guest's kernel has."""
        status = self.qemu.wait()
        if self.is_wanted:
            last = self.console.read_text(errors="replace")[-3000:] if self.console.exists() else ""
            print(f"\nQEMU ended with status {status}. The guest's console:\n{last}", flush=True)
            os._exit(MACHINE_CRASHED)

    def _answers(self):
        with socket.socket() as probe:
            probe.settimeout(2)
            return probe.connect_ex(SHELL) == 0

    def qmp(self, command, **arguments):
        """Gives QEMU a command, and returns its result."""
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(TIMEOUT)
            connection.connect(QMP)
            stream = connection.makefile("r")
            for request in [
                {"execute": "qmp_capabilities"},
                {"execute": command, "arguments": arguments},
            ]:
                connection.sendall(json.dumps(request).encode())
                reply = next(
                    it for it in map(json.loads, stream) if "return" in it or "error" in it
                )
                assert "return" in reply, reply
            stream.close()
            return reply["return"]

    def start(self, script, data=b"", patient=False):
        """Starts a script in the guest, and returns a stream to its input and from its output."""
        with socket.create_connection(SHELL, TIMEOUT) as connection:
            connection.sendall(f'(\nset -e\n{script}\n); echo "{END}$?"; exit\n'.encode() + data)
            connection.settimeout(None if patient else TIMEOUT)
            return connection.makefile("rwb")

    def attempt(self, script, data=b""):
        """Runs a script in the guest, and returns its exit status and output."""
        with self.start(script, data) as stream:
            output, _, status = stream.read().decode(errors="replace").rpartition(END)
        return int(status), output

    def sh(self, script, data=b""):
        """Runs a script that must succeed, and returns its output."""
        status, output = self.attempt(script, data)
        assert status == 0, f"`{script}` ended with {status}:\n{output}"
        return output

    def put(self, path, data):
        self.sh(f"head -c {len(data)} >{path}", data)

    def bind(self, *nics, driver="vfio-pci"):
        self.sh(f"""
            for address in {" ".join(nic.address for nic in nics)}; do
                cd /sys/bus/pci/devices/$address
                echo {driver} >driver_override
                [[ ! -e driver ]] || echo $address >driver/unbind
                echo $address >/sys/bus/pci/drivers_probe
            done""")

    def reserve_huge_pages(self, count):
        assert (
            int(self.sh(f"sysctl -q vm.nr_hugepages={count}; sysctl -n vm.nr_hugepages")) == count
        )


@functools.cache
def machine():
    """The one machine of this run, with the package installed and every NIC bound to vfio-pci."""
    began = time.monotonic()
    guest = Machine(Path(os.environ["NICS_FOLDER"]))
    guest.put("/root/cellswitch.deb", Path(os.environ["NICS_PACKAGE"]).read_bytes())
    guest.sh("dpkg --install /root/cellswitch.deb; modprobe --all vfio-pci vfio_iommu_type1")
    guest.bind(*NICS)
    versions = guest.sh("uname -r; dpkg-query --show --showformat='${Version}' dpdk").split()
    print(
        f"Linux {versions[0]} with DPDK {versions[1]} is up after {time.monotonic() - began:.0f} s",
        flush=True,
    )
    return guest

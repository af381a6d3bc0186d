"""The installed program, running in the guest, and the base of the tests that share one."""

import json
import re
import threading
import unittest

from hosts import hosts
from machine import END, NICS, TIMEOUT, machine, wait_until

# No ageing, which would drop frames whenever the machine is slow.
SMALL = "buffer.size = '2MB'\n[profiles.default]\nalpha = 1\n"


def ports(nics, keys=""):
    """The `[[ports]]` of these NICs, each with `keys`."""
    return "".join(
        f"[[ports]]\nname = '{nic.name}'\ndevice = '{nic.address}'\n{keys}\n" for nic in nics
    )


class Control:
    """A client of the control socket. Starting the program for each request would be slow."""

    def __init__(self):
        self.stream = machine().start("exec socat - UNIX-CONNECT:/run/cellswitch/control.sock")

    def request(self, command, **fields):
        self.stream.write(json.dumps({"version": 1, "command": command, **fields}).encode() + b"\n")
        self.stream.flush()
        reply = self.stream.readline()
        assert b'"result"' in reply, reply
        return json.loads(reply)["result"]

    def show(self, what="all"):
        return self.request("show", what=what)

    def nic_ports(self):
        return [port for port in self.show()["ports"] if port["name"] in [nic.name for nic in NICS]]

    def port(self, nic):
        return next(port for port in self.show()["ports"] if port["name"] == nic.name)

    def warnings(self, cause):
        """The message of each port that has a warning with this cause."""
        return {
            row["port"]: row["message"] for row in self.show("warnings") if row["cause"] == cause
        }

    def wait_for_state(self, nic, state):
        wait_until(f"{nic.name} to be {state}", lambda: self.port(nic)["state"] == state)

    def wait_for_links(self):
        wait_until("every link", lambda: all(port["state"] == "up" for port in self.nic_ports()))


class Switch(Control):
    def __init__(self, config, wrapper=""):
        self.log = ""
        machine().put("/run/switch.toml", config.encode())
        output = machine().start(
            f"{wrapper} cellswitch run /run/switch.toml </dev/null & echo $!; wait $!", patient=True
        )
        self.pid = int(output.readline())
        self.reader = threading.Thread(target=self._read, args=[output], daemon=True)
        self.reader.start()
        try:
            wait_until(
                "the switch to start", lambda: "forwarding between" in self.log or END in self.log
            )
            assert END not in self.log, self.log
            super().__init__()
            self.wait_for_links()
        except AssertionError as error:
            self.stop("KILL")
            raise AssertionError(f"{error}\n{self.log}") from None

    def _read(self, output):
        with output:
            for line in output:
                self.log += line.decode(errors="replace")

    def stop(self, signal="TERM"):
        """Returns the exit status, once the process has let go of everything."""
        if END not in self.log:
            machine().attempt(f"kill -{signal} {self.pid}")
        self.reader.join(TIMEOUT)
        if hasattr(self, "stream"):
            self.stream.close()
        return int(re.search(END + r"(\d+)", self.log)[1])


class SwitchTest(unittest.TestCase):
    """The tests of a class share a switch, since a start is the slow part."""

    config = ""
    huge_pages = 0
    mtu = 1500

    @classmethod
    def setUpClass(cls):
        cls.guest, cls.hosts = machine(), hosts()
        cls.guest.reserve_huge_pages(cls.huge_pages)
        for host in cls.hosts.values():
            host.ip_command(f"link set {host.name} mtu {cls.mtu}")
        cls.start()

    @classmethod
    def start(cls):
        cls.switch = Switch(cls.config)
        cls.addClassCleanup(cls.switch.stop, "KILL")
        # What the taps kept while no switch ran comes out first, and the bridge learns every host.
        first, *others = (cls.hosts[nic] for nic in cls.pinged())
        for other in others:
            first.ping(other)

    @classmethod
    def pinged(cls):
        return [nic for nic in NICS if nic.address in cls.config]

    def run(self, result=None):
        before = len(result.errors) + len(result.failures)
        super().run(result)
        if len(result.errors) + len(result.failures) != before:
            print(f"The switch's log:\n{self.switch.log}", flush=True)

    def wait_for_rest(self):
        """Waits until the switch is empty, with every frame that came in accounted for."""

        def is_at_rest():
            totals = self.switch.show()["totals"]
            came = sum(totals[key] for key in ["received", "copied", "generated", "carried"])
            return came == sum(totals[key] for key in ["transmitted", "dropped", "consumed"])

        wait_until("the totals to add up", is_at_rest)

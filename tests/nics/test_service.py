"""The package under systemd does what docs/install.md says."""

import unittest

from hosts import hosts
from machine import E1000E, VIRTIO0, machine, wait_until
from switch import SMALL, Control, ports

FILE = "/etc/cellswitch/cellswitch.toml"
CONFIG = SMALL + ports([E1000E, VIRTIO0])


class Service(unittest.TestCase):
    def state(self):
        lines = self.sh(
            "systemctl show cellswitch -p ActiveState,MainPID,NRestarts,UnitFileState,LoadState,ExecMainStatus"
        )
        return dict(line.split("=") for line in lines.splitlines())

    def configure(self, text):
        machine().put(FILE, text.encode())

    def speed(self):
        control = Control()
        with control.stream:
            return control.port(VIRTIO0)["speed_bps"]

    def check_forwarding(self):
        hosts()[E1000E].ping(hosts()[VIRTIO0])

    def test_from_installation_to_removal(self):
        self.sh = machine().sh
        machine().reserve_huge_pages(0)
        self.addCleanup(
            self.sh,
            f"systemctl stop cellswitch || true; test -e {FILE} || dpkg --install /root/cellswitch.deb",
        )
        self.installing_starts_nothing()
        self.a_start_returns_once_the_taps_exist()
        self.a_bad_configuration_is_not_tried_again()
        self.a_reload_is_applied_or_refused_whole()
        self.a_crash_is_followed_by_a_restart()
        self.an_upgrade_restarts_it_and_keeps_the_edited_file()
        self.removal_stops_it_and_a_purge_leaves_nothing()

    def installing_starts_nothing(self):
        state = self.state()
        self.assertEqual((state["ActiveState"], state["UnitFileState"]), ("inactive", "disabled"))

    def a_start_returns_once_the_taps_exist(self):
        self.sh("modprobe tun; systemctl enable --now cellswitch; test -e /sys/class/net/cs2")
        self.assertIn("h2", self.sh("cellswitch show ports"))
        # Its file systems, as the service sees them.
        root = f"/proc/{self.state()['MainPID']}/root"
        self.sh(
            f"for folder in etc usr home; do test ! -w {root}/$folder; done; test -w {root}/run/cellswitch"
        )

    def a_bad_configuration_is_not_tried_again(self):
        self.configure("[[ports]]\nnmae = 'h1'\n")
        self.assertNotEqual(machine().attempt("systemctl restart cellswitch")[0], 0)
        state = self.state()
        self.assertEqual(
            [state[key] for key in ["ActiveState", "ExecMainStatus", "NRestarts"]],
            ["failed", "2", "0"],
        )
        self.sh("test ! -e /sys/class/net/cs2")

    def a_reload_is_applied_or_refused_whole(self):
        self.configure(CONFIG)
        self.sh("systemctl start cellswitch")
        self.check_forwarding()
        before = self.state()
        self.configure(CONFIG + "speed = '123Mbps'\n")
        self.sh("systemctl reload cellswitch")
        self.assertEqual(self.speed(), 123e6)

        self.configure(CONFIG + "speed = '45Mbps'\nmut = 9000\n")
        self.assertNotEqual(machine().attempt("systemctl reload cellswitch")[0], 0)
        wait_until(
            "the reason in the journal", lambda: "mut" in self.sh("journalctl -u cellswitch -o cat")
        )
        self.assertEqual((self.speed(), self.state()), (123e6, before))
        self.configure(CONFIG + "speed = '67Mbps'\n")

    def wait_for_successor(self, pid):
        def has_come():
            state = self.state()
            return state["ActiveState"] == "active" and state["MainPID"] != pid

        wait_until("the service to start again", has_come)
        self.check_forwarding()

    def a_crash_is_followed_by_a_restart(self):
        pid = self.state()["MainPID"]
        self.sh(f"kill -KILL {pid}")
        self.wait_for_successor(pid)

    def an_upgrade_restarts_it_and_keeps_the_edited_file(self):
        pid = self.state()["MainPID"]
        self.sh("""
            dpkg-deb --raw-extract /root/cellswitch.deb /root/next
            sed -i 's/^Version: .*/&+1/' /root/next/DEBIAN/control
            dpkg-deb -Znone --build /root/next /root/next.deb
            dpkg --install /root/next.deb </dev/null""")
        self.wait_for_successor(pid)
        self.assertEqual(self.speed(), 67e6)

    def removal_stops_it_and_a_purge_leaves_nothing(self):
        pid = self.state()["MainPID"]
        self.sh(f"dpkg --remove cellswitch; test ! -e /proc/{pid}; test -e {FILE}")
        self.assertEqual(self.state()["LoadState"], "not-found")
        self.sh("dpkg --purge cellswitch")
        self.assertEqual(self.sh("find /etc -name 'cellswitch*'"), "")

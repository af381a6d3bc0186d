"""Links, NICs and the switch itself go away under load."""

import contextlib

from machine import E1000, E1000E, NICS, VIRTIO0, VIRTIO1, VMXNET3, wait_until
from switch import SMALL, SwitchTest, ports

KINDS = [E1000, E1000E, VMXNET3, VIRTIO0]


class Faults(SwitchTest):
    config = "dataplane.cores = [1, 2]\n" + SMALL + ports(NICS)

    @contextlib.contextmanager
    def load(self, nic):
        """Traffic in both directions through `nic`."""
        one, other = self.hosts[nic], self.hosts[VIRTIO1]
        before = self.switch.port(nic)["tx_packets"]
        with one.loading(other), other.loading(one):
            wait_until("the load", lambda: self.switch.port(nic)["tx_packets"] > before)
            yield

    def check_the_others_go_on_without(self, nic):
        self.switch.wait_for_state(nic, "no_link")
        self.hosts[VIRTIO1].ping(self.hosts[VMXNET3 if nic == VIRTIO0 else VIRTIO0])

    def check_it_is_back(self, nic):
        self.switch.wait_for_state(nic, "up")
        self.hosts[VIRTIO1].ping(self.hosts[nic])
        self.wait_for_rest()

    def test_a_link_that_flaps_comes_back(self):
        for nic in KINDS:
            with self.subTest(nic.name):
                with self.load(nic):
                    self.guest.qmp("set_link", name=nic.name, up=False)
                    try:
                        self.check_the_others_go_on_without(nic)
                    finally:
                        self.guest.qmp("set_link", name=nic.name, up=True)
                self.check_it_is_back(nic)

    def test_a_nic_that_is_unbound_is_let_go_and_taken_again_when_it_is_bound(self):
        for nic in KINDS:
            with self.subTest(nic.name):
                with self.load(nic):
                    # The write returns only once the switch has closed the device.
                    self.guest.sh(f"echo {nic.address} >/sys/bus/pci/drivers/vfio-pci/unbind")
                    self.check_the_others_go_on_without(nic)
                wait_until(
                    "the fix",
                    lambda nic=nic: (
                        "--bind vfio-pci" in self.switch.warnings("attach").get(nic.name, "")
                    ),
                )
                self.guest.bind(nic)
                self.check_it_is_back(nic)

    def test_a_nic_that_is_pulled_out_is_replaced_by_the_next_in_its_slot(self):
        def is_plugged():
            return self.guest.attempt(f"test -e /sys/bus/pci/devices/{E1000E.address}")[0] == 0

        with self.load(E1000E):
            self.guest.qmp("device_del", id=E1000E.name)
            self.check_the_others_go_on_without(E1000E)
            devices = "/machine/peripheral"
            wait_until(
                "the slot",
                lambda: (
                    E1000E.name
                    not in [it["name"] for it in self.guest.qmp("qom-list", path=devices)]
                ),
            )
        self.assertFalse(is_plugged())
        wait_until(
            "QEMU to take a new NIC",
            lambda: (
                not self.guest.qmp(
                    "human-monitor-command", **{"command-line": f"device_add {E1000E.device}"}
                )
            ),
        )
        wait_until("the new NIC", is_plugged)
        self.guest.bind(E1000E)
        self.check_it_is_back(E1000E)

    def test_the_switch_starts_cleanly_after_sigterm_and_after_sigkill(self):
        for signal in ["TERM", "KILL"]:
            with self.subTest(signal):
                with self.load(E1000E):
                    status = self.switch.stop(signal)
                # On a machine that stalls, the switch gives up on an orderly stop, and says so.
                orderly = 1 if "has not stopped within" in self.switch.log else 0
                self.assertEqual(status, orderly if signal == "TERM" else 137)
                self.start()

"""The commands that `cellswitch devices` prints make a port of a NIC, for a user without root."""

import json
import shlex
import unittest

from hosts import hosts
from machine import E1000, NICS, VIRTIO0, VIRTIO1, VMXNET3, machine
from switch import SMALL, Switch, ports

AS_USER = "setpriv --reuid=nobody --regid=nogroup --clear-groups"
STATE = "ls -l /sys/bus/pci/devices/*/driver; cat /proc/sys/vm/nr_hugepages; cut -d' ' -f1 /proc/modules"


def listed(prefix=""):
    inventory = json.loads(machine().sh(f"{prefix} cellswitch devices --json"))
    return {row["device"]: row for row in inventory["nics"] + inventory["interfaces"]}


def commands(row):
    return {step["what"]: step["command"] for step in row["missing"]}


class Devices(unittest.TestCase):
    def test_a_missing_dpdk_driver_is_named_with_the_package_that_holds_it(self):
        guest = machine()
        package = guest.sh("dpkg-query --show --showformat='${Package}' 'librte-net-vmxnet3*'")
        hidden = "mount --bind /dev/null /usr/lib/*/dpdk/pmds-*/librte_net_vmxnet3.so.*.*"
        rows = listed(f"unshare --mount sh -ec '{hidden}; exec \"$@\"' sh")
        self.assertEqual(
            commands(rows[VMXNET3.address])["dpdk_driver"], f"apt-get install {package}"
        )
        self.assertNotIn("dpdk_driver", commands(rows[VIRTIO0.address]))

    def test_the_commands_make_a_port_of_a_nic_that_linux_drives(self):
        guest = machine()
        guest.reserve_huge_pages(0)
        guest.sh("modprobe e1000")
        guest.bind(E1000, driver="e1000")
        self.addCleanup(guest.bind, E1000)
        before = guest.sh(STATE)
        rows = listed(AS_USER)
        self.assertEqual(guest.sh(STATE), before)

        self.assertEqual([rows[nic.address]["numa_node"] for nic in [VMXNET3, VIRTIO1]], [0, 1])
        drivers = ["net_e1000_em", "net_e1000_em", "net_vmxnet3", "net_virtio", "net_virtio"]
        self.assertEqual([rows[nic.address]["dpdk_driver"] for nic in NICS], drivers)
        nic = rows[E1000.address]
        self.assertEqual(rows[f"af_packet:{nic['interfaces'][0]}"]["driver"], "e1000")
        guest.sh(f"test -e /sys/kernel/iommu_groups/{nic['iommu_group']}/devices/{E1000.address}")
        self.assertEqual(list(commands(nic)), ["vfio", "privilege", "memlock", "huge_pages"])
        self.assertIn("which is up", rows["0000:00:02.0"]["missing"][0]["reason"])

        # Root plays sudo's part, and then becomes the user in the same shell.
        steps = [*commands(nic).values(), commands(rows[VIRTIO0.address])["privilege"]]
        steps = [step.replace("sudo ", "").replace("$(id -u)", "nobody") for step in steps]
        limit = next(step for step in steps if "memlock" in step)
        guest.sh(
            "\n".join(["rm -rf /run/cellswitch", "install -d -o nobody /run/cellswitch", *steps])
        )
        user = shlex.join(["sh", "-c", f'{limit}; exec {AS_USER} "$@"', "sh"])
        self.assertEqual(listed(user)[E1000.address]["missing"], [])

        config = SMALL + ports([E1000, VIRTIO0])
        with self.assertRaisesRegex(AssertionError, "MiB of locked memory, but the limit is 8 MiB"):
            Switch(config, AS_USER)
        switch = Switch(config, user)
        self.addCleanup(switch.stop)
        hosts()[E1000].ping(hosts()[VIRTIO0])
        self.assertNotIn("nr_hugepages", switch.log)

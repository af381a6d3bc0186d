"""Four workers on two NUMA nodes with huge pages, and what jumbo frames cost in memory."""

import re
import struct

from machine import E1000, E1000E, NICS, VIRTIO0, VIRTIO1, VMXNET3, wait_until
from switch import SMALL, SwitchTest, ports

FLOWS, ROUNDS = 32, 20
# A compact tag that asks for the least available bandwidth, with its value still uninitialised.
CSIG = struct.pack("!HH", 0x88B5, 31 << 7)


class FourWorkers(SwitchTest):
    huge_pages = 512
    mtu = 9000
    config = (
        "dataplane = { cores = [0, 1, 2, 3], hugepages = 'on' }\nibcs = {}\n"
        + SMALL
        + ports(NICS, "mtu = 9000\nspeed = '1Gbps'\nlocator = 5")
    )

    def test_each_numa_node_has_its_own_nics_and_its_own_huge_pages(self):
        owners = {
            port: worker["core"] // 2
            for worker in self.switch.show("workers")
            for port in worker["ports"]
        }
        self.assertEqual([owners[nic.name] for nic in [VMXNET3, VIRTIO0, VIRTIO1]], [0, 0, 1])
        for node in range(2):
            folder = f"/sys/devices/system/node/node{node}/hugepages/hugepages-2048kB"
            free, reserved = map(int, self.guest.sh(f"cat {folder}/{{free,nr}}_hugepages").split())
            self.assertLess(free, reserved - 5)

    def test_jumbo_frames_cross_every_nic_whole(self):
        source = self.hosts[VIRTIO1]
        for nic in [E1000, E1000E, VMXNET3, VIRTIO0]:
            with self.subTest(nic.name):
                for size in [2000, 2100, 8960, 8972]:
                    source.ping(self.hosts[nic], size)
                self.hosts[nic].transfer(source, 300_000)
        self.assertEqual(
            [port["drops"].get("oversize", 0) for port in self.switch.show()["ports"]], [0] * 5
        )

    def spread(self, source, target, tags=b""):
        """Sends many flows, checks each one's order, and returns what each worker received."""
        source, target = self.hosts[source], self.hosts[target]
        seen = {flow: [] for flow in range(FLOWS)}
        before = [worker["rx_packets"] for worker in self.switch.show("workers")]
        with source.cable() as near, target.cable() as far:
            for first in range(0, ROUNDS, 2):
                numbers = [(flow, number) for number in (first, first + 1) for flow in seen]
                near.send(
                    *(
                        source.udp(target, bytes(16) + bytes(it), flow=it[0], tags=tags)
                        for it in numbers
                    )
                )
                for frame in far.take(len(numbers)):
                    seen[frame[-2]].append(frame[-1])
        self.assertEqual(seen, {flow: list(range(ROUNDS)) for flow in seen})

        def shares():
            now = [
                worker["rx_packets"] - old
                for worker, old in zip(self.switch.show("workers"), before, strict=True)
            ]
            return sum(now) >= FLOWS * ROUNDS and now

        return wait_until("the workers' counts", shares)

    def test_rss_spreads_flows_over_the_workers_of_the_nics_node_and_reorders_none(self):
        for source, target, busy in [(VIRTIO0, VIRTIO1, [0, 1]), (VIRTIO1, VIRTIO0, [2, 3])]:
            shares = self.spread(source, target)
            self.assertEqual(
                [worker for worker, share in enumerate(shares) if share >= ROUNDS], busy
            )

    def test_csig_traffic_reaches_one_worker_as_the_start_warns(self):
        shares = self.spread(VIRTIO0, VIRTIO1, CSIG)
        self.assertGreaterEqual(max(shares), FLOWS * ROUNDS)
        self.assertIn("virtio0", self.switch.warnings("rss"))
        self.assertNotIn("e1000", self.switch.warnings("rss"))

    def test_a_csig_tag_is_updated_on_every_nic(self):
        other = self.hosts[VIRTIO1]
        for host in (self.hosts[nic] for nic in [E1000, E1000E, VMXNET3, VIRTIO0]):
            for source, target in [(host, other), (other, host)]:
                with (
                    self.subTest(f"{source.name} to {target.name}"),
                    source.cable() as near,
                    target.cable() as far,
                ):
                    sent = source.udp(target, b"x" * 1472, tags=CSIG)
                    near.send(sent)
                    frame = far.receive()
                    (field,) = struct.unpack("!H", frame[14:16])
                    self.assertEqual(frame[:14] + frame[16:], sent[:14] + sent[16:])
                    # The buckets of 750 Mb/s and of 1 Gb/s, and the port's locator.
                    self.assertIn((field >> 7, field >> 1 & 63), [(12, 5), (13, 5)])

    def test_a_nic_with_no_room_for_a_tag_on_a_full_frame_is_named_at_the_start(self):
        self.assertEqual(list(self.switch.warnings("device_mtu")), ["vmxnet3"])


class DefaultBuffer(SwitchTest):
    mtu = 9000
    config = ports([E1000E, VIRTIO0], "mtu = 9000")

    def memory(self):
        """The bytes that the process has in ordinary and in huge pages."""
        status = self.guest.sh(f"cat /proc/{self.switch.pid}/status")
        return [
            int(re.search(rf"{key}:\s+(\d+)", status)[1]) << 10 for key in ["VmHWM", "HugetlbPages"]
        ]

    def test_jumbo_frames_take_at_most_400_mb_without_huge_pages_and_with_as_many_as_advised(self):
        self.hosts[E1000E].ping(self.hosts[VIRTIO0], 8972)
        ordinary, huge = self.memory()
        self.assertEqual(huge, 0)
        self.assertLess(ordinary, 400e6)

        [advice] = re.findall(r"`(sysctl vm.nr_hugepages=\d+)`", self.switch.log)
        self.switch.stop()
        self.guest.sh(advice)
        self.start()
        self.hosts[E1000E].ping(self.hosts[VIRTIO0], 8972)
        self.assertNotIn("nr_hugepages", self.switch.log)
        with_huge = self.memory()
        self.assertGreater(with_huge[1], 100e6)
        self.assertLess(sum(with_huge), 400e6)
        print(
            f"{ordinary / 1e6:.0f} MB without huge pages, {sum(with_huge) / 1e6:.0f} MB with them",
            end=" ",
            flush=True,
        )

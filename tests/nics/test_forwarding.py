"""Three workers and every NIC, without huge pages."""

import struct
from concurrent.futures import ThreadPoolExecutor

from hosts import CE, ECT, hosts
from machine import E1000, E1000E, NICS, VIRTIO0, VMXNET3, wait_until
from switch import SMALL, SwitchTest, ports

# Every NIC sends in one pair and receives in another.
PAIRS = list(zip(NICS, NICS[1:] + NICS[:1], strict=True))
MARKING = "wred = { min = '4KB' }\n"
# Its driver starts a thread, later than DPDK's own.
VHOST = "[[ports]]\nname = 'vm'\ndevice = 'vhost:/run/vm.sock'\n"


class Forwarding(SwitchTest):
    config = "dataplane.cores = [1, 2, 3]\n" + SMALL + MARKING + ports(NICS) + VHOST

    @classmethod
    def setUpClass(cls):
        cls.before = {host.name: host.frames() for host in hosts().values()}
        super().setUpClass()

    def test_tcp_crosses_every_nic_and_the_counters_agree_with_linux(self):
        for source, target in PAIRS:
            self.hosts[source].transfer(self.hosts[target], 300_000)

        def disagreements():
            found = {}
            for port in self.switch.nic_ports():
                name = port["name"]
                now = next(host for host in self.hosts.values() if host.name == name).frames()
                linux = tuple(
                    after - before for after, before in zip(now, self.before[name], strict=True)
                )
                ours = (port["rx_packets"] + port["drops"].get("rx_missed", 0), port["tx_packets"])
                if ours != linux:
                    found[name] = {"switch": ours, "Linux": linux}
            return found

        wait_until(lambda: f"the counts to agree: {disagreements()}", lambda: not disagreements())
        self.wait_for_rest()

    def marked(self, nic):
        return self.switch.port(nic)["queues"][0]["marked"]["wred"]

    def test_linux_receives_as_many_marks_on_tcp_as_the_switch_counts(self):
        source, target = self.hosts[VIRTIO0], self.hosts[E1000E]
        ours, theirs = self.marked(E1000E), target.marks()
        # The first window of ten segments reaches the port faster than it can leave.
        self.switch.request("set", key="ports.e1000e.speed", value="100kbps")
        with ThreadPoolExecutor() as pool:
            sending = pool.submit(source.transfer, target, 300_000)
            try:
                wait_until("a mark", lambda: self.marked(E1000E) > ours or sending.done())
            finally:
                self.switch.request("unset", key="ports.e1000e.speed")
            sending.result()
        self.assertGreater(self.marked(E1000E), ours)
        wait_until("every mark", lambda: target.marks() - theirs == self.marked(E1000E) - ours)

    def test_a_held_port_marks_from_its_threshold_on(self):
        for source, target in PAIRS:
            with self.subTest(target.name):
                frame = self.hosts[source].udp(self.hosts[target], tos=ECT)
                self.switch.request("port", name=target.name, action="hold")
                with self.hosts[source].cable() as near, self.hosts[target].cable() as far:
                    near.send(*[frame] * 40)
                    wait_until(
                        "the queue",
                        lambda nic=target: (
                            self.switch.port(nic)["queues"][0]["depth_packets"] >= 40
                        ),
                    )
                    self.switch.request("port", name=target.name, action="release")
                    fields = [frame[15] & 3 for frame in far.take(40)]
                # The seventeenth frame is the first to find 4 KB, in cells of 256 bytes.
                self.assertEqual(fields, [ECT] * 16 + [CE] * 24)

    def test_a_bare_header_leaves_every_nic_padded_and_full_frames_keep_their_tags(self):
        vlan = struct.pack("!HH", 0x8100, 7)
        for nic in NICS:
            source, target = self.hosts[E1000E if nic == VIRTIO0 else VIRTIO0], self.hosts[nic]
            with self.subTest(nic.name), source.cable() as near, target.cable() as far:
                header = target.mac + source.mac + b"\x88\xb7"
                near.send(header)
                self.assertEqual(far.receive(), header + bytes(46))
                for sender, receiver, cables in [
                    (source, target, (near, far)),
                    (target, source, (far, near)),
                ]:
                    frame = sender.udp(receiver, b"x" * 1472, tags=vlan)
                    cables[0].send(frame)
                    self.assertEqual(cables[1].receive(), frame)

    def test_a_port_takes_its_links_speed_unless_the_driver_makes_it_up(self):
        speeds = [self.switch.port(nic)["speed_bps"] for nic in [E1000, E1000E, VMXNET3]]
        self.assertEqual(speeds, [10**9, 10**9, None])
        self.assertIn("vmxnet3", self.switch.warnings("unshaped"))

    def test_no_other_thread_may_run_on_a_workers_cpu(self):
        table = self.guest.sh(
            f"grep -h -e ^Name -e ^Cpus_allowed_list /proc/{self.switch.pid}/task/*/status"
        ).split()
        self.assertRegex(" ".join(table), "vhost")
        threads = list(zip(table[1::4], table[3::4], strict=True))
        self.assertEqual(
            sorted(it for it in threads if it[1] != "0"),
            [(f"worker{n}", str(n + 1)) for n in range(3)],
        )

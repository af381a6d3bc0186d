"""VLAN tags that the switch adds and removes, and pause frames in both directions."""

import struct

from machine import E1000, E1000E, VIRTIO0, VIRTIO1, VMXNET3, wait_until
from switch import SwitchTest, ports

TRUNKS = [E1000, E1000E, VMXNET3, VIRTIO0]
VLAN = struct.pack("!HH", 0x8100, 10)
CLASS, DSCP = 3, 26
PAUSE_ADDRESS = bytes.fromhex("0180c2000001")


def pause_body(quanta):
    """What follows the addresses in a frame that pauses `CLASS`, by IEEE 802.1Qbb."""
    times = [quanta if number == CLASS else 0 for number in range(8)]
    return struct.pack("!11H", 0x8808, 0x0101, 1 << CLASS, *times) + bytes(26)


class TagsAndPauses(SwitchTest):
    huge_pages = 128
    config = f"""
        buffer.size = '2MB'
        pfc = {{ watchdog = 'off', xon_offset = '1KB' }}
        profiles = {{ default = {{ alpha = 1 }}, lossless = {{ max = '4KB' }} }}
        classes = [{{ id = {CLASS}, dscp = {DSCP}, lossless = true, profile = 'lossless' }}]
    """
    config += ports(TRUNKS, "vlan = 1\ntrunk = 10\npfc_headroom = '64KB'") + ports(
        [VIRTIO1], "vlan = 10"
    )

    @classmethod
    def pinged(cls):
        return TRUNKS

    def test_a_trunk_adds_and_removes_the_tag_of_a_full_frame(self):
        access = self.hosts[VIRTIO1]
        for trunk in (self.hosts[nic] for nic in TRUNKS):
            with self.subTest(trunk.name), access.cable() as untagged, trunk.cable() as tagged:
                payload = b"x" * 1472
                tagged.send(trunk.udp(access, payload, tags=VLAN))
                self.assertEqual(untagged.receive(), trunk.udp(access, payload))
                untagged.send(access.udp(trunk, payload))
                self.assertEqual(tagged.receive(), access.udp(trunk, payload, tags=VLAN))

    def queue(self, nic):
        return self.switch.port(nic)["queues"][CLASS]

    def test_a_pause_stops_the_class_and_is_passed_on_to_the_sender_and_nothing_is_lost(self):
        self.assertEqual(self.switch.warnings("pfc"), {})
        for source, target in zip(TRUNKS, TRUNKS[1:] + TRUNKS[:1], strict=True):
            with self.subTest(f"{source.name} to {target.name}"):
                self.check_pauses(self.hosts[source], self.hosts[target])

    def check_pauses(self, source, target):
        # At this speed a pause lasts for more than five minutes.
        for host in [source, target]:
            self.switch.request("set", key=f"ports.{host.name}.speed", value="100kbps")
        frames = [
            source.udp(target, bytes(17) + bytes([number]), tos=DSCP << 2) for number in range(30)
        ]
        with source.cable() as near, target.cable() as far:
            far.send(PAUSE_ADDRESS + target.mac + pause_body(0xFFFF))
            wait_until("the pause to be obeyed", lambda: self.queue(target.nic)["pfc"]["paused"])
            near.send(*frames)
            pause = near.receive()
            self.assertEqual((pause[:6], pause[12:]), (PAUSE_ADDRESS, pause_body(0xFFFF)))
            wait_until("the queue", lambda: self.queue(target.nic)["depth_packets"] == len(frames))

            far.send(PAUSE_ADDRESS + target.mac + pause_body(0))
            self.assertEqual(far.take(len(frames)), frames)
            wait_until("the resume", lambda: near.receive()[12:] == pause_body(0))

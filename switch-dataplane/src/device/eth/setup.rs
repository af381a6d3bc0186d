//! How a device is configured, as a function of its driver and of what it reports.

use super::devargs::Driver;
use crate::device::{USUAL_ROOM, longest_frame};
use crate::dpdk::{Capabilities, Setup};
use switch_wire::ethernet::{HEADER, VLAN_TAG};

pub const RX_DESCRIPTORS: u16 = 1024;
/// Whatever lies in the TX ring has left the scheduler and the buffer, so the ring is kept short.
const TX_DESCRIPTORS: u16 = 256;
/// The tap driver holds an mbuf for each descriptor and, without scatter, uses only the first.
pub const TAP_DESCRIPTORS: u16 = 8;
/// The largest MTU of a NIC whose frames fit one mbuf. Drivers add the FCS and two tags.
const LARGEST_UNCHAINED_MTU: u16 = (USUAL_ROOM - HEADER - 4 - 2 * VLAN_TAG) as u16;

/// What a port asks of its device.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub driver: Driver,
    pub mtu: u16,
    pub rx_queues: u16,
    /// Whether every mbuf that will be sent is from one pool.
    pub one_pool: bool,
}

impl Wanted {
    /// The most receive queues that the device can spread frames over.
    pub fn most_rx_queues(self, capabilities: Capabilities) -> u16 {
        match capabilities.rss || self.driver != Driver::Pci {
            true => capabilities.max_rx_queues.max(1),
            false => 1,
        }
    }

    pub fn setup(self, capabilities: Capabilities) -> Setup {
        let Self {
            driver, rx_queues, ..
        } = self;
        let is_tap = driver == Driver::Tap;
        let mtu = match driver {
            // A NIC counts tags that it does not know as payload.
            _ if driver.is_hardware() => (longest_frame(self.mtu) - HEADER) as u16,
            Driver::Tap => self.mtu,
            // The others either have no MTU, or share that of an interface that is not ours.
            _ => 0,
        };
        let mtu = mtu.min(self.largest_mtu(capabilities).unwrap_or(u16::MAX));
        let paired = matches!(
            driver,
            Driver::Tap | Driver::AfPacket | Driver::AfXdp | Driver::Memif
        );
        Setup {
            rx_queues,
            tx_queues: if paired { rx_queues } else { 1 },
            rx_descriptors: if is_tap {
                TAP_DESCRIPTORS
            } else {
                RX_DESCRIPTORS
            },
            tx_descriptors: TX_DESCRIPTORS,
            mtu,
            rss: driver.is_hardware() && capabilities.rss && rx_queues > 1,
            rx_interrupts: is_tap,
            one_pool: self.one_pool,
            scatter: driver.is_hardware() && mtu > LARGEST_UNCHAINED_MTU,
        }
    }

    /// The largest MTU that the driver can carry, if it has a limit.
    pub fn largest_mtu(self, capabilities: Capabilities) -> Option<u16> {
        match self.driver {
            Driver::Memif | Driver::Vhost | Driver::Null | Driver::Ring | Driver::Pcap => None,
            Driver::Pci | Driver::Other if !capabilities.scatter => {
                Some(capabilities.max_mtu.min(LARGEST_UNCHAINED_MTU))
            }
            _ => Some(capabilities.max_mtu),
        }
    }

    /// The longest frame to offer, given the MTU of the kernel interface under the driver. Some
    /// drivers lose a longer one without a word.
    pub fn longest_sent(
        self,
        capabilities: Capabilities,
        interface_mtu: Option<u16>,
    ) -> Option<usize> {
        let (mtu, tags) = match self.driver {
            Driver::Tap => (self.setup(capabilities).mtu, 2),
            Driver::Pci | Driver::Other => (self.setup(capabilities).mtu, 1),
            Driver::AfPacket | Driver::AfXdp => (capabilities.max_mtu.min(interface_mtu?), 1),
            _ => return None,
        };
        Some(usize::from(mtu) + HEADER + tags * VLAN_TAG)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nic_chains_jumbo_frames_or_else_is_held_to_what_one_mbuf_takes() {
        let setup = |mtu, scatter| {
            let wanted = Wanted {
                driver: Driver::Pci,
                mtu,
                rx_queues: 1,
                one_pool: false,
            };
            let capabilities = Capabilities {
                max_mtu: 9702,
                scatter,
                ..Capabilities::default()
            };
            let setup = wanted.setup(capabilities);
            (setup.mtu, setup.scatter)
        };
        assert_eq!(setup(1500, true), (1544, false));
        assert_eq!(setup(9000, true), (9044, true));
        assert_eq!(setup(9000, false), (2022, false));
    }
}

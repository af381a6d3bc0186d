//! The queues and memory that each of DPDK's drivers needs.

use super::devargs::{Devargs, Driver};
use super::quirks;
use super::setup::{JUMBO_RX_DESCRIPTORS, RX_DESCRIPTORS, TAP_DESCRIPTORS};
use crate::device::{Needs, USUAL_ROOM};
use crate::pci;
use anyhow::Context;
use pcap_file::pcap::PcapReader;
use std::fs::File;
use switch_config::Device;

const PCAP_SOURCES: &[&str] = &["iface", "rx_iface", "rx_iface_in", "rx_pcap"];
const XDP_HEADROOM: usize = 256;
/// An af_xdp mbuf must fit a page with its headers.
const XDP_MOST_ROOM: usize = 3584;
/// An af_xdp queue's fill, RX, TX and completion rings.
const XDP_MBUFS: usize = 5 * 2048;

/// The RX queues to open. Some drivers fix their number, and lose the frames of any left unpolled.
pub fn rx_queues(devargs: &Devargs, asked: Option<u16>, workers: usize) -> u16 {
    let from_arguments = match devargs.driver {
        Driver::AfPacket => devargs.number("qpairs"),
        Driver::AfXdp => devargs.number("queue_count"),
        Driver::Vhost => devargs.number("queues"),
        Driver::Pcap => Some(devargs.all(PCAP_SOURCES).count() as u16),
        _ => None,
    };
    let default = if devargs.driver == Driver::Pci {
        workers as u16
    } else {
        1
    };
    from_arguments.or(asked).unwrap_or(default).max(1)
}

/// `longest` is the longest frame that the port accepts.
pub fn of(devargs: &Devargs, rx_queues: usize, longest: usize) -> anyhow::Result<Needs> {
    let nic = (devargs.driver == Driver::Pci).then(|| pci::Device::new(devargs.name()));
    let nic = nic.as_ref();
    let mut needs = Needs {
        rx_queues,
        room: USUAL_ROOM,
        jumbo_room: longest,
        pci: nic.map(|_| devargs.text.clone()),
        numa_node: nic.and_then(pci::Device::numa_node),
        vfio: nic.is_some_and(pci::Device::uses_vfio),
        physical_addresses: nic.is_some_and(pci::Device::needs_physical_addresses),
        external_buffers: delivers_external_buffers(devargs),
        ..Needs::default()
    };
    let cannot_chain = nic.is_some_and(|nic| quirks::cannot_chain(nic.id()));
    let at_least = |key| longest.max(devargs.number(key).unwrap_or(0).into());
    match devargs.driver {
        Driver::AfPacket => needs.jumbo_room = at_least("framesz"),
        Driver::Null => needs.jumbo_room = at_least("size"),
        Driver::AfXdp => {
            needs.mbufs = rx_queues * XDP_MBUFS;
            needs.room = (longest + XDP_HEADROOM).clamp(USUAL_ROOM, XDP_MOST_ROOM);
        }
        Driver::Memif if devargs.get("zero-copy") == Some("yes") => {
            let slots = 1 << devargs.number("rsize").unwrap_or(10).min(14);
            needs.mbufs = rx_queues * 2 * slots;
            needs.eal_memory = true;
        }
        Driver::Memif | Driver::Vhost => {}
        Driver::Pcap => needs.mbufs = looped_frames(devargs)?,
        Driver::Ring => needs.mbufs = RX_DESCRIPTORS.into(),
        Driver::Tap => needs.mbufs = rx_queues * usize::from(TAP_DESCRIPTORS),
        Driver::Pci | Driver::Other => {
            // A driver may lengthen its rings, and an idle one keeps what it has sent.
            let in_jumbo = cannot_chain && longest > USUAL_ROOM;
            let ring = if in_jumbo {
                JUMBO_RX_DESCRIPTORS
            } else {
                RX_DESCRIPTORS
            };
            needs.mbufs = (rx_queues + 1) * 2 * usize::from(ring);
            needs.eal_memory = true;
        }
    }
    // The others chain standard mbufs for a long frame, or fill no mbuf of their own.
    let needs_whole_mbufs = cannot_chain
        || matches!(
            devargs.driver,
            Driver::AfPacket | Driver::Memif | Driver::Null | Driver::Pcap | Driver::Tap
        );
    needs.receives_in_jumbo = needs_whole_mbufs && needs.jumbo_room > USUAL_ROOM;
    // Smaller standard mbufs pay for much of the jumbo pool, and vhost fills those of any size.
    if needs.jumbo_room > USUAL_ROOM && (needs_whole_mbufs || devargs.driver == Driver::Vhost) {
        needs.room = 0;
    }
    Ok(needs)
}

/// mlx5, netvsc and vhost do so if asked. Of a driver that we do not know, it must be assumed.
fn delivers_external_buffers(devargs: &Devargs) -> bool {
    let mut switches = devargs.all(&["mprq_en", "rx_extmbuf_enable", "ext-buffer"]);
    devargs.driver == Driver::Other || switches.any(|value| value != "0")
}

/// A bound on the files that the driver holds open: sockets, events and a peer's memory.
pub fn files(device: &Device, workers: usize) -> usize {
    let Ok(devargs) = Devargs::new(&device.kind, 0, device.rx_queues.unwrap_or(1)) else {
        return 0;
    };
    let queues = usize::from(rx_queues(&devargs, device.rx_queues, workers));
    match devargs.driver {
        Driver::Null | Driver::Ring => 0,
        Driver::AfPacket | Driver::Pcap => 1 + 2 * queues,
        _ => 12 + 4 * queues,
    }
}

/// With `infinite_rx`, the driver keeps every frame of its files in an mbuf.
fn looped_frames(devargs: &Devargs) -> anyhow::Result<usize> {
    let mut frames = 0;
    for path in devargs.all(&["rx_pcap"]) {
        let file = File::open(path).with_context(|| format!("cannot read {path}"))?;
        if devargs.number("infinite_rx") == Some(1) {
            frames += most_frames(file)?;
        }
    }
    Ok(frames)
}

/// The frames in a pcap file, or a bound on those in a file of another format.
fn most_frames(file: File) -> std::io::Result<usize> {
    const SHORTEST_PCAPNG_RECORD: usize = 48;
    let bound = file.metadata()?.len() as usize / SHORTEST_PCAPNG_RECORD;
    let Ok(mut reader) = PcapReader::new(file) else {
        return Ok(bound);
    };
    Ok(std::iter::from_fn(|| reader.next_raw_packet()?.ok().map(drop)).count())
}

#[cfg(test)]
mod tests {
    use super::*;
    use switch_config::DeviceKind::{Pci, Raw};

    #[test]
    fn a_driver_that_may_attach_its_own_buffers_says_so() {
        let external = |kind| {
            of(&Devargs::new(&kind, 0, 1).unwrap(), 1, 1558)
                .unwrap()
                .external_buffers
        };
        assert!(external(Pci("3b:00.0,mprq_en=1".into())));
        assert!(external(Raw("net_vhost0,iface=/a,ext-buffer=1".into())));
        assert!(external(Raw("net_vdev_netvsc0,iface=eth1".into())));
        assert!(!external(Pci("3b:00.0,mprq_en=0".into())) && !external(Pci("3b:00.0".into())));
    }
}

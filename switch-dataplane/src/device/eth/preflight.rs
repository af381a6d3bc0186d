//! Finds what would make a driver fail, abort or stall, while that can still be said in one sentence.

use super::devargs::{Devargs, Driver};
use crate::device::af_packet;
use crate::kernel::Interface;
use crate::{os, pci};
use anyhow::{Context, bail, ensure};
use std::io::ErrorKind;
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use switch_config::BadInput;

/// More than this overruns an array in the tap driver before DPDK 24.11.
const MAX_TAP_QUEUES: u16 = 4;
const CAP_NET_ADMIN: u32 = 12;
const SO_BUSY_POLL_BUDGET: os::SocketOption = (libc::SOL_SOCKET, 70);

pub fn check(devargs: &Devargs, rx_queues: u16) -> anyhow::Result<()> {
    if devargs.interface().is_some() {
        af_packet::require_privilege()?;
    }
    if let Some(path) = devargs.listening_socket() {
        clear_socket(path).with_context(|| format!("cannot listen on {}", path.display()))?;
    }
    match devargs.driver {
        Driver::Tap => tap(devargs, rx_queues),
        Driver::AfXdp => af_xdp(devargs),
        Driver::Pcap => pcap(devargs),
        Driver::Pci => nic(devargs.name()),
        _ => Ok(()),
    }
}

/// Makes way for a listening socket: removes one that a crash left, but nothing else.
fn clear_socket(path: &Path) -> anyhow::Result<()> {
    let Ok(found) = path.symlink_metadata() else {
        return Ok(path.parent().map_or(Ok(()), std::fs::create_dir_all)?);
    };
    ensure!(
        found.file_type().is_socket(),
        "it is not a socket; choose another path"
    );
    // A listener refuses a datagram socket for its type, without ever seeing a client.
    match UnixDatagram::unbound()?.connect(path) {
        Err(error) if error.kind() == ErrorKind::ConnectionRefused => {
            Ok(std::fs::remove_file(path)?)
        }
        Err(error) if error.kind() == ErrorKind::PermissionDenied => Err(error.into()),
        _ => bail!("another program is listening there; stop it, or choose another path"),
    }
}

fn tap(devargs: &Devargs, rx_queues: u16) -> anyhow::Result<()> {
    if rx_queues > MAX_TAP_QUEUES {
        bail!(BadInput(format!(
            "a tap has at most {MAX_TAP_QUEUES} queues; lower rx_queues"
        )));
    }
    let tun = std::fs::File::options()
        .read(true)
        .write(true)
        .open("/dev/net/tun");
    if let Err(error) = tun {
        bail!(
            "a tap needs /dev/net/tun ({error}); \
             run `modprobe tun`, or give the container `--device /dev/net/tun`"
        );
    }
    ensure!(
        os::is_capable(CAP_NET_ADMIN),
        "creating a tap needs CAP_NET_ADMIN; run as root, \
         grant that capability, or build the network inside `unshare -Urnm`"
    );
    // The driver would add its queues to another program's tap, and take half of its frames.
    if let Some(name) = devargs
        .get("iface")
        .filter(|_| !devargs.text.contains("persist"))
    {
        ensure!(
            Interface::find(name)?.is_none(),
            "an interface {name} exists already; choose another name, or attach to it as af_packet:{name}"
        );
    }
    Ok(())
}

/// Without busy polling, the driver waits a second in every idle burst, and stalls the other ports.
fn af_xdp(devargs: &Devargs) -> anyhow::Result<()> {
    if devargs.number("busy_budget") == Some(0) {
        bail!(BadInput(
            "with busy_budget=0 the af_xdp driver stalls its worker; remove it".into()
        ));
    }
    let socket = os::socket(libc::AF_XDP, libc::SOCK_RAW, 0);
    ensure!(
        socket
            .and_then(|socket| os::set_option(&socket, SO_BUSY_POLL_BUDGET, 64))
            .is_ok(),
        "af_xdp needs Linux 5.11 or later and root on the host; use af_packet: where that cannot be had"
    );
    Ok(())
}

fn pcap(devargs: &Devargs) -> anyhow::Result<()> {
    let is_pipe = |path: &&str| std::fs::metadata(path).is_ok_and(|it| it.file_type().is_fifo());
    if let Some(path) = devargs.all(&["rx_pcap", "tx_pcap"]).find(is_pipe) {
        bail!(BadInput(format!(
            "{path} is a pipe, on which the driver would stall its worker; name a file, \
             or watch traffic with `cellswitch capture`"
        )));
    }
    let is_sent_on = |name: &&str| devargs.all(&["tx_iface"]).any(|other| other == *name);
    if let Some(name) = devargs.all(&["rx_iface"]).find(is_sent_on) {
        bail!(BadInput(format!(
            "with rx_iface={name} the port would receive its own frames; write rx_iface_in={name}"
        )));
    }
    Ok(())
}

pub fn nic(address: &str) -> anyhow::Result<()> {
    let nic = pci::Device::new(address);
    ensure!(
        nic.exists(),
        "there is no PCI device {address}; `cellswitch devices` lists the NICs that there are"
    );
    ensure!(
        nic.is_bound_for_dpdk(),
        "the PCI device {address} is bound to {}; if the host does not need it, \
         hand it to DPDK with `dpdk-devbind.py --bind vfio-pci {address}`",
        nic.driver().as_deref().unwrap_or("no driver"),
    );
    Ok(())
}

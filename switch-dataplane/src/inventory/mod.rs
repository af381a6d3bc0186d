//! The machine's interfaces and NICs, and what each lacks before it can be a port.

mod lacks;
mod plugins;

use crate::device::diagnose::quoted;
use crate::kernel::Interface;
use crate::memory::HugePages;
use crate::{dpdk, os, pci};
use lacks::Machine;
use serde::Serialize;
use std::path::Path;

const CAP_NET_RAW: u32 = 13;
const PCI_IDS: [&str; 2] = ["/usr/share/misc/pci.ids", "/usr/share/hwdata/pci.ids"];

#[derive(Serialize)]
pub struct Inventory {
    pub interfaces: Vec<KernelInterface>,
    pub nics: Vec<Nic>,
}

/// An Ethernet interface of our network namespace.
#[derive(Serialize)]
pub struct KernelInterface {
    pub name: String,
    /// What a port's `device` key would be.
    pub device: String,
    /// The kind of a virtual interface, or a NIC's kernel driver.
    pub driver: Option<String>,
    /// The PCI address of its NIC.
    pub nic: Option<String>,
    pub mtu: u32,
    pub carrier: bool,
    pub missing: Vec<Missing>,
}

#[derive(Serialize)]
pub struct Nic {
    /// Its PCI address, which is also what a port's `device` key would be.
    pub device: String,
    /// The vendor's number and the device's, such as `8086:10fb`.
    pub id: String,
    pub model: Option<String>,
    pub driver: Option<String>,
    /// The installed DPDK driver that takes it.
    pub dpdk_driver: Option<String>,
    pub numa_node: Option<u32>,
    pub iommu_group: Option<u32>,
    pub interfaces: Vec<String>,
    /// In the order in which to supply them.
    pub missing: Vec<Missing>,
}

#[derive(Debug, Serialize)]
pub struct Missing {
    /// A fixed name for scripts.
    pub what: &'static str,
    /// False if the port would work without it, only more slowly.
    pub required: bool,
    pub reason: String,
    /// A line for a shell.
    pub command: String,
}

impl Inventory {
    /// Reads the machine, and changes nothing in it.
    pub fn take() -> std::io::Result<Self> {
        let (root, plugins) = (Path::new("/"), dpdk::plugin_folder());
        let has_devbind = |folder: std::path::PathBuf| folder.join("dpdk-devbind.py").exists();
        let machine = Machine {
            root,
            is_root: nix::unistd::geteuid().is_root(),
            has_devbind: std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
                .any(has_devbind),
            huge_pages: HugePages::read(),
            lockable: crate::memory::raise_lock_limit(),
            plugins,
        };
        let devices = pci::Device::nics(&root.join("sys"));
        let (mut drivers, mut names) = (Vec::new(), String::new());
        if !devices.is_empty() {
            drivers = plugins::installed(plugins);
            names = PCI_IDS
                .iter()
                .find_map(|it| std::fs::read_to_string(it).ok())
                .unwrap_or_default();
        }
        let nic = |device: &pci::Device| {
            let [vendor, number] = device.id();
            let dpdk_driver = drivers.iter().find(|driver| driver.takes(device.id()));
            Nic {
                device: device.address(),
                id: format!("{vendor:04x}:{number:04x}"),
                model: model(&names, device.id()),
                driver: device.driver(),
                dpdk_driver: dpdk_driver.map(|driver| driver.name.clone()),
                numa_node: device.numa_node(),
                iommu_group: device.iommu_group(),
                interfaces: device
                    .interfaces()
                    .iter()
                    .map(|it| pci::last_part(it))
                    .collect(),
                missing: machine.lacks(device, dpdk_driver.is_some()),
            }
        };
        let nics: Vec<_> = devices.iter().map(nic).collect();
        let all = Interface::all()?;
        let ethernet = all.iter().filter(|interface| interface.is_ethernet());
        let interfaces = ethernet.map(|it| describe(it, &nics, &machine)).collect();
        Ok(Self { interfaces, nics })
    }
}

fn describe(interface: &Interface, nics: &[Nic], machine: &Machine) -> KernelInterface {
    let (name, kind) = (interface.name(), interface.kind());
    // sysfs may show another namespace, in which a NIC has the name of a veth in ours.
    let nic = nics
        .iter()
        .find(|nic| kind.is_none() && nic.interfaces.contains(&name));
    let mut missing = Vec::new();
    if !os::is_capable(CAP_NET_RAW) {
        let program = std::env::current_exe().unwrap_or_default();
        let command = format!(
            "setcap cap_net_raw+ep {}",
            quoted(&program.to_string_lossy())
        );
        let reason = "A packet socket needs CAP_NET_RAW. Run the switch as root, or grant that to all who can run it";
        missing.push(Missing::new("privilege", reason, format!("sudo {command}")));
    }
    if !interface.is_up() {
        let command = machine.as_root(&format!("ip link set dev {} up", quoted(&name)));
        missing.push(Missing::new("up", "The interface is down", command));
    }
    KernelInterface {
        device: format!("af_packet:{name}"),
        driver: kind.or_else(|| nic?.driver.clone()),
        nic: nic.map(|nic| nic.device.clone()),
        mtu: interface.mtu(),
        carrier: interface.has_carrier(),
        missing,
        name,
    }
}

impl Missing {
    fn new(what: &'static str, reason: impl Into<String>, command: String) -> Self {
        Self {
            what,
            required: true,
            reason: reason.into(),
            command,
        }
    }
}

/// A device's name in pci.ids, where it is indented under its vendor's.
fn model(names: &str, [vendor, device]: [u32; 2]) -> Option<String> {
    let (_, rest) = names.split_once(&format!("\n{vendor:04x}  "))?;
    let mut own = rest
        .lines()
        .skip(1)
        .take_while(|line| line.starts_with(['\t', '#']));
    let key = format!("\t{device:04x}  ");
    own.find_map(|line| line.strip_prefix(&key).map(String::from))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_model_is_named_only_under_its_own_vendor() {
        let names = "# List\n15ad  VMware\n# A note\n\t07b0  VMXNET3\n\t\t10fb 0001  A board\n8086  Intel\n\t10fb  82599ES\n";
        assert_eq!(model(names, [0x15ad, 0x07b0]).unwrap(), "VMXNET3");
        assert_eq!(model(names, [0x8086, 0x10fb]).unwrap(), "82599ES");
        assert_eq!(model(names, [0x15ad, 0x10fb]), None);
    }
}

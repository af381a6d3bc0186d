//! What a NIC lacks before DPDK can drive it, and the commands that supply it.

use super::{Missing, plugins};
use crate::device::diagnose::quoted;
use crate::memory::HugePages;
use crate::pci::{self, VFIO};
use nix::errno::Errno;
use nix::unistd::{AccessFlags, access};
use std::path::Path;

/// Enough for the default buffer, with jumbo frames and workers on two NUMA nodes.
const AMPLE: usize = 1 << 30;
/// With less than this, even a switch with two NICs and the default buffer would go short.
const LEAST: usize = 320 << 20;

/// What is the same for every NIC.
pub struct Machine<'a> {
    /// The folder that holds `sys` and `dev`.
    pub root: &'a Path,
    pub is_root: bool,
    pub has_devbind: bool,
    pub huge_pages: HugePages,
    /// The bytes that the switch could lock.
    pub lockable: u64,
    pub plugins: &'a Path,
}

impl Machine<'_> {
    pub fn as_root(&self, command: &str) -> String {
        let sudo = if self.is_root { "" } else { "sudo " };
        format!("{sudo}{command}")
    }

    pub fn lacks(&self, nic: &pci::Device, has_dpdk_driver: bool) -> Vec<Missing> {
        let mut missing = Vec::new();
        if !has_dpdk_driver {
            missing.push(self.dpdk_driver(nic));
        }
        let is_for_vfio = nic.uses_vfio() || !nic.is_bound_for_dpdk();
        if is_for_vfio {
            missing.extend(self.iommu(nic));
            missing.extend(self.binding(nic));
            missing.extend(self.group(nic));
            missing.extend(self.access(nic));
        }
        if is_for_vfio || nic.is_bifurcated() {
            missing.extend(self.memlock());
        }
        missing.extend(self.huge_pages(nic));
        missing
    }

    fn dpdk_driver(&self, nic: &pci::Device) -> Missing {
        let package = plugins::package(self.plugins, nic.id()[0], nic.driver().as_deref());
        let reason = "No installed DPDK driver takes it. If this package does not change that, DPDK has none";
        Missing::new(
            "dpdk_driver",
            reason,
            self.as_root(&format!("apt-get install {package}")),
        )
    }

    fn iommu(&self, nic: &pci::Device) -> Option<Missing> {
        let reason = "It is behind no IOMMU. Turn on VT-d or AMD-Vi in the firmware, or in the \
                      hypervisor; then run this, and reboot";
        let line = r#"GRUB_CMDLINE_LINUX="$GRUB_CMDLINE_LINUX intel_iommu=on iommu=pt""#;
        let (write, update) = (
            self.as_root("tee /etc/default/grub.d/iommu.cfg"),
            self.as_root("update-grub"),
        );
        let command = format!("echo '{line}' | {write} && {update}");
        nic.iommu_group()
            .is_none()
            .then(|| Missing::new("iommu", reason, command))
    }

    /// The command that hands these devices to VFIO, with whatever that needs first.
    fn bind(&self, addresses: &str, interfaces: &[String]) -> String {
        let mut steps = Vec::new();
        if !self.has_devbind {
            steps.push("apt-get install dpdk".to_owned());
        }
        if !self.root.join("sys/bus/pci/drivers").join(VFIO).exists() {
            steps.push(format!("modprobe {VFIO}"));
        }
        steps.extend(
            interfaces
                .iter()
                .map(|it| format!("ip link set dev {} down", quoted(it))),
        );
        steps.push(format!("dpdk-devbind.py --bind {VFIO} {addresses}"));
        let steps: Vec<_> = steps.iter().map(|step| self.as_root(step)).collect();
        steps.join(" && ")
    }

    fn binding(&self, nic: &pci::Device) -> Option<Missing> {
        if nic.uses_vfio() {
            return None;
        }
        let interfaces = nic.interfaces();
        let names: Vec<_> = interfaces.iter().map(|it| pci::last_part(it)).collect();
        let state = |folder: &Path| std::fs::read_to_string(folder.join("operstate"));
        let is_in_use = interfaces
            .iter()
            .any(|it| state(it).is_ok_and(|state| state.trim() != "down"));
        let driver = nic.driver().unwrap_or("no driver".into());
        let mut reason = format!("It is bound to {driver}, and not to {VFIO}");
        if is_in_use {
            let names = names.join(" and ");
            reason += &format!(
                ". This takes {names}, which is up, away from Linux: be sure that you are not logged in over it"
            );
        }
        let to_stop = if is_in_use { &names[..] } else { &[] };
        Some(Missing::new(
            "vfio",
            reason,
            self.bind(&nic.address(), to_stop),
        ))
    }

    fn group(&self, nic: &pci::Device) -> Option<Missing> {
        let blockers: Vec<_> = nic.blockers().iter().map(pci::Device::address).collect();
        let addresses = blockers.join(" ");
        let reason = format!(
            "Linux drives other devices of its IOMMU group: {addresses}. If the host needs them, \
             move the NIC to another slot; if not, hand them over too"
        );
        (!blockers.is_empty())
            .then(|| Missing::new("iommu_group", reason, self.bind(&addresses, &[])))
    }

    /// The group's file appears when the first of its devices is bound.
    fn access(&self, nic: &pci::Device) -> Option<Missing> {
        let prefix = if nic.needs_physical_addresses() {
            "noiommu-"
        } else {
            ""
        };
        let group = format!("dev/vfio/{prefix}{}", nic.iommu_group()?);
        let open =
            |file: &str| access(&self.root.join(file), AccessFlags::R_OK | AccessFlags::W_OK);
        let mut steps = Vec::new();
        if open(&group).is_err() {
            steps.push(self.as_root(&format!("chown \"$(id -u)\" /{group}")));
        }
        // This file grants nothing by itself, and udev opens it to all where udev runs.
        if open("dev/vfio/vfio") == Err(Errno::EACCES) {
            steps.push(self.as_root("chmod a+rw /dev/vfio/vfio"));
        }
        let reason = "Only root may open it. Run the switch as root, or take the device's file";
        (!self.is_root && !steps.is_empty())
            .then(|| Missing::new("privilege", reason, steps.join(" && ")))
    }

    fn memlock(&self) -> Option<Missing> {
        let reason = format!(
            "A NIC needs the packet memory locked, and the limit on that is {} MiB. This lifts it in your shell",
            self.lockable >> 20
        );
        let command = self.as_root("prlimit --pid $$ --memlock=unlimited");
        (self.lockable < LEAST as u64).then(|| Missing::new("memlock", reason, command))
    }

    fn huge_pages(&self, nic: &pci::Device) -> Option<Missing> {
        let (pages, required) = (self.huge_pages, nic.needs_physical_addresses());
        let free = (pages.free * pages.page) >> 20;
        let reason = match required {
            true => format!(
                "Without an IOMMU it can use only huge pages, and {free} MiB of those are free"
            ),
            false => format!(
                "It works without huge pages, but they are faster, and {free} MiB of them are free"
            ),
        };
        let missing = Missing::new("huge_pages", reason, self.as_root(&pages.command(AMPLE)));
        (pages.lacking(LEAST) != 0).then_some(Missing {
            required,
            ..missing
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs::{create_dir_all, write};
    use std::os::unix::fs::symlink;

    /// Adds a NIC to a sysfs under `root`.
    fn plug(root: &Path, address: &str, driver: &str, group: Option<u32>) {
        let folder = root.join("sys/bus/pci/devices").join(address);
        create_dir_all(&folder).unwrap();
        write(folder.join("class"), "0x020000\n").unwrap();
        symlink(format!("../../drivers/{driver}"), folder.join("driver")).unwrap();
        if let Some(group) = group {
            let group = root.join(format!("sys/kernel/iommu_groups/{group}"));
            create_dir_all(group.join("devices")).unwrap();
            symlink(&folder, group.join("devices").join(address)).unwrap();
            symlink(group, folder.join("iommu_group")).unwrap();
        }
    }

    /// For each NIC, what it cannot do without.
    fn required(machine: &Machine) -> Vec<Vec<&'static str>> {
        let lacks = |nic| {
            machine
                .lacks(nic, true)
                .into_iter()
                .filter(|it| it.required)
        };
        let nics = pci::Device::nics(&machine.root.join("sys"));
        nics.iter()
            .map(|nic| lacks(nic).map(|it| it.what).collect())
            .collect()
    }

    #[test]
    fn each_kind_of_binding_lacks_only_what_it_needs() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path();
        plug(root, "0000:01:00.0", "ixgbe", None);
        plug(root, "0000:02:00.0", "mlx5_core", None);
        plug(root, "0000:03:00.0", "uio_pci_generic", None);
        plug(root, "0000:04:00.0", VFIO, Some(4));
        plug(root, "0000:04:00.1", "igb", Some(4));
        plug(root, "0000:05:00.0", VFIO, Some(5));
        write(
            root.join("sys/kernel/iommu_groups/5/name"),
            "vfio-noiommu\n",
        )
        .unwrap();
        let huge_pages = HugePages {
            page: 2 << 20,
            total: 0,
            free: 0,
        };
        let machine = Machine {
            root,
            is_root: true,
            has_devbind: true,
            huge_pages,
            lockable: u64::MAX,
            plugins: root,
        };
        let expected: [&[_]; 6] = [
            &["iommu", "vfio"],
            &[],
            &["huge_pages"],
            &["iommu_group"],
            &["vfio"],
            &["huge_pages"],
        ];
        assert_eq!(required(&machine), expected);

        let user = Machine {
            is_root: false,
            lockable: 8 << 20,
            ..machine
        };
        assert_eq!(required(&user)[1], ["memlock"]);
        assert_eq!(required(&user)[4], ["vfio", "privilege", "memlock"]);
    }
}

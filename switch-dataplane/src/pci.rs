//! PCI devices, as sysfs shows them.

use std::path::{Path, PathBuf};

pub const VFIO: &str = "vfio-pci";
/// Under these kernel drivers, DPDK gives a device physical addresses.
const UIO: [&str; 2] = ["uio_pci_generic", "igb_uio"];
/// These share their device with DPDK.
const BIFURCATED: [&str; 3] = ["mlx5_core", "mlx4_core", "mana"];
/// The drivers that VFIO tolerates beside its own in an IOMMU group.
const HARMLESS: [&str; 3] = [VFIO, "pci-stub", "pcieport"];
const ETHERNET_CLASS: u32 = 0x0200;

pub struct Device {
    folder: PathBuf,
}

impl Device {
    pub fn new(address: &str) -> Self {
        let folder = Path::new("/sys/bus/pci/devices").join(address);
        Self { folder }
    }

    /// The Ethernet controllers under `sys`, in the order of their addresses.
    pub fn nics(sys: &Path) -> Vec<Self> {
        let mut nics = Self::all_in(&sys.join("bus/pci/devices"));
        nics.retain(|device| device.number("class") >> 8 == ETHERNET_CLASS);
        nics
    }

    fn all_in(folder: &Path) -> Vec<Self> {
        let device = |folder| Self { folder };
        entries(folder).into_iter().map(device).collect()
    }

    pub fn exists(&self) -> bool {
        self.folder.exists()
    }

    pub fn address(&self) -> String {
        last_part(&self.folder)
    }

    /// The vendor's number and the device's.
    pub fn id(&self) -> [u32; 2] {
        ["vendor", "device"].map(|file| self.number(file))
    }

    /// The kernel driver that it is bound to.
    pub fn driver(&self) -> Option<String> {
        self.link("driver")
    }

    fn is_bound_to(&self, drivers: &[&str]) -> bool {
        self.driver().is_some_and(|it| drivers.contains(&&*it))
    }

    pub fn uses_vfio(&self) -> bool {
        self.is_bound_to(&[VFIO])
    }

    pub fn is_bifurcated(&self) -> bool {
        self.is_bound_to(&BIFURCATED)
    }

    /// Whether DPDK can drive it under its present kernel driver.
    pub fn is_bound_for_dpdk(&self) -> bool {
        self.uses_vfio() || self.is_bifurcated() || self.is_bound_to(&UIO)
    }

    /// Whether it has been handed to DPDK without an IOMMU, and so can reach only huge pages.
    pub fn needs_physical_addresses(&self) -> bool {
        self.is_bound_to(&UIO) || self.text("iommu_group/name").as_deref() == Some("vfio-noiommu")
    }

    pub fn numa_node(&self) -> Option<u32> {
        self.text("numa_node")?.parse().ok()
    }

    pub fn iommu_group(&self) -> Option<u32> {
        self.link("iommu_group")?.parse().ok()
    }

    /// The other devices of its IOMMU group whose drivers keep VFIO from opening the group.
    pub fn blockers(&self) -> Vec<Self> {
        let mut others = Self::all_in(&self.folder.join("iommu_group/devices"));
        others.retain(|other| {
            other.address() != self.address()
                && other.driver().is_some()
                && !other.is_bound_to(&HARMLESS)
        });
        others
    }

    /// The folders of its kernel interfaces. That of a virtio device lies a level deeper.
    pub fn interfaces(&self) -> Vec<PathBuf> {
        let is_virtio = |path: &PathBuf| last_part(path).starts_with("virtio");
        let below = entries(&self.folder).into_iter().filter(is_virtio);
        let owners = std::iter::once(self.folder.clone()).chain(below);
        owners.flat_map(|it| entries(&it.join("net"))).collect()
    }

    fn text(&self, file: &str) -> Option<String> {
        let text = std::fs::read_to_string(self.folder.join(file)).ok()?;
        Some(text.trim().to_owned())
    }

    fn number(&self, file: &str) -> u32 {
        let text = self.text(file).unwrap_or_default();
        u32::from_str_radix(text.trim_start_matches("0x"), 16).unwrap_or(0)
    }

    fn link(&self, name: &str) -> Option<String> {
        Some(last_part(&self.folder.join(name).read_link().ok()?))
    }
}

/// What `folder` holds, in order, or nothing if it cannot be read.
pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

pub fn last_part(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}

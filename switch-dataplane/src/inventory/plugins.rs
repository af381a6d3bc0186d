//! DPDK's drivers for NICs: those that are installed, and the packages of those that are not.

use crate::pci;
use serde::Deserialize;
use std::path::Path;

/// Each driver's library describes it in JSON after this, for `dpdk-pmdinfo.py`.
const MARK: &[u8] = b"PMD_INFO_STRING= ";
const ANY: u32 = 0xffff;

#[derive(Deserialize)]
pub struct Driver {
    pub name: String,
    /// The vendor, the device, and the same two of the board.
    #[serde(default)]
    pci_ids: Vec<[u32; 4]>,
}

impl Driver {
    pub fn takes(&self, [vendor, device]: [u32; 2]) -> bool {
        let matches = |id: &[u32; 4]| id[0] == vendor && [device, ANY].contains(&id[1]);
        self.pci_ids.iter().any(matches)
    }
}

/// The drivers in `folder`, which are read and not loaded.
pub fn installed(folder: &Path) -> Vec<Driver> {
    // The other names of a library are links to the same file.
    let suffix = format!(".so.{}", abi(folder).unwrap_or_default());
    let is_driver = |path: &std::path::PathBuf| {
        let name = pci::last_part(path);
        name.starts_with("librte_net_") && name.ends_with(&suffix)
    };
    let libraries = pci::entries(folder).into_iter().filter(is_driver);
    libraries
        .flat_map(|path| described(&std::fs::read(path).unwrap_or_default()))
        .collect()
}

fn described(library: &[u8]) -> Vec<Driver> {
    let driver = |at: usize| {
        let text = library[at + MARK.len()..].split(|&byte| byte == 0).next()?;
        serde_json::from_slice(text).ok()
    };
    memchr::memmem::find_iter(library, MARK)
        .filter_map(driver)
        .collect()
}

/// DPDK's ABI version, such as `23.0`, from the name of its plugins' folder.
fn abi(folder: &Path) -> Option<&str> {
    folder.file_name()?.to_str()?.strip_prefix("pmds-")
}

/// The Debian package with the driver of a NIC, judged by its vendor and its kernel driver.
pub fn package(folder: &Path, vendor: u32, kernel_driver: Option<&str>) -> String {
    let driver = match (vendor, kernel_driver.unwrap_or_default()) {
        (_, "e1000" | "e1000e" | "igb" | "igbvf") => Some("e1000"),
        (_, "ixgbe" | "ixgbevf") => Some("ixgbe"),
        (_, same @ ("i40e" | "iavf" | "ice")) => Some(same),
        (_, "bnxt_en") => Some("bnxt"),
        (_, "mlx4_core") => Some("mlx4"),
        (_, "mlx5_core") => Some("mlx5"),
        (0x15ad, _) => Some("vmxnet3"),
        (0x1af4, _) => Some("virtio"),
        (0x1d0f, _) => Some("ena"),
        _ => None,
    };
    let major = abi(folder).and_then(|abi| abi.split('.').next());
    match driver.zip(major) {
        Some((driver, major)) if driver.ends_with(char::is_numeric) => {
            format!("librte-net-{driver}-{major}")
        }
        Some((driver, major)) => format!("librte-net-{driver}{major}"),
        None => "librte-meta-net".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_installed_drivers_are_found_by_the_ids_of_their_nics() {
        let drivers = installed(crate::dpdk::plugin_folder());
        let taker = |id| drivers.iter().find(|it| it.takes(id)).map(|it| &*it.name);
        // An 82599ES, its virtual function, and an NE2000.
        assert_eq!(taker([0x8086, 0x10fb]), Some("net_ixgbe"));
        assert_eq!(taker([0x8086, 0x10ed]), Some("net_ixgbe_vf"));
        assert_eq!(taker([0x10ec, 0x8029]), None);
    }

    #[test]
    fn packages_are_named_as_debian_names_them() {
        let package =
            |vendor, driver| package(Path::new("/usr/lib/dpdk/pmds-25.0"), vendor, driver);
        assert_eq!(package(0x8086, Some("ice")), "librte-net-ice25");
        assert_eq!(package(0x15b3, Some("mlx5_core")), "librte-net-mlx5-25");
        assert_eq!(package(0x8086, Some("vfio-pci")), "librte-meta-net");
    }
}

//! The machine's interfaces and NICs, and the steps that make ports of them.

use super::table::{Table, or_dash, plain};
use switch_dataplane::inventory::{Inventory, Missing};

const WIDTH: usize = 100;

pub fn all(inventory: &Inventory) -> String {
    [interfaces(inventory), nics(inventory), steps(inventory)].concat()
}

fn interfaces(inventory: &Inventory) -> String {
    let mut table = Table::new(&["INTERFACE", "DRIVER", "NIC", ">MTU", "LINK", "MISSING"]);
    for it in &inventory.interfaces {
        let link = if it.carrier { "up" } else { "down" };
        let (driver, nic) = (or_dash(it.driver.as_ref()), or_dash(it.nic.as_ref()));
        table.row(&[
            &it.device,
            &driver,
            &nic,
            &it.mtu,
            &link,
            &names(&it.missing),
        ]);
    }
    match table.is_empty() {
        true => "This network namespace has no Ethernet interface.\n\n".into(),
        false => format!("{table}\n"),
    }
}

fn nics(inventory: &Inventory) -> String {
    let mut table = Table::new(&[
        "NIC",
        "DRIVER",
        "DPDK DRIVER",
        ">NODE",
        ">GROUP",
        "MISSING",
        "MODEL",
    ]);
    for it in &inventory.nics {
        table.row(&[
            &it.device,
            &or_dash(it.driver.as_ref()),
            &or_dash(it.dpdk_driver.as_ref()),
            &or_dash(it.numa_node),
            &or_dash(it.iommu_group),
            &names(&it.missing),
            it.model.as_ref().unwrap_or(&it.id),
        ]);
    }
    match table.is_empty() {
        true => "This machine has no PCI NIC.\n".into(),
        false => table.to_string(),
    }
}

fn names(missing: &[Missing]) -> String {
    let required: Vec<_> = missing
        .iter()
        .filter(|it| it.required)
        .map(|it| it.what)
        .collect();
    match required.is_empty() {
        true => "nothing".into(),
        false => required.join(","),
    }
}

/// Each step is listed once, with the devices that need it.
fn steps(inventory: &Inventory) -> String {
    let interfaces = inventory
        .interfaces
        .iter()
        .map(|it| (&it.device, &it.missing));
    let nics = inventory.nics.iter().map(|it| (&it.device, &it.missing));
    let mut steps: Vec<(&Missing, Vec<&str>)> = Vec::new();
    for (device, missing) in interfaces.chain(nics) {
        for step in missing {
            let is_same =
                |other: &Missing| (&other.command, &other.reason) == (&step.command, &step.reason);
            match steps.iter_mut().find(|(other, _)| is_same(other)) {
                Some((_, devices)) => devices.push(device),
                None => steps.push((step, vec![device])),
            }
        }
    }
    // Nothing can be bound without an IOMMU.
    steps.sort_by_key(|(step, devices)| (step.what != "iommu", devices.len() > 1));
    let paragraph = |(step, devices): &(&Missing, Vec<&str>)| {
        let text = plain(&format!("{}: {}:", devices.join(", "), step.reason));
        format!(
            "\n{}\n    {}\n",
            textwrap::fill(&text, WIDTH),
            plain(&step.command)
        )
    };
    steps.iter().map(paragraph).collect()
}

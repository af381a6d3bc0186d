//! The Linux interface that a port names, which may come late, go and come back.

use super::Link;
use crate::kernel::Interface;
use anyhow::Context;
use switch_config::{BadInput, limits};

pub const GONE: Link = Link::Down("the interface was deleted, renamed or moved; create it again");
const NOT_ETHERNET: Link = Link::Down("the interface is not Ethernet; replace it with a veth");

pub struct PortInterface {
    name: String,
    found: Option<Interface>,
    was_found: bool,
}

impl PortInterface {
    /// Fails if the interface is there and can never be a port.
    pub fn new(name: &str) -> anyhow::Result<Self> {
        let found = Interface::find(name).with_context(|| format!("cannot look for {name}"))?;
        anyhow::ensure!(
            found.as_ref().is_none_or(Interface::is_ethernet),
            BadInput(format!(
                "{name} is not an Ethernet interface; name a veth or a network card"
            ))
        );
        Ok(Self {
            name: name.to_owned(),
            was_found: found.is_some(),
            found,
        })
    }

    /// Looks at the interface again. If the kernel does not answer, what was known is kept.
    pub fn refresh(&mut self) {
        if let Ok(found) = Interface::find(&self.name) {
            self.was_found |= found.is_some();
            self.found = found;
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The interface, if it is there and fit for a port.
    pub fn get(&self) -> Option<&Interface> {
        self.found.as_ref().filter(|found| found.is_ethernet())
    }

    /// Its MTU, within the range that a port's can have.
    pub fn mtu(&self) -> Option<u16> {
        let (least, most) = limits::MTU.into_inner();
        Some(self.get()?.mtu().clamp(least.into(), most.into()) as u16)
    }

    /// Whether it is a network card, and so leads to a wire.
    pub fn is_physical(&self) -> bool {
        self.get().is_some_and(|found| found.kind().is_none())
    }

    pub fn link(&self) -> Link {
        match &self.found {
            None if self.was_found => GONE,
            None => Link::Awaited,
            Some(found) if !found.is_ethernet() => NOT_ETHERNET,
            Some(found) if !found.is_up() => {
                Link::Down("the interface is down; bring it up with `ip link set`")
            }
            Some(found) if !found.has_carrier() => Link::Down(
                "the interface has no carrier; bring up the link's other end, or check the cable",
            ),
            Some(_) => Link::Up(None),
        }
    }
}

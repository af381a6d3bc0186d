//! DPDK's description of a device: its name, then `key=value` arguments, with commas between.

use std::path::Path;
use switch_config::BadInput;
use switch_config::DeviceKind;

/// The drivers whose habits we know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Driver {
    AfPacket,
    AfXdp,
    Memif,
    Null,
    Pcap,
    Ring,
    Tap,
    Vhost,
    Pci,
    /// Any other, which is treated as hardware.
    Other,
}

impl Driver {
    pub fn is_hardware(self) -> bool {
        matches!(self, Self::Pci | Self::Other)
    }
}

const PREFIXES: [(&str, Driver); 8] = [
    ("af_packet", Driver::AfPacket),
    ("af_xdp", Driver::AfXdp),
    ("memif", Driver::Memif),
    ("null", Driver::Null),
    ("pcap", Driver::Pcap),
    ("ring", Driver::Ring),
    ("tap", Driver::Tap),
    ("vhost", Driver::Vhost),
];

#[derive(Clone, Debug)]
pub struct Devargs {
    pub text: String,
    pub driver: Driver,
}

impl Devargs {
    /// The devargs for the device of the port at `index`, whose name no other port's can have.
    pub fn new(kind: &DeviceKind, index: usize, rx_queues: u16) -> Result<Self, BadInput> {
        let named =
            |driver: &str, arguments: String| format!("net_{driver}_port{index},{arguments}");
        let text = match kind {
            DeviceKind::AfPacket(name) => named("af_packet", format!("iface={}", value(name)?)),
            DeviceKind::Tap(name) => named("tap", format!("iface={}", value(name)?)),
            DeviceKind::Memif(path) => {
                let socket = value(path)?;
                named(
                    "memif",
                    format!("role=server,socket={socket},socket-abstract=no"),
                )
            }
            DeviceKind::Vhost(path) => named(
                "vhost",
                format!("iface={},queues={rx_queues}", value(path)?),
            ),
            DeviceKind::Pci(text) => return Ok(Self::pci(text)),
            DeviceKind::Raw(text) => text.clone(),
        };
        let base = text.strip_prefix("net_").or(text.strip_prefix("eth_"));
        let known =
            |(prefix, _): &&(&str, Driver)| base.is_some_and(|base| base.starts_with(prefix));
        let driver = PREFIXES
            .iter()
            .find(known)
            .map_or(Driver::Other, |known| known.1);
        Ok(Self { text, driver })
    }

    /// Spells the address as the kernel and DPDK do: with its domain, in lower case.
    fn pci(text: &str) -> Self {
        let (address, arguments) = text.split_at(text.find(',').unwrap_or(text.len()));
        let domain = if address.matches(':').count() < 2 {
            "0000:"
        } else {
            ""
        };
        Self {
            text: format!("{domain}{}{arguments}", address.to_lowercase()),
            driver: Driver::Pci,
        }
    }

    pub fn name(&self) -> &str {
        self.text.split(',').next().unwrap_or_default()
    }

    /// The value of each argument that has one of these keys.
    pub fn all<'a>(&'a self, keys: &'a [&str]) -> impl Iterator<Item = &'a str> {
        let pairs = self.text.split(',').filter_map(|pair| pair.split_once('='));
        pairs
            .filter(|(key, _)| keys.contains(key))
            .map(|(_, value)| value)
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        let value = |pair| str::strip_prefix(pair, key)?.strip_prefix('=');
        self.text.split(',').find_map(value)
    }

    pub fn number(&self, key: &str) -> Option<u16> {
        self.get(key)?.parse().ok()
    }

    /// The existing kernel interface that the driver reads from.
    pub fn interface(&self) -> Option<&str> {
        let attaches = matches!(self.driver, Driver::AfPacket | Driver::AfXdp | Driver::Pcap);
        self.all(&["iface", "rx_iface", "rx_iface_in"])
            .next()
            .filter(|_| attaches)
    }

    /// The socket file that the driver listens on.
    pub fn listening_socket(&self) -> Option<&Path> {
        match self.driver {
            Driver::Memif
                if !self.is_memif_client() && self.get("socket-abstract") == Some("no") =>
            {
                self.get("socket")
            }
            Driver::Vhost if self.number("client") != Some(1) => self.get("iface"),
            _ => None,
        }
        .map(Path::new)
    }

    /// Whether frames leave through the qdisc of [`Devargs::interface`].
    pub fn uses_qdisc(&self) -> bool {
        self.driver == Driver::Pcap || self.number("qdisc_bypass") == Some(0)
    }

    pub fn is_memif_client(&self) -> bool {
        self.driver == Driver::Memif && !matches!(self.get("role"), Some("server" | "master"))
    }
}

/// A name or path as an argument's value, in which DPDK has no way to escape its separators.
fn value(text: &impl AsRef<Path>) -> Result<&str, BadInput> {
    let text = text.as_ref();
    let plain = text
        .to_str()
        .filter(|text| !text.contains([',', '=', '[', ']']));
    plain.ok_or_else(|| {
        BadInput(format!(
            "DPDK cannot take {text:?}; choose a name without , = [ or ]"
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn raw(text: &str) -> Devargs {
        Devargs::new(&DeviceKind::Raw(text.into()), 0, 1).unwrap()
    }

    #[test]
    fn a_pci_address_is_spelt_as_the_kernel_spells_it() {
        let short = Devargs::new(&DeviceKind::Pci("3B:00.1,Mode=A".into()), 0, 1).unwrap();
        assert_eq!(short.text, "0000:3b:00.1,Mode=A");
        assert_eq!(short.name(), "0000:3b:00.1");
    }

    #[test]
    fn a_path_cannot_smuggle_in_an_argument() {
        assert!(Devargs::new(&DeviceKind::Vhost("/run/a,client=1".into()), 0, 1).is_err());
    }

    #[test]
    fn only_a_server_has_a_socket_file_to_look_after() {
        let socket = |text| raw(text).listening_socket().map(Path::to_owned);
        assert_eq!(
            socket("net_memif0,role=server,socket=/a,socket-abstract=no"),
            Some("/a".into())
        );
        assert_eq!(socket("net_memif0,socket=/a,socket-abstract=no"), None);
        assert_eq!(socket("net_memif0,role=server,socket=/a"), None);
        assert_eq!(socket("eth_vhost0,iface=/b"), Some("/b".into()));
        assert_eq!(socket("net_vhost0,iface=/b,client=1"), None);
    }
}

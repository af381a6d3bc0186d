//! Which packets a trace is about.

use super::history::History;
use ipnet::IpNet;
use std::net::IpAddr;
use switch_config::{Class, PortId, printable};
use switch_core::Step;
use switch_dataplane::probe::{Address, HeaderFilter, Noted};

/// A packet matches if all that is given holds.
pub struct Filter {
    /// It arrived on one of these.
    pub ports: Vec<PortId>,
    pub headers: HeaderFilter,
    pub class: Option<Class>,
    /// It, or a copy of it, was dropped.
    pub drops: bool,
}

impl Filter {
    /// Whether a packet must be followed into the switch to tell if it matches.
    pub fn needs_steps(&self) -> bool {
        self.class.is_some() || self.drops
    }

    pub fn is_selective(&self) -> bool {
        self.needs_steps() || self.headers != HeaderFilter::default()
    }

    /// Whether the latest thing that happened to a packet is what makes it match.
    pub fn starts_to_match(&self, history: &History) -> bool {
        let latest = history.steps().next_back();
        let has_class =
            |step| matches!(step, Step::Classified { class } if self.class == Some(class));
        let is_decided = match (self.drops, self.class) {
            (true, class) => {
                matches!(latest, Some(Step::Dropped { .. }))
                    && (class.is_none() || history.steps().any(has_class))
            }
            (false, Some(_)) => latest.is_some_and(has_class),
            (false, None) => latest.is_none(),
        };
        is_decided && self.accepts(&history.arrival().what)
    }

    fn accepts(&self, arrival: &Noted) -> bool {
        matches!(arrival, Noted::Arrival { port, head, head_len, flow, .. }
            if self.ports.contains(port) && self.headers.matches(&head[..*head_len], flow.as_ref()))
    }
}

/// An IP address, a prefix or a MAC address.
pub fn address(text: &str) -> Result<Address, String> {
    let prefix = text.parse().or(text.parse::<IpAddr>().map(IpNet::from));
    let mac = |_| text.parse().map(Address::Mac);
    prefix.map(Address::Ip).or_else(mac).map_err(|_| {
        printable(&format!(
            "`{text}` is not an address; write such as 198.18.0.1, 2001:db8::/48 or 02:00:00:00:00:01"
        ))
    })
}

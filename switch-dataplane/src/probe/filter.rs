//! Picks the frames to trace by their headers, so that workers hand over no others.

use ipnet::IpNet;
use switch_config::{Config, MacAddr};
use switch_wire::ethernet::ADDRESSES;
use switch_wire::flow::Flow;
use switch_wire::tags::CsigTpids;

/// With more different filters than this, workers hand over every frame.
const MOST_FILTERS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Address {
    Mac(MacAddr),
    Ip(IpNet),
}

/// A frame matches if it has all that is given. An address or a port may be at either end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct HeaderFilter {
    pub address: Option<Address>,
    pub protocol: Option<u8>,
    pub l4_port: Option<u16>,
}

impl HeaderFilter {
    /// `flow` is that of `frame`, if it is IP.
    pub fn matches(&self, frame: &[u8], flow: Option<&Flow>) -> bool {
        let has_address = |address| match address {
            Address::Mac(MacAddr(mac)) => {
                let both = frame.get(..ADDRESSES).unwrap_or_default();
                both.chunks(mac.len()).any(|end| end == mac)
            }
            Address::Ip(prefix) => {
                flow.is_some_and(|flow| flow.addresses.iter().any(|end| prefix.contains(end)))
            }
        };
        let has_port = |port| {
            let ports = flow.and_then(|flow| flow.ports);
            ports.is_some_and(|ports| ports.contains(&port))
        };
        self.address.is_none_or(has_address)
            && self.l4_port.is_none_or(has_port)
            && (self.protocol.is_none() || self.protocol == flow.and_then(|flow| flow.protocol))
    }
}

/// The filters of all traces, in a form that a worker can copy without allocating.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Filters {
    each: [Option<HeaderFilter>; MOST_FILTERS],
    pub csig: Option<CsigTpids>,
    /// Whether a trace is looking for something, so that it matters which frames are passed over.
    pub searching: bool,
}

impl Filters {
    pub fn add(&mut self, filter: HeaderFilter) {
        let mut places = self.each.iter_mut();
        match places.find(|place| place.is_none_or(|taken| taken == filter)) {
            Some(place) => *place = Some(filter),
            None => self.each[0] = Some(HeaderFilter::default()),
        }
    }

    pub fn any_matches(&self, frame: &[u8], flow: Option<&Flow>) -> bool {
        let mut filters = self.each.iter().map_while(Option::as_ref);
        filters.any(|filter| filter.matches(frame, flow))
    }
}

/// The CSIG tags that a switch knows.
pub fn csig_tpids(config: &Config) -> Option<CsigTpids> {
    config.ibcs.as_ref().map(|ibcs| CsigTpids {
        compact: ibcs.csig.compact_tpid,
        wide: ibcs.csig.wide_tpid,
    })
}

//! The switch, with what the devices add to the operator's configuration.

use crate::device::Link;
use std::sync::Arc;
use switch_config::{Config, PortId, Rate};
use switch_core::Switch;

pub struct Engine {
    pub switch: Switch,
    /// The configuration as the operator gave it.
    written: Arc<Config>,
    /// Each real NIC's line rate, which shapes its port unless `speed` is written.
    line_rates: Vec<Option<Rate>>,
}

impl Engine {
    pub fn new(switch: Switch) -> Self {
        let written = switch.config().clone();
        Self {
            switch,
            line_rates: vec![None; written.ports.len()],
            written,
        }
    }

    pub fn written(&self) -> Arc<Config> {
        self.written.clone()
    }

    pub fn reconfigure(&mut self, written: Arc<Config>) -> Result<(), String> {
        let mut config = written.clone();
        for (index, &rate) in self.line_rates.iter().enumerate() {
            if rate.is_some()
                && written
                    .ports
                    .get(index)
                    .is_some_and(|port| port.speed.is_none())
            {
                Arc::make_mut(&mut config).ports[index].speed = rate;
            }
        }
        self.switch.reconfigure(config)?;
        self.written = written;
        Ok(())
    }

    pub fn set_links(&mut self, links: &[(PortId, Link)]) {
        let before = self.line_rates.clone();
        for &(port, link) in links {
            if let Link::Up(rate) = link {
                self.line_rates[port.index()] = rate;
            }
        }
        if self.line_rates != before
            && let Err(why) = self.reconfigure(self.written())
        {
            tracing::warn!("a port cannot be shaped to its link's speed: {why}");
        }
        for &(port, link) in links {
            self.switch.set_link(port, matches!(link, Link::Up(_)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use switch_core::{Clock, HeapFrame};

    #[test]
    fn a_line_rate_shapes_only_a_port_without_a_speed_and_outlives_a_reload() {
        let text = "[[ports]]\nname = 'a'\n[[ports]]\nname = 'b'\nspeed = '1Gbps'";
        let config = Arc::new(Config::parse(text).unwrap().config);
        let (switch, _workers) =
            Switch::new::<HeapFrame>(config.clone(), 1, vec![0, 0], Clock::Real);
        let (mut engine, link) = (Engine::new(switch), Link::Up(Some(Rate(25_000_000_000))));
        engine.set_links(&[(PortId(0), link), (PortId(1), link)]);
        engine.reconfigure(config.clone()).unwrap();

        let speeds: Vec<_> = engine
            .switch
            .stats()
            .ports
            .iter()
            .map(|port| port.speed_bps)
            .collect();
        assert_eq!(speeds, [Some(25_000_000_000), Some(1_000_000_000)]);
        assert_eq!(engine.written(), config);
    }
}

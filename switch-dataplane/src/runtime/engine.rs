//! The switch, with what the devices add to the operator's configuration.

use crate::device::Link;
use crate::warning::{Problem, Warning, listed};
use std::sync::Arc;
use switch_config::{Config, Device, DeviceKind, Port, PortId, Rate};
use switch_core::Switch;

pub struct Engine {
    pub switch: Switch,
    /// The configuration as the operator gave it.
    written: Arc<Config>,
    /// Each real NIC's line rate, which shapes its port unless `speed` is written.
    line_rates: Vec<Option<Rate>>,
    /// Each Linux interface's MTU, which its port takes unless `mtu` is written.
    mtus: Vec<Option<u16>>,
}

impl Engine {
    pub fn new(switch: Switch) -> Self {
        let written = switch.config().clone();
        Self {
            switch,
            line_rates: vec![None; written.ports.len()],
            mtus: vec![None; written.ports.len()],
            written,
        }
    }

    pub fn written(&self) -> Arc<Config> {
        self.written.clone()
    }

    pub fn reconfigure(&mut self, written: Arc<Config>) -> Result<(), String> {
        let config = self.completed(&written);
        require_link_memory(self.switch.config(), &config)?;
        self.switch.reconfigure(config)?;
        self.written = written;
        Ok(())
    }

    /// `written`, with what it leaves to the devices filled in.
    fn completed(&self, written: &Arc<Config>) -> Arc<Config> {
        let mut config = written.clone();
        let devices = self.line_rates.iter().zip(&self.mtus);
        for (index, (port, (&rate, &mtu))) in written.ports.iter().zip(devices).enumerate() {
            let (speed, mtu) = with_device(port, rate, mtu);
            if (speed, mtu) != (port.speed, port.mtu) {
                let port = &mut Arc::make_mut(&mut config).ports[index];
                (port.speed, port.mtu) = (speed, mtu);
            }
        }
        config
    }

    /// The note on the virtual ports that have no `speed`, if there are any.
    pub fn unshaped(&self) -> Option<Warning> {
        let is_virtual = |device: &Device| !matches!(device.kind, DeviceKind::Pci(_));
        let is_unshaped =
            |port: &&Port| port.speed.is_none() && port.device.as_ref().is_some_and(is_virtual);
        let ports = self.written.ports.iter().filter(is_unshaped);
        let names: Vec<_> = ports.map(|port| port.name.as_str()).collect();
        let message = format!(
            "a virtual port without a speed builds no queue; set one for {}",
            listed(&names)
        );
        (!names.is_empty()).then(|| Problem::new(Warning::UNSHAPED, message).of(None))
    }

    /// Takes the links and the interfaces' MTUs that have changed.
    pub fn update(&mut self, links: &[(PortId, Link)], mtus: &[(PortId, u16)]) {
        for &(port, link) in links {
            if let Link::Up(rate) = link {
                self.line_rates[port.index()] = rate;
            }
        }
        for &(port, mtu) in mtus {
            self.mtus[port.index()] = Some(mtu);
        }
        let in_force = self.switch.config().ports.iter().zip(&self.written.ports);
        let mut ports = in_force.zip(self.line_rates.iter().zip(&self.mtus));
        let is_stale = ports.any(|((now, written), (&rate, &mtu))| {
            (now.speed, now.mtu) != with_device(written, rate, mtu)
        });
        if is_stale && let Err(why) = self.reconfigure(self.written()) {
            tracing::warn!("a port cannot take its link's speed or MTU: {why}");
        }
        for &(port, link) in links {
            self.switch.set_link(port, matches!(link, Link::Up(_)));
        }
    }
}

/// A link whose memory changes size gets all of it anew, while the old still holds frames.
fn require_link_memory(old: &Config, new: &Config) -> Result<(), String> {
    let resized = (new.port_ids()).filter(|&port| new.link_memory(port) != old.link_memory(port));
    match resized.map(|port| new.link_memory(port).0).sum() {
        0 => Ok(()),
        bytes => crate::memory::require(bytes as usize)
            .map_err(|shortage| format!("{shortage}, or shorten link.delay")),
    }
}

/// The speed and the MTU of `port`, given those of its device.
fn with_device(port: &Port, rate: Option<Rate>, mtu: Option<u16>) -> (Option<Rate>, u16) {
    let mtu = mtu.filter(|_| port.follows_mtu());
    (port.speed.or(rate), mtu.unwrap_or(port.mtu))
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
        engine.update(&[(PortId(0), link), (PortId(1), link)], &[]);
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

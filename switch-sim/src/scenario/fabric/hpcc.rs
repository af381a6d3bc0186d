//! HPCC's and ConWeave's topology files: the counts, the switches' ids, and then the links. As in
//! those simulators, whatever follows the counted links is ignored.

use super::super::hosts::LONGEST_DELAY;
use super::super::words::Words;
use super::topology::{End, Link, MOST_HOSTS, MOST_PORTS, MOST_SWITCHES, Switch, Topology};
use switch_config::{Error, Nanos, TextFile, limits};

pub fn parse<'a>(file: &TextFile) -> Result<Topology<'a>, Error> {
    let mut words = Words::of(file);
    let nodes = words.within("a count of nodes", 3..=MOST_HOSTS + MOST_SWITCHES)?;
    let top = words.last;
    let switches = words.within("a count of switches", 1..=MOST_SWITCHES.min(nodes - 2))?;
    let links = words.within("a count of links", 1..=MOST_PORTS)?;
    let (mut topology, mut ends) = (Topology::default(), vec![End::Host(0); nodes]);
    for place in 0..switches {
        let id = words.within("a switch's id", 0..=nodes - 1)?;
        if let End::Switch(_) = std::mem::replace(&mut ends[id], End::Switch(place)) {
            let message = format!("switch {id} is listed twice; list each of the {switches} once");
            return Err(words.last.error(message));
        }
        let (name, tier, latency) = (format!("sw{id}"), "sw", Nanos::ZERO);
        topology.switches.push(Switch {
            name,
            tier,
            latency,
        });
    }
    topology.number_hosts((0..nodes).filter(|&id| ends[id] == End::Host(0)));
    for (place, host) in topology.hosts.iter().enumerate() {
        ends[host.number as usize] = End::Host(place);
    }
    for _ in 0..links {
        let mut end = || {
            words
                .within("a node's id", 0..=nodes - 1)
                .map(|id| ends[id])
        };
        let (a, b) = (end()?, end()?);
        let mut link = match (a.min(b), a.max(b)) {
            (lower, End::Switch(switch)) if a != b => Link::new(lower, switch),
            _ => {
                return Err(words.last.error(
                    "a link joins a switch to a host or to another switch; correct this one",
                ));
            }
        };
        link.speed = Some(words.within("a rate with its unit", limits::SPEED)?);
        link.delay = words.within("a delay with its unit", Nanos::ZERO..=LONGEST_DELAY)?;
        let (delay, loss) = (words.last, words.take("a chance of loss")?);
        if loss.line > delay.line && words.peek().is_some_and(|next| next.line == loss.line) {
            return Err(delay.error("this link has no chance of loss; add 0 at its end"));
        }
        link.loss = loss.within("a chance of loss", 0.0..=1.0)?;
        topology.links.push(link);
    }
    topology.check().map_err(|message| top.error(message))?;
    Ok(topology)
}

//! htsim's `.topo` files: a key and a whole number on each line, in a block for each tier.

use super::super::hosts::LONGEST_DELAY;
use super::super::words::{Word, Words, lines};
use super::clos::{self, Tier};
use super::topology::{MOST_HOSTS, Topology};
use switch_config::{Bytes, Error, MAX_PORTS, Nanos, Rate, TextFile, did_you_mean, limits};

const GIGABIT: u64 = 1_000_000_000;
const RADIX: u64 = MAX_PORTS as u64;
/// Each key with its least and its greatest value.
type Keys = [(&'static str, u64, u64)];
const TOP: &Keys = &[
    ("Nodes", 2, MOST_HOSTS as u64),
    ("Tiers", 2, 3),
    ("Podsize", 1, MOST_HOSTS as u64),
];
const TIER: &Keys = &[
    ("Downlink_speed_Gbps", 1, limits::SPEED.end().0 / GIGABIT),
    ("Downlink_Latency_ns", 0, LONGEST_DELAY.0),
    ("Switch_Latency_ns", 0, LONGEST_DELAY.0),
    ("Radix_Down", 1, RADIX),
    ("Radix_Up", 0, RADIX),
    ("Oversubscribed", 1, 1 << 20),
    ("Bundle", 1, RADIX),
    ("Queue_Up", 1, limits::BUFFER.0),
    ("Queue_Down", 1, limits::BUFFER.0),
];

/// The top of the file, or a tier.
struct Block<'a> {
    start: Word<'a>,
    values: Vec<(&'static str, u64, Word<'a>)>,
}

impl Block<'_> {
    fn get(&self, key: &str) -> Option<u64> {
        self.values.iter().find(|it| it.0 == key).map(|it| it.1)
    }

    fn need(&self, key: &str) -> Result<u64, Error> {
        (self.get(key)).ok_or_else(|| {
            self.start
                .error(format!("`{key}` is missing from here on; add it"))
        })
    }

    /// An error at `key`, unless the file `agrees` with itself.
    fn check(&self, agrees: bool, key: &str, message: String) -> Result<(), Error> {
        let at = self
            .values
            .iter()
            .find(|it| it.0 == key)
            .map_or(self.start, |it| it.2);
        if agrees {
            Ok(())
        } else {
            Err(at.error(message))
        }
    }
}

pub fn parse<'a>(file: &TextFile) -> Result<Topology<'a>, Error> {
    let blocks = blocks(file)?;
    let (top, blocks) = (&blocks[0], &blocks[1..]);
    let [hosts, count, pod_size] = ["Nodes", "Tiers", "Podsize"].map(|key| top.need(key));
    let (hosts, count, pod_size) = (hosts? as usize, count? as usize, pod_size? as usize);
    let message = format!(
        "there are {} `Tier` blocks, not {count}; correct one or the other",
        blocks.len()
    );
    top.check(blocks.len() == count, "Tiers", message)?;
    let tier = |(level, block): (usize, &Block<'_>)| {
        Ok(Tier {
            down: block.need("Radix_Down")? as usize,
            up: if level + 1 < count {
                block.need("Radix_Up")? as usize
            } else {
                0
            },
            bundle: block.get("Bundle").unwrap_or(1) as usize,
            speed: Some(Rate(block.need("Downlink_speed_Gbps")? * GIGABIT)),
            delay: Some(Nanos(block.need("Downlink_Latency_ns")?)),
            latency: Nanos(block.get("Switch_Latency_ns").unwrap_or(0)),
            queue_down: block.get("Queue_Down").map(Bytes),
            queue_up: block.get("Queue_Up").map(Bytes),
        })
    };
    let tiers: Vec<_> = blocks
        .iter()
        .enumerate()
        .map(tier)
        .collect::<Result<_, Error>>()?;

    let fits = if count == 2 {
        hosts == pod_size
    } else {
        hosts % pod_size == 0
    };
    let fix = if count == 2 {
        "with two tiers, make it"
    } else {
        "make it divide"
    };
    top.check(
        fits,
        "Podsize",
        format!("pods of {pod_size} hosts do not fit; {fix} {hosts}"),
    )?;
    let message = format!(
        "leaves of {} hosts do not make a pod; make this divide {pod_size}",
        tiers[0].down
    );
    blocks[0].check(pod_size % tiers[0].down == 0, "Radix_Down", message)?;
    blocks[0].check(
        tiers[0].bundle == 1,
        "Bundle",
        "a host has one link; remove this".into(),
    )?;
    for (level, below) in [(1, pod_size / tiers[0].down), (2, hosts / pod_size)]
        .into_iter()
        .take(count - 1)
    {
        let (
            lower,
            Tier {
                down,
                bundle,
                speed,
                ..
            },
        ) = (tiers[level - 1], tiers[level]);
        let message = format!(
            "each switch here joins {below} below it, by {bundle} each; write {}",
            below * bundle
        );
        blocks[level].check(down == below * bundle, "Radix_Down", message)?;
        let block = &blocks[level - 1];
        let message =
            format!("the tier above takes links in bundles of {bundle}; write a multiple of that");
        block.check(lower.up > 0 && lower.up % bundle == 0, "Radix_Up", message)?;
        let capacity = |links: usize, speed: Option<Rate>| {
            links as u64 * speed.unwrap_or_default().0 / GIGABIT
        };
        let (downwards, upwards) = (capacity(lower.down, lower.speed), capacity(lower.up, speed));
        let ratio = block.get("Oversubscribed").unwrap_or(1);
        let message = format!(
            "a switch here has {downwards} Gb/s downwards and {upwards} upwards, which is not {ratio} to 1; \
             correct `Oversubscribed` or `Radix_Up`"
        );
        block.check(downwards == upwards * ratio, "Radix_Up", message)?;
    }
    clos::build(hosts, pod_size, &tiers).map_err(|message| top.start.error(message))
}

fn blocks(file: &TextFile) -> Result<Vec<Block<'_>>, Error> {
    let start = Words::of(file).take("a topology")?;
    let mut blocks = vec![Block {
        start,
        values: Vec::new(),
    }];
    for words in lines(file) {
        let &[key, value] = &words[..] else {
            let message =
                "write a key and one number, as htsim does, or start with the counts, as HPCC does";
            return Err(words[0].error(format!("this line is not of a topology; {message}")));
        };
        let level = blocks.len() - 1;
        if key.is("Tier") {
            if level > 2 || value.text.parse() != Ok(level) {
                return Err(
                    key.error("the tiers are out of order; write Tier 0, 1 and, with three, 2")
                );
            }
            blocks.push(Block {
                start: key,
                values: Vec::new(),
            });
            continue;
        }
        let known = if level == 0 { TOP } else { TIER };
        let Some(&(name, least, most)) = known.iter().find(|it| key.is(it.0)) else {
            let fix = did_you_mean(key.text, known.iter().map(|it| it.0).chain(["Tier"]));
            return Err(key.error(format!("unknown key `{}` here; {fix}", key.text)));
        };
        if blocks[level].get(name).is_some() {
            return Err(key.error(format!("`{name}` is given twice; keep one")));
        }
        let value = value.within(&format!("a value of `{name}`"), least..=most)?;
        blocks[level].values.push((name, value, key));
    }
    Ok(blocks)
}

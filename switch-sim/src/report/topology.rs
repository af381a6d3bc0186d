//! Draws a fabric in rows, by each switch's distance from the hosts. A link is drawn in two halves,
//! each coloured for what its own end sent.

use super::units::Unit;
use crate::results::{Fabric, LinkResult};
use maud::{Markup, html};
use std::collections::HashMap;

const WIDTH: f64 = 1200.0;
const ROW: f64 = 130.0;
const MARGIN: f64 = 30.0;
/// Room for the title and the scale.
const HEAD: f64 = 40.0;
const LETTER: f64 = 7.5;
/// From the least above zero to the most.
const COLOURS: [&str; 5] = ["#9ecae1", "#4292c6", "#e6b800", "#f16913", "#b10026"];
const IDLE: &str = "#e3e3e3";

type Measure = (&'static str, Unit, fn(&LinkResult) -> f64);
const MEASURES: [Measure; 5] = [
    ("Load", Unit::Share, |link| link.load),
    ("Marks", Unit::Count, |link| link.marked as f64),
    ("Drops", Unit::Count, |link| {
        link.dropped as f64 + link.lost as f64
    }),
    ("Trims", Unit::Count, |link| link.trimmed as f64),
    ("Pauses", Unit::Count, |link| link.pauses as f64),
];

#[derive(Clone, Copy)]
struct Place {
    x: f64,
    y: f64,
    /// The width that each of its row has.
    room: f64,
}

/// A picture of the load, and of each other measure that any link has, with its title.
pub fn pictures(fabric: &Fabric, run: &str) -> Vec<(String, Markup)> {
    let (places, height) = layout(fabric);
    let picture = |&(name, unit, value): &Measure| {
        let most = fabric.links.iter().map(value).fold(0.0, f64::max);
        let most = if unit == Unit::Share { 1.0 } else { most };
        let title = format!("{name} by link: {run}");
        let step = |link| ((value(link) / most * 5.0).ceil() as usize).min(5);
        let mut halves = halves(fabric, &places);
        halves.sort_by_key(|(link, _)| step(link));
        let thin = (300.0 / (fabric.links.len() as f64).sqrt() / 8.0).clamp(0.6, 4.0);
        let svg = html! {
            svg xmlns="http://www.w3.org/2000/svg" viewBox=(format!("0 0 {WIDTH} {height}")) font-family="sans-serif" font-size="13" {
                rect width="100%" height="100%" fill="#fff" {}
                text x="10" y="22" font-size="16" font-weight="bold" { (title.chars().take(70).collect::<String>()) }
                (scale(unit, most))
                g fill="none" {
                    @for (link, path) in &halves {
                        @let colour = step(link).checked_sub(1).map_or(IDLE, |it| COLOURS[it]);
                        @let width = if step(link) > 0 && unit == Unit::Count { thin + 1.0 } else { thin };
                        path d=(path) stroke=(colour) stroke-width=(format!("{width:.1}")) {
                            title { (link.from) " to " (link.to) ": " (unit.show(value(link))) }
                        }
                    }
                }
                (nodes(fabric, &places))
            }
        };
        (most > 0.0).then_some((title, svg))
    };
    MEASURES.iter().filter_map(picture).collect()
}

fn scale(unit: Unit, most: f64) -> Markup {
    let left = WIDTH - 360.0;
    html! {
        text x=(left - 6.0) y="22" text-anchor="end" { "0" }
        @for (place, colour) in [IDLE].iter().chain(&COLOURS).enumerate() {
            rect x=(left + 40.0 * place as f64) y="12" width="40" height="12" fill=(colour) {}
        }
        text x=(left + 246.0) y="22" { (unit.show(most)) }
    }
}

/// Each node's place by its name, and the height of the picture.
fn layout(fabric: &Fabric) -> (HashMap<&str, Place>, f64) {
    let mut levels: HashMap<_, _> = fabric.hosts.iter().map(|name| (&**name, 0)).collect();
    let mut top = 0;
    loop {
        let from_top = fabric
            .links
            .iter()
            .filter(|link| levels.get(&*link.from) == Some(&top));
        let above: Vec<_> = from_top
            .map(|link| &*link.to)
            .filter(|to| !levels.contains_key(to))
            .collect();
        if above.is_empty() {
            break;
        }
        top += 1;
        levels.extend(above.into_iter().map(|name| (name, top)));
    }
    let switches = fabric.switches.iter().map(|switch| &*switch.name);
    let mut rows = vec![Vec::new(); top + 1];
    switches.for_each(|name| rows[levels.get(name).copied().unwrap_or(top)].push(name));
    // Hosts are drawn under their first switch.
    let order: HashMap<_, _> = fabric
        .switches
        .iter()
        .zip(0..)
        .map(|(it, place)| (&*it.name, place))
        .collect();
    let under: HashMap<_, _> = fabric
        .links
        .iter()
        .rev()
        .map(|link| (&*link.from, order.get(&*link.to)))
        .collect();
    rows[0].extend(fabric.hosts.iter().map(String::as_str));
    rows[0].sort_by_key(|host| under.get(host).copied());
    // Links within the top row arch above it.
    let is_level = |link: &LinkResult| {
        [&link.from, &link.to]
            .iter()
            .all(|it| levels.get(&***it) == Some(&top))
    };
    let head = HEAD
        + MARGIN
        + if fabric.links.iter().any(is_level) {
            ROW / 4.0
        } else {
            0.0
        };
    let mut places = HashMap::new();
    for (level, row) in rows.iter().enumerate() {
        let (room, y) = (
            (WIDTH - MARGIN) / row.len() as f64,
            head + (top - level) as f64 * ROW,
        );
        for (nth, name) in row.iter().enumerate() {
            let x = MARGIN / 2.0 + (nth as f64 + 0.5) * room;
            places.insert(*name, Place { x, y, room });
        }
    }
    (places, head + top as f64 * ROW + MARGIN)
}

/// The path of each direction, from its sender to the middle. Parallel links bow apart.
fn halves<'a>(fabric: &'a Fabric, places: &HashMap<&str, Place>) -> Vec<(&'a LinkResult, String)> {
    let mut drawn = HashMap::new();
    let half = |link: &'a LinkResult| {
        let (from, to) = (places.get(&*link.from)?, places.get(&*link.to)?);
        let twins: &mut i32 = drawn.entry((&link.from, &link.to)).or_default();
        *twins += 1;
        let aside = 16.0
            * f64::from(if *twins % 2 == 0 {
                *twins / 2
            } else {
                -(*twins / 2)
            });
        let (x, y) = (from.x.midpoint(to.x), from.y.midpoint(to.y));
        let (bend_x, bend_y) = if from.y == to.y {
            (x, y - ROW * 0.6 + aside)
        } else {
            (x + aside, y)
        };
        let path = format!(
            "M{:.0} {:.0}Q{:.0} {:.0} {:.0} {:.0}",
            from.x,
            from.y,
            from.x.midpoint(bend_x),
            from.y.midpoint(bend_y),
            x.midpoint(bend_x),
            y.midpoint(bend_y)
        );
        Some((link, path))
    };
    fabric.links.iter().filter_map(half).collect()
}

/// Names are written where they fit, and are otherwise shown under the pointer.
fn nodes(fabric: &Fabric, places: &HashMap<&str, Place>) -> Markup {
    let width = |name: &str| LETTER * name.chars().count() as f64;
    let longest_host = fabric
        .hosts
        .iter()
        .map(|name| width(name))
        .fold(0.0, f64::max);
    let mut hosts: Vec<_> = fabric
        .hosts
        .iter()
        .filter_map(|it| Some((it, places.get(&**it)?)))
        .collect();
    hosts.sort_by(|a, b| a.1.x.total_cmp(&b.1.x));
    let mut longest = HashMap::new();
    let switches: Vec<_> = fabric
        .switches
        .iter()
        .filter_map(|it| Some((it, places.get(&*it.name)?)))
        .collect();
    for (switch, at) in &switches {
        let most: &mut f64 = longest.entry(at.y as u64).or_default();
        *most = most.max(width(&switch.name));
    }
    html! {
        g text-anchor="middle" {
            @for (nth, (name, at)) in hosts.iter().enumerate() {
                circle cx=(at.x.round()) cy=(at.y) r=(format!("{:.1}", (at.room / 3.0).min(6.0))) fill="#555" { title { (name) } }
                @if nth % (((longest_host + 8.0) / at.room).ceil() as usize).next_power_of_two() == 0 {
                    text x=(at.x.round()) y=(at.y + 21.0) { (name) }
                }
            }
            @for (switch, at) in switches {
                @let needed = longest[&(at.y as u64)] + 8.0;
                @let across = needed.min(at.room * 0.94).floor().max(1.0);
                g {
                    title { (switch.name) ": peak buffer " (Unit::Bytes.show(switch.peak_buffer_bytes as f64)) ", " (switch.dropped) " dropped" }
                    rect x=((at.x - across / 2.0).round()) y=(at.y - 11.0) width=(across) height="22" rx="3" fill="#f3f5f7" stroke="#555" {}
                    @if needed < 1.6 * across {
                        text x=(at.x.round()) y=(at.y + 4.0) font-size=((13.0 * across / needed).round()) { (switch.name) }
                    }
                }
            }
        }
    }
}

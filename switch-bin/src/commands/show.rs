//! `cellswitch show`.

use crate::control::ask;
use crate::control::request::{Request, Subject};
use crate::render;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::io::Write;
use std::path::Path;
use switch_core::stats::{STATS_VERSION, Stats};
use switch_dataplane::Warning;

#[derive(clap::Args)]
pub struct Args {
    /// What to show
    #[arg(default_value = "all")]
    what: What,
    /// Print JSON, with exact numbers, in place of tables
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum What {
    /// The buffer, ports, queues, access rules and drops
    All,
    /// Each port's state and traffic, and the warnings
    Ports,
    /// Each queue's depth, limit, ECN threshold, marks and delay
    Queues,
    /// The shared buffer, and where every frame went
    Buffer,
    /// Each named pool's use, headroom and watermarks
    Pools,
    /// Each ingress priority group's use, limit, headroom and watermarks
    Groups,
    /// Where frames were dropped, and why
    Drops,
    /// Each access rule, and the packets that it has matched
    Acls,
    /// The pauses and headroom of each lossless class
    Pfc,
    /// The MAC address table
    Fdb,
    /// The routing table
    Routes,
    /// The ARP and neighbour discovery table
    #[value(alias = "neighbours")]
    Neighbors,
    /// Each worker's load
    Workers,
    /// Problems that can lose or delay traffic, each with its fix
    Warnings,
    /// The running configuration, as TOML that can be loaded again
    Config,
}

impl Args {
    pub fn run(self, socket: &Path) -> anyhow::Result<()> {
        let view = View {
            socket,
            json: self.json,
        };
        let text = match self.what {
            What::All if self.json => pretty(&view.get::<Stats>(Subject::All)?),
            What::All => view.all(),
            What::Ports => view.warned(render::stats::ports, ports, |it| {
                it.cause != Warning::UNSHAPED
            }),
            What::Queues => view.warned(render::stats::queues, queues, |it| {
                it.cause == Warning::UNSHAPED
            }),
            What::Buffer => view.stats(render::stats::buffer, buffer),
            What::Pools => view.stats(render::pools::pools_or_none, pools),
            What::Groups => view.stats(render::pools::groups_or_none, groups),
            What::Drops if self.json => view.drops(),
            What::Drops => view.with_denied(render::drops::explained),
            What::Acls => view.rows(Subject::Acls, "acls", render::acls::table),
            What::Pfc => view.stats(render::pfc::tables, pfc),
            What::Fdb => view.rows(Subject::Fdb, "fdb", render::forwarding::fdb),
            What::Routes => view.rows(Subject::Routes, "routes", render::forwarding::routes),
            What::Neighbors => view.rows(
                Subject::Neighbors,
                "neighbors",
                render::forwarding::neighbors,
            ),
            What::Workers => view.rows(Subject::Workers, "workers", render::workers::table),
            What::Warnings => view.rows(Subject::Warnings, "warnings", render::warnings::all),
            What::Config => view.config(),
        }?;
        Ok(std::io::stdout().write_all(text.as_bytes())?)
    }
}

struct View<'a> {
    socket: &'a Path,
    json: bool,
}

impl View<'_> {
    fn get<T: DeserializeOwned>(&self, what: Subject) -> anyhow::Result<T> {
        ask(self.socket, &Request::Show { what })
    }

    fn stats(
        &self,
        tables: fn(&Stats) -> String,
        part: fn(&Stats) -> Value,
    ) -> anyhow::Result<String> {
        let stats = self.get(Subject::All)?;
        if !self.json {
            return Ok(tables(&stats));
        }
        let mut document = part(&stats);
        document["version"] = stats.version.into();
        pretty(&document)
    }

    /// As [`View::stats`], followed by the warnings that are `wanted`.
    fn warned(
        &self,
        tables: fn(&Stats) -> String,
        part: fn(&Stats) -> Value,
        wanted: fn(&Warning) -> bool,
    ) -> anyhow::Result<String> {
        let stats: Stats = self.get(Subject::All)?;
        let warnings = self.warnings(wanted);
        if self.json {
            let mut document = part(&stats);
            document["version"] = stats.version.into();
            document["warnings"] = json!(warnings);
            return pretty(&document);
        }
        Ok(tables(&stats) + &render::warnings::appendix(&warnings))
    }

    fn warnings(&self, wanted: fn(&Warning) -> bool) -> Vec<Warning> {
        // A switch that has not been restarted since an upgrade may not know the request.
        let mut warnings: Vec<Warning> = self.get(Subject::Warnings).unwrap_or_default();
        warnings.retain(wanted);
        warnings
    }

    fn all(&self) -> anyhow::Result<String> {
        let tables = self.with_denied(render::stats::all)?;
        Ok(tables + &render::warnings::appendix(&self.warnings(|_| true)))
    }

    fn rows<T: Serialize + DeserializeOwned>(
        &self,
        what: Subject,
        key: &str,
        table: fn(&[T]) -> String,
    ) -> anyhow::Result<String> {
        let rows: Vec<T> = self.get(what)?;
        match self.json {
            true => pretty(&json!({ "version": STATS_VERSION, key: rows })),
            false => Ok(table(&rows)),
        }
    }

    /// The statistics, and the access rules if any has matched a packet.
    fn stats_and_rules(&self) -> anyhow::Result<(Stats, Vec<render::acls::Row>)> {
        let stats: Stats = self.get(Subject::All)?;
        let rules = match stats.acls.iter().any(|rule| rule.packets > 0) {
            true => self.get(Subject::Acls)?,
            false => Vec::new(),
        };
        Ok((stats, rules))
    }

    /// Tables that end with the drops, and then the rules that denied packets.
    fn with_denied(&self, tables: fn(&Stats) -> String) -> anyhow::Result<String> {
        let (stats, rules) = self.stats_and_rules()?;
        Ok(tables(&stats) + &render::acls::denied_table(&rules))
    }

    fn drops(&self) -> anyhow::Result<String> {
        let (stats, rules) = self.stats_and_rules()?;
        pretty(&json!({
            "version": stats.version,
            "drops": render::drops::rows(&stats).collect::<Vec<_>>(),
            "denied": render::acls::denied(&rules).collect::<Vec<_>>(),
        }))
    }

    fn config(&self) -> anyhow::Result<String> {
        let text: String = self.get(Subject::Config)?;
        if !self.json {
            return Ok(text);
        }
        let mut document: Value = toml::from_str(&text)?;
        // The text has no `mtu` for a port that follows its interface, so that it does so again.
        let mtus: Vec<u16> = self.get(Subject::Mtus).unwrap_or_default();
        let ports = document["ports"].as_array_mut().into_iter().flatten();
        ports
            .zip(mtus)
            .for_each(|(port, mtu)| port["mtu"] = mtu.into());
        pretty(&document)
    }
}

fn ports(stats: &Stats) -> Value {
    json!({ "ports": stats.ports })
}

fn buffer(stats: &Stats) -> Value {
    json!({ "buffer": stats.buffer, "pools": stats.pools, "totals": stats.totals })
}

fn queues(stats: &Stats) -> Value {
    let mut rows = Vec::new();
    for port in &stats.ports {
        for queue in &port.queues {
            let mut row = json!(queue);
            row["port"] = json!(port.name);
            rows.push(row);
        }
    }
    json!({ "queues": rows })
}

fn pools(stats: &Stats) -> Value {
    json!({ "pools": stats.pools })
}

fn groups(stats: &Stats) -> Value {
    json!({ "groups": render::pools::rows(stats).collect::<Vec<_>>() })
}

fn pfc(stats: &Stats) -> Value {
    json!({ "pfc": render::pfc::rows(stats).collect::<Vec<_>>() })
}

fn pretty(document: &impl Serialize) -> anyhow::Result<String> {
    Ok(serde_json::to_string_pretty(document)? + "\n")
}

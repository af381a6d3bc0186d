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

#[derive(clap::Args)]
pub struct Args {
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
    /// Each port's state and traffic
    Ports,
    /// Each queue's depth, limit, ECN threshold, marks and delay
    Queues,
    /// The shared buffer, and where every frame went
    Buffer,
    /// Where frames were dropped, and why
    Drops,
    /// The bridge's table of MAC addresses
    Fdb,
    /// The routing table
    Routes,
    /// The ARP and neighbour discovery table
    #[value(alias = "neighbours")]
    Neighbors,
    /// Each worker's load
    Workers,
    /// The configuration in force, as TOML that loads again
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
            What::All => Ok(render::stats::all(&view.get(Subject::All)?)),
            What::Ports => view.stats(render::stats::ports, ports),
            What::Queues => view.stats(render::stats::queues, queues),
            What::Buffer => view.stats(render::stats::buffer, buffer),
            What::Drops => view.stats(render::drops::explained, drops),
            What::Fdb => view.rows(Subject::Fdb, "fdb", render::forwarding::fdb),
            What::Routes => view.rows(Subject::Routes, "routes", render::forwarding::routes),
            What::Neighbors => view.rows(
                Subject::Neighbors,
                "neighbors",
                render::forwarding::neighbors,
            ),
            What::Workers => view.rows(Subject::Workers, "workers", render::workers::table),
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

    fn config(&self) -> anyhow::Result<String> {
        let text: String = self.get(Subject::Config)?;
        match self.json {
            true => pretty(&toml::from_str::<Value>(&text)?),
            false => Ok(text),
        }
    }
}

fn ports(stats: &Stats) -> Value {
    json!({ "ports": stats.ports })
}

fn buffer(stats: &Stats) -> Value {
    json!({ "buffer": stats.buffer, "totals": stats.totals })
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

fn drops(stats: &Stats) -> Value {
    json!({ "drops": render::drops::rows(stats).collect::<Vec<_>>() })
}

fn pretty(document: &impl Serialize) -> anyhow::Result<String> {
    Ok(serde_json::to_string_pretty(document)? + "\n")
}

//! `report.html`: one file, with no script and nothing to fetch. Names from users stay text.

use super::charts::{MOST_RUNS, Section, sections};
use super::tables::{Table, note, tables};
use crate::results::Results;
use maud::{DOCTYPE, Markup, PreEscaped, html};

pub fn html(results: &Results) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (results.title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                h1 { (results.title) }
                @for paragraph in results.description.split("\n\n") { p { (paragraph) } }
                @if let Some(note) = note(results) { p.note { (note) } }
                @for table in tables(results) { (table_of(&table)) }
                @if results.runs.len() > MOST_RUNS {
                    p { "Plots over time are drawn for the first " (MOST_RUNS) " runs. results.json has them all." }
                }
                (fabrics_of(results))
                @for section in sections(results) { (plots_of(&section)) }
                footer { "Made by cellswitch " (env!("CARGO_PKG_VERSION")) "." }
            }
        }
    };
    page.into_string()
}

fn table_of(table: &Table) -> Markup {
    html! {
        h2 { (table.title) }
        div.scroll { table {
            thead { tr {
                @for (column, heading) in table.header.iter().enumerate() {
                    th.name[column < table.names] scope="col" { (heading) }
                }
            } }
            tbody { @for row in &table.rows { tr {
                @for (column, cell) in row.iter().enumerate() { td.name[column < table.names] { (cell) } }
            } } }
        } }
    }
}

fn fabrics_of(results: &Results) -> Markup {
    let pictures = super::fabrics(results);
    html! {
        @if !pictures.is_empty() {
            h2 { "Fabric" }
            p.note {
                "Each half of a link shows the direction that leaves its end; point at it for the figure. "
                "Marks, drops, trims and pauses are drawn only if there were any. Of large fabrics only the first runs are drawn."
            }
            div.plots.wide { @for (title, svg) in &pictures { figure role="img" aria-label=(title) { (svg) } } }
        }
    }
}

fn plots_of(section: &Section) -> Markup {
    html! {
        h2 { (section.title) }
        p.note { (section.note) }
        div.plots {
            // The SVG writer has escaped the text in each plot.
            @for plot in &section.plots { figure role="img" aria-label=(plot.title) { (PreEscaped(plot.svg())) } }
        }
    }
}

//! Shows results: as tables, as plots, and as one page that holds both.

mod axis;
mod cell;
mod charts;
mod comparisons;
mod flows;
mod page;
mod plot;
mod tables;
mod topology;
mod units;

pub use flows::{CSV_HEADING, write_csv, write_fct};
pub use page::html;
pub use tables::{Table, note, tables};
pub use units::Unit;

use crate::results::Results;

/// Each plot of the page as an SVG document, under a name that is safe for a file.
pub fn plots(results: &Results) -> Vec<(String, String)> {
    let plots = charts::sections(results)
        .into_iter()
        .flat_map(|section| section.plots);
    let plots = plots.map(|plot| (plot.svg(), plot.title));
    let fabrics = fabrics(results)
        .into_iter()
        .map(|(title, svg)| (svg.into_string(), title));
    let named = plots
        .chain(fabrics)
        .enumerate()
        .map(|(index, (svg, title))| {
            let words = title.split(|letter: char| !letter.is_ascii_alphanumeric());
            let mut name = words
                .filter(|word| !word.is_empty())
                .collect::<Vec<_>>()
                .join("-");
            name.truncate(100);
            (format!("{:02}-{}.svg", index + 1, name.to_lowercase()), svg)
        });
    named.collect()
}

/// The pictures of as many runs' fabrics as leave a page usable, with their titles.
fn fabrics(results: &Results) -> Vec<(String, maud::Markup)> {
    const MOST_LINES: usize = 20_000;
    let (mut pictures, mut lines) = (Vec::new(), 0);
    for run in results.runs.iter().take(charts::MOST_RUNS) {
        if let Some(fabric) = run.fabric.as_ref().filter(|_| lines < MOST_LINES) {
            let own = topology::pictures(fabric, &run.name);
            lines += own.len() * fabric.links.len();
            pictures.extend(own);
        }
    }
    pictures
}

//! Shows results: as tables, as plots, and as one page that holds both.

mod axis;
mod charts;
mod comparisons;
mod page;
mod plot;
mod tables;
mod units;

pub use page::html;
pub use tables::{Table, tables};
pub use units::Unit;

use crate::results::Results;

/// Each plot of the page as an SVG document, under a name that is safe for a file.
pub fn plots(results: &Results) -> Vec<(String, String)> {
    let plots = charts::sections(results)
        .into_iter()
        .flat_map(|section| section.plots);
    let named = plots.enumerate().map(|(index, plot)| {
        let words = plot
            .title
            .split(|letter: char| !letter.is_ascii_alphanumeric());
        let mut name = words
            .filter(|word| !word.is_empty())
            .collect::<Vec<_>>()
            .join("-");
        name.truncate(100);
        (
            format!("{:02}-{}.svg", index + 1, name.to_lowercase()),
            plot.svg(),
        )
    });
    named.collect()
}

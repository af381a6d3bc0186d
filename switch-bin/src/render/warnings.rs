//! What a running switch knows to lose or delay traffic.

use super::drops::wrapped;
use switch_dataplane::Warning;

/// Stands in for the spaces of a command while lines are broken.
const GLUE: &str = "\u{a0}";

pub fn all(warnings: &[Warning]) -> String {
    match warnings {
        [] => "The switch knows of nothing that loses or delays traffic.\n".into(),
        _ => paragraphs(warnings),
    }
}

/// The warnings as they follow a table.
pub fn appendix(warnings: &[Warning]) -> String {
    match warnings {
        [] => String::new(),
        _ => format!("\n{}", paragraphs(warnings)),
    }
}

/// Each warning as a paragraph, in which a command stays on one line so that it can be copied.
fn paragraphs(warnings: &[Warning]) -> String {
    let paragraph = |warning: &Warning| {
        let kind = if warning.cause == Warning::UNSHAPED {
            "note"
        } else {
            "warning"
        };
        let sentence = format!("{kind}: {warning}");
        let glue = |(index, part): (usize, &str)| match index % 2 {
            0 => part.to_owned(),
            _ => part.replace(' ', GLUE),
        };
        let parts: Vec<_> = sentence.split('`').enumerate().map(glue).collect();
        wrapped(&parts.join("`")).replace(GLUE, " ")
    };
    warnings.iter().map(paragraph).collect()
}

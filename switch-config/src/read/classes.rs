//! `[[classes]]`.

use super::{profiles, qos};
use crate::derived::DEFAULT_PROFILE;
use crate::{
    CLASSES, Class, ClassConfig, Config, Dscp, EcnCodePoint, Error, Node, Scheduling, Table, keys,
};
use std::collections::HashMap;

impl Default for ClassConfig {
    fn default() -> Self {
        Self {
            dscp: Vec::new(),
            pcp: Vec::new(),
            ecn: Vec::new(),
            profile: DEFAULT_PROFILE.into(),
            weight: 1,
            strict: false,
            rate: None,
            lossless: false,
        }
    }
}

/// Which class each code point leads to.
#[derive(Default)]
struct Claims(HashMap<String, Class>);

impl Claims {
    /// Whether the code point is new to `class`.
    fn claim(&mut self, point: String, class: Class, at: Node<'_>) -> Result<bool, Error> {
        match self.0.insert(point.clone(), class) {
            Some(other) if other != class => Err(at.error(format!(
                "{point} already leads to class {}; keep it in one class",
                other.id()
            ))),
            earlier => Ok(earlier.is_none()),
        }
    }
}

pub fn read(top: Table<'_>, config: &Config) -> Result<[ClassConfig; CLASSES], Error> {
    let mut classes: [Option<ClassConfig>; CLASSES] = Default::default();
    let mut claims = Claims::default();
    for entry in top.items("classes") {
        let table = entry.table(keys::CLASS)?;
        let id: Class = table.need("id", "3")?.read()?;
        if classes[id.index()].is_some() {
            return Err(table.error(
                "id",
                format!("class {} is written twice; merge the two", id.id()),
            ));
        }
        let Scheduling {
            weight,
            strict,
            rate,
        } = qos::scheduling(table)?;
        let mut class = ClassConfig {
            weight,
            strict,
            rate,
            lossless: table.get("lossless")?.unwrap_or(false),
            ..ClassConfig::default()
        };
        if let Some(node) = table.node("profile") {
            class.profile = profiles::reference(node, config)?;
        }
        for node in table.items("dscp") {
            let dscp: Dscp = node.read()?;
            class.dscp.extend(
                claims
                    .claim(format!("DSCP {}", dscp.value()), id, node)?
                    .then_some(dscp),
            );
        }
        for node in table.items("pcp") {
            let pcp = node.within(0..=7)?;
            class
                .pcp
                .extend(claims.claim(format!("PCP {pcp}"), id, node)?.then_some(pcp));
        }
        for node in table.items("ecn") {
            let point: EcnCodePoint = node.read()?;
            class.ecn.extend(
                claims
                    .claim(format!("`{point}`"), id, node)?
                    .then_some(point),
            );
        }
        classes[id.index()] = Some(class);
    }
    Ok(classes.map(Option::unwrap_or_default))
}

//! Which classes the `allowed_uses` of a link admit.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use crate::text::{Findings, Labels, Table, quoted};
use crate::traffic::classes::Classes;
use equilibra_core::Result;

pub(super) const COLUMN: [&str; 1] = ["allowed_uses"];

pub(super) struct Uses {
    groups: HashMap<String, Vec<String>>,
    /// The use of each class.
    modes: Vec<String>,
    /// The distinct lists of uses.
    lists: Labels,
    /// The classes that each list keeps out.
    pub barred: Vec<Vec<usize>>,
}

fn words(list: &str) -> impl Iterator<Item = String> {
    let words = list
        .split([',', ';', '|'])
        .map(|word| word.trim().to_lowercase());
    words.filter(|word| !word.is_empty())
}

fn usual_name(word: &str) -> &str {
    match word {
        "a" | "car" | "sov" | "drive" => "auto",
        word => word,
    }
}

impl Uses {
    pub fn new(
        folder: &Path,
        links: &Table,
        classes: &Classes,
        findings: &mut Findings,
    ) -> Result<Self> {
        let mut groups = HashMap::new();
        if let Some(table) =
            super::table(folder, &["use_group.csv"], &["use_group", "uses"], findings)?
        {
            let (group, uses) = (table.require(&["use_group"])?, table.require(&["uses"])?);
            table.each_row(findings, |row| {
                groups.insert(
                    row.id(group)?.to_lowercase(),
                    words(row.text(uses)).collect::<Vec<_>>(),
                );
                Ok(())
            });
        }
        let mut named: HashSet<_> = groups.values().flatten().cloned().collect();
        if let Some(column) = links.column(&COLUMN)? {
            // The faults of these rows are found when the links are read.
            links.each_row(&mut Findings::default(), |row| {
                named.extend(words(row.text(column)));
                Ok(())
            });
        }
        named.remove("all");
        let mut modes = Vec::new();
        for (class, details) in classes.classes.iter().zip(&classes.details) {
            let own = Some(class.name.to_lowercase()).filter(|name| named.contains(name));
            let mode = details.mode.clone().or(own).unwrap_or("auto".into());
            if !named.is_empty() {
                findings.assume(format!(
                    "the class {} takes the links that allow {mode}",
                    quoted(&class.name)
                ));
            }
            modes.push(mode);
        }
        Ok(Self {
            groups,
            modes,
            lists: Labels::default(),
            barred: Vec::new(),
        })
    }

    /// The number of a list in `barred`, and whether it keeps out every class.
    pub fn list(&mut self, text: &str) -> (u32, bool) {
        let list = self.lists.intern(text);
        if list as usize == self.barred.len() {
            let (mut found, mut open) = (HashSet::new(), words(text).collect::<Vec<_>>());
            while let Some(word) = open.pop() {
                let members = self.groups.get(&word);
                if found.insert(word) {
                    open.extend(members.into_iter().flatten().cloned());
                }
            }
            let allows = |mode: &str| {
                let matches = |word: &String| word == "all" || usual_name(word) == usual_name(mode);
                found.is_empty() || found.iter().any(matches)
            };
            let classes = 0..self.modes.len();
            self.barred.push(
                classes
                    .filter(|&class| !allows(&self.modes[class]))
                    .collect(),
            );
        }
        (list, self.barred[list as usize].len() == self.modes.len())
    }

    pub fn classes(&self) -> usize {
        self.modes.len()
    }
}

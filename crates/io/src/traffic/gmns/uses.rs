//! Which classes the `allowed_uses` of a link admit.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use crate::text::{Column, Findings, Labels, Row, Table, listed, quoted};
use crate::traffic::classes::Classes;
use equilibra_core::{Error, Result};

/// GMNS's name for the column, TAPLite's, what a shapefile leaves of them, and AequilibraE's.
const COLUMN: [&str; 4] = ["allowed_uses", "allowed_use", "allowed_us", "modes"];

/// The modes that every AequilibraE project starts with.
const LETTERS: [(char, &str); 4] = [
    ('c', "car"),
    ('t', "transit"),
    ('w', "walk"),
    ('b', "bicycle"),
];

/// What `use_definition.csv` and `use_group.csv` say.
#[derive(Default)]
struct Vocabulary {
    groups: HashMap<String, Vec<String>>,
    /// Each use, with its passenger-car equivalents if it has any.
    pces: Vec<(String, Option<f64>)>,
    /// AequilibraE gives each mode a letter, and lists the modes of a link as one word.
    letters: HashMap<char, String>,
    /// Whether every word of the links is made of such letters.
    spells: bool,
}

pub(super) struct Uses {
    pub column: Option<Column>,
    vocabulary: Vocabulary,
    /// The use of each class.
    pub modes: Vec<String>,
    /// The distinct lists of uses.
    lists: Labels,
    /// The classes that each list keeps out.
    pub barred: Vec<Vec<usize>>,
    /// Whether AequilibraE wrote the tables.
    pub is_aequilibrae: bool,
}

fn words(list: &str) -> impl Iterator<Item = &str> {
    let words = list.split([',', ';', '|']).map(str::trim);
    words.filter(|word| !word.is_empty())
}

fn usual_name(word: &str) -> &str {
    match word {
        "a" | "car" | "sov" | "drive" | "passenger" => "auto",
        word => word,
    }
}

impl Vocabulary {
    fn read(folder: &Path, findings: &mut Findings) -> Result<Self> {
        let mut all = Self::default();
        if let Some(table) =
            super::table(folder, &["use_group.csv"], &["use_group", "uses"], findings)?
        {
            let (group, uses) = (table.require(&["use_group"])?, table.require(&["uses"])?);
            table.each_row(findings, |row| {
                let members = words(row.text(uses)).map(str::to_lowercase);
                all.groups
                    .insert(row.id(group)?.to_lowercase(), members.collect());
                Ok(())
            });
        }
        if let Some(table) =
            super::table(folder, &["use_definition.csv"], &["use", "pce"], findings)?
        {
            let (name, pce) = (table.require(&["use"])?, table.column(&["pce"])?);
            let letter = table.column(&["mode_id"])?;
            table.ignore("persons_per_vehicle special_conditions");
            table.each_row(findings, |row| {
                let name = row.id(name)?.to_lowercase();
                let letter = row
                    .filled(letter)
                    .and_then(|letter| row.text(letter).parse().ok());
                let letter = letter.filter(|letter: &char| letter.is_alphabetic());
                all.letters
                    .extend(letter.map(|letter| (letter, name.clone())));
                all.pces.push((name, row.optional_amount(pce)?));
                Ok(())
            });
        }
        Ok(all)
    }

    /// The uses that a list names, by themselves, by their letters or by their groups.
    fn expand(&self, list: &str) -> HashSet<String> {
        let mut open = Vec::new();
        for word in words(list) {
            let lower = word.to_lowercase();
            let is_use =
                self.groups.contains_key(&lower) || self.pces.iter().any(|known| known.0 == lower);
            let is_letter = |(at, letter)| {
                (self.spells || self.letters.contains_key(&letter)) && !word[..at].contains(letter)
            };
            if !is_use && word.char_indices().all(is_letter) {
                open.extend(
                    word.chars()
                        .filter_map(|letter| self.letters.get(&letter).cloned()),
                );
                open.extend(
                    word.chars()
                        .filter(char::is_ascii_lowercase)
                        .filter(|&letter| letter != 'a')
                        .map(String::from),
                );
            }
            open.push(lower);
        }
        let mut found = HashSet::new();
        while let Some(word) = open.pop() {
            let members = self.groups.get(&word);
            if found.insert(word) {
                open.extend(members.into_iter().flatten().cloned());
            }
        }
        found
    }

    /// The passenger-car equivalents of a class, by its name or else by its use.
    fn pce(&self, name: &str, mode: &str) -> Option<f64> {
        let find = |fits: &dyn Fn(&str) -> bool| self.pces.iter().find(|known| fits(&known.0));
        let found = find(&|known| known.eq_ignore_ascii_case(name))
            .or_else(|| find(&|known| known == mode))
            .or_else(|| find(&|known| usual_name(known) == usual_name(mode)));
        found?.1
    }
}

impl Uses {
    /// Also gives each class that states no `pce` that of its use.
    pub fn new(
        folder: &Path,
        links: &Table,
        classes: &mut Classes,
        findings: &mut Findings,
    ) -> Result<Self> {
        let mut vocabulary = Vocabulary::read(folder, findings)?;
        let is_native = links.has("a_node");
        let is_aequilibrae = is_native || !vocabulary.letters.is_empty();
        if vocabulary.letters.is_empty() {
            vocabulary.letters = LETTERS.map(|(letter, name)| (letter, name.into())).into();
        }
        let column = links.first_of(&COLUMN)?;
        vocabulary.spells = is_native && links.has("modes");
        let mut lists = Labels::default();
        if column.is_some() {
            links.peek(|row| {
                Ok(_ = row
                    .filled(column)
                    .map(|column| lists.intern(row.text(column))))
            });
        }
        let mut named: HashSet<_> = vocabulary.groups.values().flatten().cloned().collect();
        named.extend(lists.names.iter().flat_map(|list| vocabulary.expand(list)));
        named.remove("all");
        let mut modes = Vec::new();
        for (class, details) in classes.classes.iter_mut().zip(&classes.details) {
            let own = Some(class.name.to_lowercase()).filter(|name| named.contains(name));
            let mode = details.mode.clone().or(own).unwrap_or("auto".into());
            let name = quoted(&class.name);
            if !named.is_empty() {
                findings.assume(format!(
                    "the class {name} takes the links that allow {mode}"
                ));
            }
            match vocabulary
                .pce(&class.name, &mode)
                .filter(|_| !details.states_pce)
            {
                Some(0.0) => findings.warn(format!(
                    "use_definition.csv: the class {name} keeps a pce of 1, as it cannot have 0"
                )),
                Some(pce) => class.pce = pce,
                None => {}
            }
            modes.push(mode);
        }
        Ok(Self {
            column,
            vocabulary,
            modes,
            lists: Labels::default(),
            barred: Vec::new(),
            is_aequilibrae,
        })
    }

    /// Goes on to read the lists of another table.
    pub fn turn_to(&mut self, table: &Table) -> Result<()> {
        table.first_of(&COLUMN).map(|column| self.column = column)
    }

    /// The number of a row's list in `barred`, and whether it keeps out every class.
    pub fn list(&mut self, row: &Row) -> (u32, bool) {
        let is_mode = |word: &str| {
            self.modes
                .iter()
                .any(|mode| mode.eq_ignore_ascii_case(word))
        };
        let text = row
            .filled_id(self.column, is_mode)
            .map_or("", |column| row.text(column));
        let list = self.lists.intern(text);
        if list as usize == self.barred.len() {
            let found = self.vocabulary.expand(text);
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

    /// The fault of a table in which no link allows any class.
    pub fn closed_all(&self, table: &Table) -> Error {
        Error::Input(format!(
            "{}, column {}: {} close every link, as none allows {}. Name one of these uses in the \
             column `use` of class.csv, or say what it stands for in use_group.csv",
            table.text.name,
            self.column
                .map(|column| table.name(column))
                .unwrap_or_default(),
            listed(&self.lists.names),
            listed(&self.modes)
        ))
    }

    pub fn classes(&self) -> usize {
        self.modes.len()
    }
}

//! A distinct id for each link, though `link.csv` may repeat ids or give none.

use std::collections::{HashMap, HashSet};

use super::tally::Tally;
use crate::text::{Column, Labels, Row, is_missing};
use equilibra_core::Result;

#[derive(Default)]
pub(super) struct LinkIds {
    pub labels: Labels,
    /// For each link, the first link that has its id, its two nodes, and its line.
    rows: Vec<(u32, [u32; 2], usize)>,
    /// The line of each link that repeats an id, by the first such link and its own nodes.
    repeats: HashMap<(u32, [u32; 2]), usize>,
    /// The links that gave no id.
    unnamed: HashSet<u32>,
}

impl LinkIds {
    /// Names the next link, whose nodes have these numbers and `names`.
    pub fn add(
        &mut self,
        row: &Row,
        column: Option<Column>,
        (nodes, names): ([u32; 2], [&str; 2]),
        tally: &mut Tally,
    ) -> Result<()> {
        let own = self.rows.len() as u32;
        // One link may be called `NA`, but a column of that word is empty.
        let is_new = |word: &str| !word.is_empty() && self.labels.get(word).is_none();
        let Some(id) = row.filled_id(column, is_new) else {
            tally.count(row, false, "a link with no id is named for its row");
            self.unnamed
                .insert(self.labels.coin(format!("row {}", own + 1)));
            self.rows.push((own, nodes, row.line));
            return Ok(());
        };
        let name = row.id(id)?;
        let Some(first) = self.labels.get(name) else {
            self.labels.define(row, id)?;
            self.rows.push((own, nodes, row.line));
            return Ok(());
        };
        let (_, [tail, head], line) = self.rows[first as usize];
        let earlier = self.repeats.insert((first, nodes), row.line);
        if let Some(line) = earlier.or((nodes == [tail, head]).then_some(line)) {
            let why = format!("is a duplicate of line {line}, between the same nodes");
            return Err(row.refuse(id, why));
        }
        let (name, what) = if nodes == [head, tail] {
            let what = "an id that is repeated for the way back stands for the first row, and the other is ID-reverse";
            (format!("{name}-reverse"), what)
        } else {
            let what =
                "an id that is repeated stands for the first row, and the others are ID:FROM-TO";
            (format!("{name}:{}-{}", names[0], names[1]), what)
        };
        tally.count(row, true, what);
        self.labels.coin(name);
        self.rows.push((first, nodes, row.line));
        Ok(())
    }

    /// Whether another row has the id of this link, and its nodes the other way round.
    pub fn has_way_back(&self, link: usize) -> bool {
        let (first, [tail, head], _) = self.rows[link];
        let is_first = first as usize != link && self.rows[first as usize].1 == [head, tail];
        is_first || self.repeats.contains_key(&(first, [head, tail]))
    }

    /// The ids, which are the rows' numbers if no row gave one.
    pub fn finish(self) -> Labels {
        let is_unnamed =
            |(link, name): (u32, &String)| self.unnamed.contains(&link) || is_missing(name);
        if self.unnamed.is_empty() || !(0..).zip(&self.labels.names).all(is_unnamed) {
            return self.labels;
        }
        let mut numbers = Labels::default();
        (1..=self.rows.len()).for_each(|row| _ = numbers.intern(&row.to_string()));
        numbers
    }
}

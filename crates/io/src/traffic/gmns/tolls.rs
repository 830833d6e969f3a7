//! The tolls that TAPLite and DTALite give each class, in columns such as `toll_hov`.
//!
//! A link has one toll, which each class weighs. That can say the same if the classes' tolls are
//! multiples of one another, as where some pay double and some go free.

use crate::text::{Column, Findings, Row, Table};
use equilibra_core::Result;
use equilibra_traffic::Class;

pub(super) struct ClassTolls {
    /// For each class, its column and the toll of each row. Empty if no class has a column.
    classes: Vec<(Option<Column>, Vec<f64>)>,
}

impl ClassTolls {
    pub fn of(table: &Table, classes: &[Class], modes: &[String]) -> Result<Self> {
        let mut found = Vec::new();
        for (class, mode) in classes.iter().zip(modes) {
            let names = [&class.name, mode]
                .map(|name| [format!("toll_{name}"), format!("vdf_toll_{name}")]);
            let names: Vec<_> = names.as_flattened().iter().map(String::as_str).collect();
            found.push((table.first_of(&names)?, Vec::new()));
        }
        if found.iter().all(|(column, _)| column.is_none()) {
            found.clear();
        }
        Ok(Self { classes: found })
    }

    /// Adds a row, whose toll is `usual` where a class has none of its own.
    pub fn add(&mut self, row: &Row, usual: f64) -> Result<()> {
        for (column, tolls) in &mut self.classes {
            tolls.push(row.optional_amount(*column)?.unwrap_or(usual));
        }
        Ok(())
    }

    /// The toll of each row, if the classes' weights could be made to fit it.
    pub fn merge(
        self,
        table: &Table,
        classes: &mut [Class],
        findings: &mut Findings,
    ) -> Option<Vec<f64>> {
        let total = |tolls: &[f64]| tolls.iter().sum::<f64>();
        let mut all = self.classes.iter().map(|(_, tolls)| tolls);
        let base = all
            .clone()
            .find(|tolls| total(tolls) > 0.0)
            .or(all.next())?;
        let multiple = |(_, tolls): &(_, Vec<f64>)| {
            let multiple = if tolls == base {
                1.0
            } else {
                total(tolls) / total(base)
            };
            let fits = |(toll, base): (&f64, &f64)| (toll - multiple * base).abs() <= 1e-9 * toll;
            tolls.iter().zip(base).all(fits).then_some(multiple)
        };
        let Some(multiples) = self
            .classes
            .iter()
            .map(multiple)
            .collect::<Option<Vec<_>>>()
        else {
            let columns = self
                .classes
                .iter()
                .filter_map(|class| Some(table.name(class.0?)));
            findings.warn(format!(
                "{}: the tolls in {} are not used, as the classes' tolls must be multiples of one another",
                table.text.name,
                Vec::from_iter(columns).join(", ")
            ));
            return None;
        };
        for (class, multiple) in classes.iter_mut().zip(multiples) {
            class.toll_factor *= multiple;
        }
        Some(base.clone())
    }
}

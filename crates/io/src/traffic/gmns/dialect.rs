//! The names that other programs give to the columns of `link.csv`, and what they mean by them.

use super::units::Units;
use crate::text::{Column, Table};
use equilibra_core::Result;

/// Values for the links that state none.
#[derive(Clone, Copy, Debug, Default)]
pub struct LinkDefaults {
    pub capacity: Option<f64>,
    pub free_speed: Option<f64>,
    pub lanes: Option<f64>,
}

/// What the rest of the folder says about `link.csv`.
#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub defaults: LinkDefaults,
    /// The hours of demand, if capacities are hourly.
    pub hours: Option<f64>,
    /// Those that hold if there is no `config.csv`.
    pub units: Option<Units>,
    /// AequilibraE's capacities are those of all lanes, and its `travel_time` is at free flow.
    pub is_aequilibrae: bool,
    /// Whether lengths are wanted in miles, since TAPLite's classes pay by the mile.
    pub in_miles: bool,
}

pub(super) const FROM: [&str; 5] = ["from_node_id", "a_node", "init_node", "from_node", "from"];
pub(super) const TO: [&str; 5] = ["to_node_id", "b_node", "term_node", "to_node", "to"];

/// What GMNS, osm2gmns, DTALite, TAPLite and AequilibraE keep on a link that is no part of its cost.
pub(super) const HARMLESS: &str = "parent_link_id grade facility_type link_type* bike_facility \
    ped_facility parking jurisdiction row_width from_biway is_link free_speed_raw ref_volume* \
    ref_cost obs_volume* base_volume base_vol_* base_demand_volume tmc* district_id area_type \
    vdf_gamma* vdf_mu* cutoff_speed vdf_cp vdf_cd vdf_fp vdf_fd vdf_n vdf_s";

/// Finds the columns for one direction of a link.
pub(super) struct Finder<'a> {
    pub table: &'a Table,
    /// AequilibraE's `_ab` or `_ba`, or nothing.
    pub suffix: &'a str,
}

impl Finder<'_> {
    /// The column of one of our `names`, which mean the same, or else of the first of the `others`.
    pub fn find(&self, names: &[&str], others: &[&str]) -> Result<Option<Column>> {
        for name in names
            .iter()
            .chain(others)
            .filter(|_| !self.suffix.is_empty())
        {
            if let Some(column) = self.table.column(&[&format!("{name}{}", self.suffix)])? {
                return Ok(Some(column));
            }
        }
        match self.table.column(names)? {
            None => self.table.first_of(others),
            found => Ok(found),
        }
    }

    /// Path4GMNS and DTALite number some columns by period, and the first is meant.
    pub fn of_period(&self, name: &str, others: &[&str]) -> Result<Option<Column>> {
        self.find(&[name, &format!("{name}1")], others)
    }
}

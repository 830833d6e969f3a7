//! The named figures of a file: their order, their units and their digits.

use crate::digits::{bytes, heading, number};
use equilibra_io::facts::Value;

/// The figures that say how large a problem is, in order.
pub(super) const SIZES: &[&str] = &[
    "nodes",
    "links",
    "limited_links",
    "od_pairs",
    "classes",
    "turns",
    "supply_markets",
    "demand_markets",
    "commodities",
    "routes",
    "cross_price_effects",
    "steps",
    "shared_quotas",
    "transshipping_places",
    "variables",
    "rows",
    "nonzeros",
];

/// The others in order, each with its unit. Any that is not here follows.
const UNITS: &[(&str, &str)] = &[
    ("blamed_links", ""),
    ("limit_shortfall", "PCE"),
    ("limit_factor", ""),
    ("total_cost", "PCE × time"),
    ("trips", "vehicles"),
    ("tolled_links", ""),
    ("price_of_anarchy", ""),
    ("efficiency_loss", "PCE × time"),
    ("total_welfare", "money"),
    ("consumer_surplus", "money"),
    ("producer_surplus", "money"),
    ("tariff_revenue", "money"),
    ("quota_rent", "money"),
    ("carrier_surplus", "money"),
    ("total_flow", "goods"),
    ("used_routes", ""),
    ("objective", ""),
    ("gap", "relative"),
    ("worst_pair_excess", "relative"),
    ("method", ""),
    ("tolerance", ""),
    ("threads", ""),
    ("time_limit", "seconds"),
    ("processor", ""),
    ("cores", ""),
    ("memory", ""),
];

/// Each figure's name with its unit, and its value.
pub(super) fn shown(mut figures: Vec<(String, Value)>) -> impl Iterator<Item = [String; 2]> {
    let known = || SIZES.iter().chain(UNITS.iter().map(|known| &known.0));
    figures.sort_by_key(|(name, _)| known().take_while(|known| *known != name).count());
    figures.into_iter().map(|(name, value)| {
        let unit = UNITS.iter().find(|known| known.0 == name);
        let unit = unit.map_or("", |known| known.1);
        let value = match value {
            Value::Integer(value) => number(value as f64),

            Value::Number(value) => number(value),
            // The kernel's kB are 1024 bytes.
            Value::Text(text) => match text.strip_suffix(" kB").map(str::parse::<f64>) {
                Some(Ok(count)) if name == "memory" => bytes(1024.0 * count),
                _ => text,
            },
        };
        match unit {
            "" => [heading(&name), value],
            unit => [format!("{} ({unit})", heading(&name)), value],
        }
    })
}

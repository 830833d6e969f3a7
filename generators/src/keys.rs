//! The keys of every family of SPECs, as their readers ask for them.

use std::fmt::Write;

use crate::published::{Minimax, Ncp, Steiner};
use crate::{Result, Spec, city, spatial};

/// A SPEC that makes a family's reader ask for all its keys, what the family is, and the reader.
type Family = (&'static str, &'static str, fn(&mut Spec) -> Result<()>);

const FAMILIES: [Family; 5] = [
    ("city", "a road network with its demand", |spec| {
        city::Recipe::read(spec).map(drop)
    }),
    ("spatial", "markets and the routes between them", |spec| {
        spatial::Plan::read(spec).map(drop)
    }),
    ("ncp", "a nonlinear complementarity problem", |spec| {
        Ncp::read(spec).map(drop)
    }),
    ("minimax", "a quadratic minimax problem", |spec| {
        Minimax::read(spec).map(drop)
    }),
    ("steiner:layout=random", "a shortest network", |spec| {
        Steiner::read(spec).map(drop)
    }),
];

/// What the keys stand for, where their names do not say it.
const MEANINGS: &[(&str, &str)] = &[
    ("zones", "by default 3 √links, and at most links / 8"),
    ("pairs", "OD pairs of each class, by default 2 · links"),
    ("limits", "hard limits on some links"),
    ("classes", "cars, trucks and business trips"),
    ("elasticity", "of demand"),
    ("junctions", "minor roads give way"),
    ("turns", "penalties on turns, and no U-turns"),
    ("supply", "markets that sell"),
    ("demand", "markets that buy"),
    ("costs", "of the routes"),
    ("slope", "the mean slope of a route's cost"),
    ("markets", "their response to prices"),
    ("ad_valorem", "the mean rate"),
    ("loss", "the mean share lost in transit"),
    ("power", "of the flow in a route's cost"),
    ("quotas", "each shared by many routes"),
    ("modes", "routes between the same markets"),
    ("hubs", "a grid through which all goods pass"),
    ("n", "variables"),
    ("points", "to be joined"),
    ("layout", "published needs 10 points, and has no seed"),
];

/// Every family and each of its keys, with its default and what it may be.
pub fn help() -> String {
    let mut text = String::new();
    for (sample, about, read) in FAMILIES {
        let family = sample.split(':').next().unwrap_or(sample);
        let asked = Spec::parse(family, sample).and_then(|mut spec| read(&mut spec).map(|()| spec));
        let _ = writeln!(text, "  {family}: {about}");
        for (key, default, wanted) in asked.map(|spec| spec.asked).unwrap_or_default() {
            let wanted = wanted.replace("a whole number from ", "");
            let (wanted, setting) = (
                wanted.replace("a number from ", ""),
                [key, &default].join("="),
            );
            let meaning = MEANINGS.iter().find(|known| known.0 == key);
            let meaning = meaning.map_or(String::new(), |known| format!(": {}", known.1));
            let _ = writeln!(text, "    {setting:18}{wanted}{meaning}");
        }
    }
    text.trim_end().into()
}

//! Synthetic cities: a road network and its morning peak, in kilometres, minutes and vehicles an hour.
//!
//! A city is made in the order of its dependencies: the land, the main roads, the zones and their
//! trips, a forecast that sizes the main roads and scales the trips, and last the streets.
//!
//! A SPEC names the same city for ever. New features need new keys that are off by default.

mod block;
mod demand;
mod forecast;
mod land;
mod roads;
mod sizing;
mod streets;
mod tables;
mod turns;

pub use tables::{City, Class, Kind, Link, Pair, Turn};

use crate::{Poll, Random, Result, Spec};

/// The name that begins a city's SPEC.
pub const FAMILY: &str = "city";

type Point = [f64; 2];

/// The keys of a SPEC.
pub(crate) struct Recipe {
    links: usize,
    zones: usize,
    pairs: usize,
    limits: bool,
    classes: usize,
    elasticity: f64,
    junctions: bool,
    turns: bool,
    seed: u64,
    text: String,
}

impl Recipe {
    fn parse(text: &str) -> Result<Self> {
        Self::read(&mut Spec::parse(FAMILY, text)?)
    }

    pub(crate) fn read(spec: &mut Spec) -> Result<Self> {
        let links = spec.count("links", 10_000, 300..=100_000_000)?;
        let zones = (9 * links).isqrt().min(links / 12);
        let zones = spec.count("zones", zones, 2..=links / 8)?;
        let most = (zones * (zones - 1)).min(1_000_000_000);
        Ok(Self {
            links: links as usize,
            zones: zones as usize,
            pairs: spec.count("pairs", most.min(2 * links), 1..=most)? as usize,
            limits: spec.switch("limits", false)?,
            classes: spec.count("classes", 1, 1..=3)? as usize,
            elasticity: spec.number("elasticity", 0.0, 0.0..=5.0)?,
            junctions: spec.switch("junctions", false)?,
            turns: spec.switch("turns", false)?,
            seed: spec.seed()?,
            // Studies know a city by this text, which had no such key at first.
            text: spec.finish()?.replace(",turns=off", ""),
        })
    }
}

/// Checks a SPEC without making the city, and returns it with every key spelled out.
pub fn canonical(text: &str) -> Result<String> {
    Ok(Recipe::parse(text)?.text)
}

/// The links of the city that `text` names, and its pairs of all classes, without making it.
pub fn size(text: &str) -> Result<[usize; 2]> {
    Recipe::parse(text).map(|recipe| [recipe.links, recipe.pairs * recipe.classes])
}

/// Makes the city that `text` names, on the current rayon pool.
pub fn generate(text: &str) -> Result<City> {
    generate_polling(text, &|| {})
}

/// Like [`generate`], with calls of `poll` along the way.
pub fn generate_polling(text: &str, poll: Poll) -> Result<City> {
    let recipe = Recipe::parse(text)?;
    let random = |stage| Random::new(recipe.seed).stream(stage);
    let land = land::Land::new(recipe.links, random(0));
    let mut plan = roads::Plan::new(&land, random(1));
    let mut demand = demand::Demand::new(&recipe, &land, &plan, random(2), poll);
    let pace = sizing::fit_main_roads(&mut plan, &mut demand, poll);
    let (coordinates, mut links) = streets::build(&recipe, &plan, &demand.zones, random(3), poll);
    sizing::fit_small_city(&links, coordinates.len(), &mut demand, poll);
    if !recipe.limits {
        links.iter_mut().for_each(|link| link.limit = f64::INFINITY);
    }
    let (classes, pairs) = demand.by_class(&recipe, &links, pace);
    Ok(City {
        give_way: match recipe.junctions {
            true => streets::give_way(&links, coordinates.len()),
            false => Vec::new(),
        },
        turns: match recipe.turns {
            true => turns::by_angle(&links, &coordinates, recipe.zones),
            false => Vec::new(),
        },
        spec: recipe.text,
        zones: recipe.zones,
        coordinates,
        links,
        classes,
        pairs,
    })
}

fn distance(a: Point, b: Point) -> f64 {
    let (x, y) = (a[0] - b[0], a[1] - b[1]);
    (x * x + y * y).sqrt()
}

/// The point a share `t` of the way from `a` to `b`.
fn along(a: Point, b: Point, t: f64) -> Point {
    [a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])]
}

/// The point at `radius` from `centre`, `turns` of a full circle from the x axis.
fn polar(centre: Point, radius: f64, turns: f64) -> Point {
    let (sin, cos) = libm::sincos(std::f64::consts::TAU * turns);
    [centre[0] + radius * cos, centre[1] + radius * sin]
}

/// Splits `total` into whole numbers in proportion to `weights`.
fn apportion(total: usize, weights: impl Iterator<Item = f64> + Clone) -> Vec<usize> {
    let sum: f64 = weights.clone().sum();
    let (mut running, mut given) = (0.0, 0);
    let share = |weight| {
        running += weight;
        let due = (total as f64 * (running / sum)).round() as usize;
        due - std::mem::replace(&mut given, due)
    };
    weights.map(share).collect()
}

/// Rounds to four decimals, so that text files hold the same city in few digits.
fn tidy(value: f64) -> f64 {
    (value * 1e4).round() / 1e4
}

#[cfg(test)]
mod tests;

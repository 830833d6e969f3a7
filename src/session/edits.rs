//! Changes to a loaded problem, under the user's ids. One that fails changes nothing.

use std::sync::Arc;

use super::Session;
use super::solver::{Roads, State};
use crate::spatial::{self, Response, Route, Side};
use crate::traffic::{Pair, Turn};
use crate::{Error, LinearProblem, Result};
use equilibra_core::error::require;
use equilibra_io::text::{identity, quoted};
use equilibra_io::traffic::Index;

/// New values for some of a thing's figures, by their names.
type Values = [(String, f64)];

impl Session {
    /// Multiplies the trips that every pair makes at any cost.
    pub fn scale_demand(&mut self, scale: f64) -> Result<()> {
        self.edit_roads(|roads| roads.problem.scale_demand(scale))
    }

    pub fn set_link(&mut self, id: &str, values: &Values) -> Result<()> {
        self.edit_roads(|roads| {
            let index = find(&roads.indices()[0], id)?;
            let mut link = roads.problem.link(index)?;
            let mut closed = f64::from(link.closed);
            let figures = &mut [
                ("limit", &mut link.limit),
                ("toll", &mut link.toll),
                ("capacity", &mut link.capacity),
                ("free_flow_time", &mut link.free_time),
                ("preload", &mut link.preload),
                ("closed", &mut closed),
            ];
            assign(figures, values)?;
            roads.problem.set_link(index, link.closed(closed != 0.0))
        })
    }

    /// Sets the penalty of the turn between two links. Infinity bans it.
    pub fn set_turn(&mut self, links: [&str; 2], penalty: f64) -> Result<()> {
        self.edit_roads(|roads| {
            let [from, to] = links.map(|id| find(&roads.indices()[0], id));
            roads.problem.set_turn(Turn::new(from?, to?, penalty))
        })
    }

    /// Sets the demand between two zones, which need not have had any.
    pub fn set_trips(&mut self, zones: [&str; 2], class: Option<&str>, volume: f64) -> Result<()> {
        self.edit_roads(|roads| {
            let [origin, destination] = zones.map(|id| find(&roads.indices()[1], id));
            let problem = &mut roads.problem;
            let names = problem.classes().map(|class| Some(class.name));
            let class = only(names, class, "class")?;
            let new = Pair::new(origin?, destination?, volume).class(class);
            let key = |pair: &Pair| (pair.origin, pair.destination, pair.class);
            let old = problem
                .pairs()
                .enumerate()
                .find(|(_, old)| key(old) == key(&new));
            match old {
                Some((index, old)) => problem.set_pair(index, new.sensitivity(old.sensitivity)),
                None => problem.add_pair(new).map(drop),
            }
        })
    }

    pub fn set_market(
        &mut self,
        sells: bool,
        name: &str,
        commodity: Option<&str>,
        values: &Values,
    ) -> Result<()> {
        self.edit_markets(|problem| {
            let index = market(problem, sells, name, commodity)?;
            let side = [Side::Demand(index), Side::Supply(index)][usize::from(sells)];
            let inner = &problem.source.problem;
            let number = if sells { index } else { inner.supply + index };
            require!(
                inner
                    .steps
                    .iter()
                    .all(|step| step.market as usize != number),
                "the {} has several steps; change its rows in the table, and load that",
                inner.describe(number)
            );
            problem.set_response(side, changed(problem.market(side)?.response, values)?)
        })
    }

    pub fn set_quota(&mut self, name: &str, capacity: f64) -> Result<()> {
        self.edit_markets(|problem| {
            let names = problem.quotas().map(|quota| Some(quota.name));
            let index = only(names, Some(name), "shared quota")?;
            problem.set_quota(index, capacity)
        })
    }

    /// Changes the route between two markets, or opens one. Of several, `tier` says which.
    pub fn set_route(
        &mut self,
        [from, to]: [&str; 2],
        commodity: Option<&str>,
        tier: Option<usize>,
        values: &Values,
    ) -> Result<()> {
        self.edit_markets(|problem| {
            let supply = market(problem, true, from, commodity)?;
            let demand = market(problem, false, to, commodity)?;
            let mut routes = problem.routes_between(supply, demand)?;
            let (count, from, to) = (routes.len(), quoted(from), quoted(to));
            require!(
                tier.map_or(count < 2, |tier| tier <= count),
                "{count} routes run from {from} to {to}: give the tier to change, from 0, or \
                 {count} for a new one"
            );
            let tier = tier.unwrap_or(0);
            if tier == count {
                require!(
                    values.iter().any(|(figure, _)| figure == "cost"),
                    "a new route from {from} to {to} needs a cost"
                );
                routes.push(Route::new(supply, demand, 0.0));
            }
            let route = &mut routes[tier];
            let figures = &mut [
                ("cost", &mut route.cost),
                ("tariff", &mut route.tariff),
                ("slope", &mut route.slope),
                ("capacity", &mut route.capacity),
                ("ad_valorem", &mut route.ad_valorem),
                ("loss", &mut route.loss),
                ("power", &mut route.power),
            ];
            assign(figures, values)?;
            problem.set_routes(supply, demand, &routes)
        })
    }

    /// Replaces some of `c`, `lower`, `upper`, `row_lower` and `row_upper`. One value stands for all.
    pub fn set_vectors(&mut self, vectors: Vec<(String, Vec<f64>)>) -> Result<()> {
        let State::Linear(state) = &mut self.state else {
            return Err(self.is_not("linear"));
        };
        let (old, rows) = (&state.stated.linear, &state.stated.linear.rows);
        let names = ["c", "lower", "upper", "row_lower", "row_upper"];
        let mut all = [&old.c, &old.lower, &old.upper, &rows.lower, &rows.upper].map(Vec::clone);
        for (name, values) in vectors {
            let vector = &mut all[place(&names, &name)?];
            let (len, given) = (vector.len(), values.len());
            require!(
                given == len || given == 1 && len > 0,
                "{name} must have {len} values, not {given}"
            );
            *vector = values.into_iter().cycle().take(len).collect();
        }
        let [c, lower, upper, row_lower, row_upper] = all;
        let bounds =
            |lower, upper| equilibra_io::linear::bounds([Some(lower), Some(upper)], 0, 0.0);
        let ([lower, upper], [row_lower, row_upper]) =
            (bounds(lower, upper), bounds(row_lower, row_upper));
        let mut new = LinearProblem::new(old.h.clone(), c)?.bounds(lower, upper)?;
        if rows.len() > 0 {
            new = new.rows(rows.matrix.clone(), row_lower, row_upper)?;
            new.rows.ball = rows.ball;
        }
        let arctan = state.stated.arctan.clone();
        state.stated = Arc::new(equilibra_io::linear::Stated {
            linear: new,
            arctan,
        });
        self.is_edited = true;
        Ok(())
    }

    fn edit_roads(&mut self, edit: impl FnOnce(&mut Roads) -> Result<()>) -> Result<()> {
        match &mut self.state {
            State::Traffic(roads) => edit(roads).map(|()| self.is_edited = true),
            _ => Err(self.is_not("traffic")),
        }
    }

    fn edit_markets(
        &mut self,
        edit: impl FnOnce(&mut spatial::Problem) -> Result<()>,
    ) -> Result<()> {
        match &mut self.state {
            State::Spatial(solver) => edit(solver.problem_mut()).map(|()| self.is_edited = true),
            _ => Err(self.is_not("spatial")),
        }
    }

    fn is_not(&self, kind: &str) -> Error {
        let own = self.kind().name();
        Error::Input(format!(
            "this change is for a {kind} problem, not a {own} one"
        ))
    }
}

impl Roads {
    fn indices(&self) -> &[Index; 2] {
        let network = &self.problem.inner.network;
        (self.indices).get_or_init(|| [Index::links(network), Index::zones(network)])
    }
}

fn find(index: &Index, id: &str) -> Result<usize> {
    let unknown = || Error::Input(format!("{} is not {}", quoted(id), index.what));
    index.name(id).map(|at| at as usize).ok_or_else(unknown)
}

fn place(names: &[&str], name: &str) -> Result<usize> {
    let unknown = || {
        Error::Input(format!(
            "{} is not one of {}",
            quoted(name),
            names.join(", ")
        ))
    };
    (names.iter().position(|known| *known == name)).ok_or_else(unknown)
}

fn assign(figures: &mut [(&str, &mut f64)], values: &Values) -> Result<()> {
    let names = Vec::from_iter(figures.iter().map(|figure| figure.0));
    for (name, value) in values {
        *figures[place(&names, name)?].1 = *value;
    }
    Ok(())
}

/// A response with new figures. Those of another form of response give it that form.
fn changed(old: Response, values: &Values) -> Result<Response> {
    let has = |name: &str| values.iter().any(|value| value.0 == name);
    let (mut intercept, mut slope, mut capacity) = (f64::NAN, 0.0, f64::INFINITY);
    let [mut quantity, mut price, mut elasticity] = [f64::NAN; 3];
    match old {
        Response::Fixed(fixed) => quantity = fixed,
        Response::Curve {
            intercept: a,
            slope: b,
            capacity: most,
        } => (intercept, slope, capacity) = (a, b, most),
        Response::Elastic {
            quantity: q,
            price: p,
            elasticity: e,
            capacity: most,
        } => (quantity, price, elasticity, capacity) = (q, p, e, most),
    }
    let stays_elastic = !(elasticity.is_nan() || has("intercept") || has("slope"));
    if has("elasticity") || stays_elastic {
        let figures = &mut [
            ("quantity", &mut quantity),
            ("price", &mut price),
            ("elasticity", &mut elasticity),
            ("capacity", &mut capacity),
        ];
        assign(figures, values)?;
        require!(
            !(quantity + price).is_nan(),
            "an elasticity needs a quantity and a price"
        );
        Ok(Response::Elastic {
            quantity,
            price,
            elasticity,
            capacity,
        })
    } else if has("quantity") {
        require!(
            values.len() == 1,
            "a fixed quantity goes with no other figure"
        );
        Ok(Response::Fixed(values[0].1))
    } else {
        let figures = &mut [
            ("intercept", &mut intercept),
            ("slope", &mut slope),
            ("capacity", &mut capacity),
        ];
        assign(figures, values)?;
        require!(
            !intercept.is_nan(),
            "a new price function needs an intercept"
        );
        Ok(Response::Curve {
            intercept,
            slope,
            capacity,
        })
    }
}

/// The place of `wanted` among the `names`. It may be left out if there is only one.
fn only(
    names: impl Iterator<Item = Option<String>>,
    wanted: Option<&str>,
    what: &str,
) -> Result<usize> {
    let is_meant = |name: &Option<String>| {
        wanted.is_none_or(|wanted| name.as_deref().map(identity) == Some(identity(wanted)))
    };
    let mut found = names.enumerate().filter(|(_, name)| is_meant(name));
    match (found.next(), found.next(), wanted) {
        (Some((index, _)), None, _) => Ok(index),
        (_, _, Some(wanted)) => Err(Error::Input(format!(
            "there is no {what} {}",
            quoted(wanted)
        ))),
        _ => Err(Error::Input(format!("say which {what} is meant"))),
    }
}

/// A market's index on its side. Markets without names go by their indices.
fn market(
    problem: &spatial::Problem,
    sells: bool,
    name: &str,
    commodity: Option<&str>,
) -> Result<usize> {
    let (inner, wanted) = (&problem.source.problem, identity(name));
    let (side, markets) = match sells {
        true => ("supply", 0..inner.supply),
        false => ("demand", inner.supply..inner.markets.len()),
    };
    let is_named = |&k: &usize| match inner.names.get(k) {
        Some(own) => identity(own) == wanted,
        None => wanted.parse() == Ok(k - markets.start),
    };
    let namesakes = Vec::from_iter(markets.clone().filter(is_named));
    let name = quoted(name);
    require!(!namesakes.is_empty(), "{name} is not a {side} market");
    let goods = namesakes.iter().map(|&k| inner.commodities.get(k).cloned());
    let index = only(goods, commodity, "commodity")
        .map_err(|why| Error::Input(format!("the {side} market {name}: {why}")))?;
    Ok(namesakes[index] - markets.start)
}

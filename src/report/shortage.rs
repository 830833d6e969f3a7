//! An infeasible spatial price result: the markets, routes and quotas of its proof, from the largest.

use super::markets::{SIDES, TOP, cell};
use super::page::{Page, RANK};
use equilibra_core::Result;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_io::frame::{Column, Frame};
use equilibra_io::spatial::{read_problem, read_solution};
use equilibra_io::store::Reader;

pub(super) fn describe(page: &mut Page, file: &Reader, sides: &[Frame; 2]) -> Result<()> {
    let is_shortage = file.text("certificate/kind")? == "shortage";
    let blamed = file.array::<u32>("certificate/markets")?;
    let mut weights = vec![0.0; sides[0].len() + sides[1].len()];
    let given = match file.has("certificate/weights") {
        true => file.sized("certificate/weights", blamed.len())?,
        false => vec![1.0; blamed.len()],
    };
    for (&market, &weight) in blamed.iter().zip(&given) {
        *(weights.get_mut(market as usize))
            .ok_or_else(|| file.fault("its certificate has no such market"))? = weight;
    }
    let mut list =
        |heading: &str, mut table: Frame, weights: &[f64], (size, array): (&str, &str)| {
            let sizes = file.sized::<f64>(&format!("problem/{array}"), table.len())?;
            let mut rows = Vec::from_iter((0..table.len()).filter(|&k| weights[k] != 0.0));
            let load = |k: usize| (weights[k] * sizes[k]).abs();
            rows.sort_by(|&a, &b| load(b).total_cmp(&load(a)));
            rows.truncate(TOP);
            if rows.iter().any(|&k| weights[k] != 1.0) {
                table.push("weight", Column::Numbers(weights.into()));
            }
            table.push(size, Column::Numbers(sizes));
            let columns = [RANK, "market", "commodity", "shared_quota", size, "weight"];
            page.excerpt(heading, &table, &rows, &columns);
            Result::Ok(())
        };
    for s in [is_shortage, !is_shortage].map(usize::from) {
        let (heading, own) = (
            format!("The {} markets to blame", SIDES[s]),
            &weights[s * sides[0].len()..][..sides[s].len()],
        );
        list(
            &heading,
            sides[s].clone(),
            own,
            ("quantity_or_capacity", SIDES[s]),
        )?;
    }
    if file.has("certificate/quota_weights") {
        let mut table = Frame::default();
        table.push(
            "shared_quota",
            Column::Text(file.strings("problem/quota_name")?),
        );
        let weights = file.sized("certificate/quota_weights", table.len())?;
        list(
            "The shared quotas to blame",
            table,
            &weights,
            ("capacity", "quota_capacity"),
        )?;
    }
    // Only routes that can have a rent have a capacity.
    if file.has("solution/route_rent") && file.attribute("problem/path")?.is_none() {
        describe_routes(page, file, sides, &weights)?;
    }
    Ok(())
}

/// The routes whose capacities the proof counts: those on which a unit gains in the markets' `weights`.
fn describe_routes(
    page: &mut Page,
    file: &Reader,
    sides: &[Frame; 2],
    weights: &[f64],
) -> Result<()> {
    let problem = read_problem(file, &Ranks::default())?.problem;
    let Some(proof) = read_solution(file, &problem)?.certificate else {
        return Ok(());
    };
    let routes = (0..problem.supply).flat_map(|row| problem.listings(row));
    let blamed = routes.filter_map(|route| {
        let from = weights[route.supply as usize];
        let to = weights[problem.supply + route.demand as usize] * (1.0 - route.terms.loss);
        let quota = (route.terms.quota).and_then(|k| proof.quota_weights.get(k as usize));
        let gain = if proof.is_shortage {
            to - from
        } else {
            from - to
        } - quota.unwrap_or(&0.0);
        (gain > 1e-12 * (from + to) && route.capacity.is_finite()).then_some((route, gain))
    });
    let mut blamed = Vec::from_iter(blamed);
    blamed.sort_by(|(a, x), (b, y)| (y * b.capacity).total_cmp(&(x * a.capacity)));
    blamed.truncate(TOP);

    let mut table = Frame::default();
    for (name, side, id) in [
        ("from", 0, "market"),
        ("to", 1, "market"),
        ("commodity", 1, "commodity"),
    ] {
        let ends = blamed
            .iter()
            .map(|(route, _)| [route.supply, route.demand][side] as usize);
        table.push(
            name,
            Column::Text(ends.map(|k| cell(&sides[side], id, k).into()).collect()),
        );
    }
    table.push(
        "capacity",
        Column::Numbers(blamed.iter().map(|it| it.0.capacity).collect()),
    );
    if blamed.iter().any(|it| it.1 != 1.0) {
        table.push(
            "weight",
            Column::Numbers(blamed.iter().map(|it| it.1).collect()),
        );
    }
    let columns = [RANK, "from", "to", "commodity", "capacity", "weight"];
    page.excerpt(
        "The routes to blame",
        &table,
        &Vec::from_iter(0..blamed.len()),
        &columns,
    );
    Ok(())
}

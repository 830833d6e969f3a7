//! An infeasible spatial price result: the markets and the quotas of its proof, from the largest.

use super::markets::{SIDES, TOP};
use super::page::{Page, RANK};
use equilibra_core::Result;
use equilibra_io::frame::{Column, Frame};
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
    Ok(())
}

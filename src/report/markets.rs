//! A spatial price result: the prices, and the main flows.

use super::page::{Page, largest, number};
use super::plot::{self, Axis};
use equilibra_core::Result;
use equilibra_io::store::Reader;

const TOP: usize = 20;
/// The most points on a curve of prices.
const POINTS: usize = 400;

/// The supply or the demand markets. A result has these even where its routes are kept elsewhere.
struct Side {
    kind: &'static str,
    places: Vec<String>,
    /// Each place with its commodity.
    names: Vec<String>,
    prices: Vec<f64>,
    quantities: Vec<f64>,
}

impl Side {
    fn read(file: &Reader, kind: &'static str) -> Result<Self> {
        let prices = file.array::<f64>(&format!("solution/{kind}_price"))?;
        let texts = |part: &str| match format!("problem/{kind}_{part}") {
            name if file.has(&name) => file.strings(&name),
            _ => Ok(Vec::new()),
        };
        let (names, commodities) = (texts("name")?, texts("commodity")?);
        let place = |k: usize| {
            names
                .get(k)
                .cloned()
                .unwrap_or_else(|| format!("{kind} {k}"))
        };
        let name = |k: usize| match commodities.get(k) {
            Some(commodity) => format!("{}, {commodity}", place(k)),
            None => place(k),
        };
        Ok(Self {
            kind,
            places: (0..prices.len()).map(place).collect(),
            names: (0..prices.len()).map(name).collect(),
            quantities: file.sized(&format!("solution/{kind}_quantity"), prices.len())?,
            prices,
        })
    }

    /// The price at each share of the markets, from the cheapest on.
    fn curve(&self) -> plot::Series {
        let mut prices = self.prices.clone();
        prices.sort_by(f64::total_cmp);
        let (last, steps) = (prices.len().saturating_sub(1), prices.len().min(POINTS));
        let point = |step: usize| {
            let k = step * last / (steps - 1).max(1);
            [100.0 * k as f64 / last.max(1) as f64, prices[k]]
        };
        (self.kind.into(), (0..steps).map(point).collect())
    }
}

pub(super) fn describe(page: &mut Page, file: &Reader) -> Result<()> {
    let sides = [Side::read(file, "supply")?, Side::read(file, "demand")?];
    let flows = file.array::<f64>("solution/route_flow")?;
    let ends = |side: &Side| {
        let ends = file.sized::<u32>(&format!("solution/route_{}", side.kind), flows.len())?;
        match ends.iter().all(|&k| (k as usize) < side.prices.len()) {
            true => Ok(ends),
            false => Err(file.fault(format!("a route has no {} market", side.kind))),
        }
    };
    let (ends, top) = ([ends(&sides[0])?, ends(&sides[1])?], largest(&flows, TOP));
    let names = |route: usize| [0, 1].map(|s| sides[s].names[ends[s][route] as usize].clone());

    // Both ends trade one commodity, which is named once.
    let label = |route: usize| {
        format!(
            "{} → {}",
            sides[0].places[ends[0][route] as usize],
            names(route)[1]
        )
    };

    page.heading("Prices and flows");
    let axes = [
        Axis::Linear("% of the markets, from the cheapest"),
        Axis::Linear("price"),
    ];
    let bars = Vec::from_iter(
        top.iter()
            .take(12)
            .map(|&route| (label(route), vec![flows[route]])),
    );
    page.plots([
        plot::lines("Prices", axes, &sides.each_ref().map(Side::curve), None),
        plot::bars("The main flows", &[], &bars),
    ]);
    let row = |&route: &usize| {
        let [from, to] = [0, 1].map(|s| sides[s].prices[ends[s][route] as usize]);
        names(route)
            .into_iter()
            .chain([flows[route], from, to].map(number))
            .collect()
    };
    page.table(
        2,
        &["From", "To", "Flow", "Supply price", "Demand price"],
        top.iter().map(row),
    );
    for side in &sides {
        page.heading(&format!("The largest {} markets", side.kind));
        let row = |k: usize| {
            vec![
                side.names[k].clone(),
                number(side.quantities[k]),
                number(side.prices[k]),
            ]
        };
        page.table(
            1,
            &["Market", "Quantity", "Price"],
            largest(&side.quantities, TOP).into_iter().map(row),
        );
    }
    Ok(())
}

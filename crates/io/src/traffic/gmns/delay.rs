//! The columns of `link.csv` that choose and shape a link's delay function.

use super::dialect::Finder;
use super::tally::Tally;
use crate::text::{Column, Row};
use equilibra_core::Result;
use equilibra_traffic::Delay;

pub(super) const MOST_COEFFICIENTS: usize = 16;

pub(super) struct Shape {
    function: Option<Column>,
    alpha: Option<Column>,
    beta: Option<Column>,
    conic: [Option<Column>; 2],
    j: Option<Column>,
    hours: Option<Column>,
    coefficients: Vec<Option<Column>>,
    usual_hours: f64,
}

impl Shape {
    pub fn of(finder: &Finder, hours: Option<f64>) -> Result<Self> {
        let column = |name: &str| finder.find(&[name], &[]);
        let coefficients = (1..=MOST_COEFFICIENTS).map(|power| column(&format!("vdf_c{power}")));
        // Without TNTP's `power` beside it, `b` may be the node at a link's end.
        let alphas = &["alpha", "bpr_alpha", "b"][..2 + usize::from(finder.table.has("power"))];
        Ok(Self {
            function: finder.find(&["vdf"], &["vdf_type"])?,
            alpha: finder.of_period("vdf_alpha", alphas)?,
            beta: finder.of_period("vdf_beta", &["beta", "bpr_beta", "power"])?,
            conic: [column("conic_a")?, column("conic_b")?],
            j: column("vdf_j")?,
            hours: column("vdf_hours")?,
            coefficients: coefficients.collect::<Result<_>>()?,
            usual_hours: hours.unwrap_or(1.0),
        })
    }

    /// Whether the table can state a function that needs no capacity.
    pub fn is_stated(&self) -> bool {
        let mut columns = [&self.function, &self.alpha]
            .into_iter()
            .chain(&self.coefficients);
        columns.any(Option::is_some)
    }

    /// A function goes by its name, or by its number in TAPLite.
    pub fn delay(&self, row: &Row, capacity: f64, tally: &mut Tally) -> Result<Delay> {
        let needed = |column: Option<Column>, name| {
            let missing = || row.fault(format!("this vdf needs the column {name}"));
            row.amount(column.ok_or_else(missing)?)
        };
        let degree = (self.coefficients.iter()).rposition(|&c| row.filled(c).is_some());
        let named = row.filled(self.function);
        let name = match named {
            Some(column) => row.id(column)?,
            None if degree.is_some() => "polynomial",
            None => "bpr",
        };
        let is = |wanted: &str| name.eq_ignore_ascii_case(wanted);
        Ok(if is("bpr") || is("0") {
            self.bpr(row, tally)?
        } else if is("polynomial") {
            let given = self.coefficients[..degree.map_or(0, |last| last + 1)].iter();
            let coefficient = |&c| Ok(row.optional_amount(c)?.unwrap_or(0.0));
            Delay::Polynomial(given.map(coefficient).collect::<Result<_>>()?)
        } else if is("conical") || is("conic") || is("1") {
            // TAPLite writes 0 for a parameter that is not given.
            let [a, b] = self
                .conic
                .map(|c| row.filled(c).filter(|&c| row.number(c).ok() != Some(0.0)));
            let alpha = needed(a.or(self.alpha), "vdf_alpha")?;
            let (b, spiess) = (
                b.or(self.beta.filter(|_| a.is_none())),
                (2.0 * alpha - 1.0) / (2.0 * alpha - 2.0),
            );
            if row
                .optional_amount(b)?
                .is_some_and(|b| (b - spiess).abs() > 1e-3 * spiess)
            {
                let what = "a conical function has β = (2α − 1) / (2α − 2), and not the β given";
                tally.blame(row, b, what);
            }
            Delay::Conical { alpha }
        } else if is("akcelik") || is("akçelik") {
            let hours = row.filled(self.hours).map(|hours| row.positive(hours));
            // The capacity is that of the whole period, as the demand is.
            Delay::Akcelik {
                period: 60.0 * hours.unwrap_or(Ok(self.usual_hours))?,
                spread: 8.0 * needed(self.j, "vdf_j")? / capacity,
            }
        } else if is("5") {
            // t0 + α (x − 1 + √((x − 1)² + β x))
            Delay::Akcelik {
                period: 4.0 * needed(self.alpha, "vdf_alpha")?,
                spread: needed(self.beta, "vdf_beta")?,
            }
        } else if is("give_way") {
            Delay::GiveWay
        } else {
            let why = "is not one of bpr, conical, akcelik, polynomial, give_way, or TAPLite's 0 \
                       (BPR), 1 (conical) and 5 (Akçelik)";
            return Err(named.map_or_else(|| row.fault(why), |column| row.refuse(column, why)));
        })
    }

    fn bpr(&self, row: &Row, tally: &mut Tally) -> Result<Delay> {
        let (b, power) = (
            row.optional_amount(self.alpha)?,
            row.optional_amount(self.beta)?,
        );
        if b.is_none() || power.is_none() && b != Some(0.0) {
            let gap = b.is_none() && self.alpha.is_some() || power.is_none() && self.beta.is_some();
            tally.count(
                row,
                gap,
                "BPR has vdf_alpha 0.15 and vdf_beta 4 where none is given",
            );
        }
        if self.function.is_none() && row.filled(self.conic[0]).is_some() {
            tally.blame(
                row,
                self.conic[0],
                "the function is BPR unless vdf_type is 1",
            );
        }
        Ok(Delay::Bpr {
            b: b.unwrap_or(0.15),
            power: power.unwrap_or(4.0),
        })
    }
}

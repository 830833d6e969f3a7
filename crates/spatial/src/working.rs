//! The working set: the few routes that carry flow or soon may, and the prices of all markets.

use std::iter::Zip;
use std::ops::RangeFrom;
use std::slice::Iter;

use crate::{Market, Problem, Route};
use equilibra_core::Result;
use equilibra_core::error::require;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::lists::Bins;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::linalg::tasks;

/// The rows that one thread takes at a time.
const ROWS_PER_TASK: usize = 128;

/// Some rows, each with its supply market.
type Rows<'a> = Zip<RangeFrom<usize>, Iter<'a, Vec<Column>>>;

/// A route of the working set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    pub position: u32,
    pub route: Route,
    pub flow: f64,
}

impl Column {
    pub fn new(problem: &Problem, row: usize, position: u32, flow: f64) -> Self {
        Self {
            position,
            route: problem.route(row, position as usize),
            flow,
        }
    }

    /// What the last unit costs to ship.
    pub fn price(&self) -> f64 {
        self.route.cost + self.route.slope * self.flow
    }

    /// What one more unit would lose on this route.
    pub fn margin(&self, supply_price: f64, demand_prices: &[f64]) -> f64 {
        supply_price + self.price() - demand_prices[self.route.demand as usize]
    }
}

/// A point of the problem. Routes outside it carry nothing.
#[derive(Clone, Default)]
pub(crate) struct WorkingSet {
    /// For each of this rank's supply markets, by position.
    pub rows: Vec<Vec<Column>>,
    /// The same on all ranks.
    pub prices: Vec<f64>,
    /// Of the shared quotas, and the same on all ranks.
    pub rents: Vec<f64>,
}

impl WorkingSet {
    pub fn new(problem: &Problem) -> Self {
        Self {
            rows: vec![Vec::new(); problem.rows.len()],
            prices: problem.markets.iter().map(|m| m.intercept()).collect(),
            rents: vec![0.0; problem.quotas.len()],
        }
    }

    pub fn len(&self) -> usize {
        self.rows.iter().map(Vec::len).sum()
    }

    /// Each column with its supply market.
    pub fn columns(&self, problem: &Problem) -> impl Iterator<Item = (usize, &Column)> {
        (problem.rows.clone().zip(&self.rows))
            .flat_map(|(supply, row)| row.iter().map(move |column| (supply, column)))
    }

    /// What `make` makes of the rows of each task, in parallel.
    pub fn map_rows<T: Send>(&self, problem: &Problem, make: impl Fn(Rows) -> T + Sync) -> Vec<T> {
        let firsts = problem.rows.clone().step_by(ROWS_PER_TASK);
        tasks::map(
            firsts.zip(self.rows.chunks(ROWS_PER_TASK)),
            |(first, rows)| make((first..).zip(rows)),
        )
    }

    /// For each task, `start` with `add` of each column and its supply market.
    pub fn fold<T: Clone + Send + Sync>(
        &self,
        problem: &Problem,
        start: T,
        add: impl Fn(&mut T, usize, &Column) + Sync,
    ) -> Vec<T> {
        self.map_rows(problem, |rows| {
            let mut total = start.clone();
            rows.for_each(|(supply, row)| row.iter().for_each(|c| add(&mut total, supply, c)));
            total
        })
    }

    /// For each task, what `pick` makes of each column with its supply market.
    pub fn gather<T: Clone + Send + Sync>(
        &self,
        problem: &Problem,
        pick: impl Fn(usize, &Column) -> Option<T> + Sync,
    ) -> Vec<Vec<T>> {
        self.fold(problem, Vec::new(), |picked, supply, column| {
            picked.extend(pick(supply, column))
        })
    }

    /// The same, for whole rows.
    pub fn gather_rows<T: Send>(
        &self,
        problem: &Problem,
        pick: impl Fn(usize, &[Column]) -> Option<T> + Sync,
    ) -> Vec<Vec<T>> {
        self.map_rows(problem, |rows| {
            rows.filter_map(|(supply, row)| pick(supply, row)).collect()
        })
    }

    /// Calls `change` in parallel on each row's number and its columns.
    pub fn change_rows(&mut self, change: impl Fn(usize, &mut Vec<Column>) + Sync) {
        tasks::each(
            self.rows.chunks_mut(ROWS_PER_TASK).enumerate(),
            |(task, rows)| {
                ((task * ROWS_PER_TASK..).zip(rows)).for_each(|(row, columns)| change(row, columns))
            },
        );
    }

    /// Sets the flows, in the order of [`Self::columns`].
    pub fn set_flows(&mut self, flows: impl Iterator<Item = f64>) {
        for (column, flow) in self.rows.iter_mut().flatten().zip(flows) {
            column.flow = flow;
        }
    }

    /// What each market ships or receives, over all ranks.
    pub fn traded(&self, problem: &Problem, ranks: &Ranks) -> Vec<f64> {
        let flows = self.map_rows(problem, |rows| {
            let mut flows = Vec::new();
            for (supply, row) in rows {
                let (used, start) = (row.iter().filter(|c| c.flow != 0.0), flows.len());
                flows.extend(used.map(|c| (problem.supply as u32 + c.route.demand, c.flow)));
                let shipped = flows[start..].iter().fold(0.0, |sum, flow| sum + flow.1);
                flows.push((supply as u32, shipped));
            }
            flows
        });
        let bins = Bins::new(self.prices.len(), flows, Vec::into_iter);
        let mut traded = vec![0.0; self.prices.len()];
        tasks::each(
            traded.chunks_mut(bins.width).enumerate(),
            |(bin, traded)| {
                (bins.items(bin)).for_each(|(market, flow)| traded[market as usize] += flow)
            },
        );
        ranks.sum(&mut traded);
        traded
    }

    /// The cost of shipping and supplying less the worth of what is bought. Cross-price effects
    /// leave none.
    pub fn objective(&self, problem: &Problem, traded: &[f64], ranks: &Ranks) -> Option<f64> {
        let area = |start: f64, slope: f64, width: f64| width * (start + slope * width / 2.0);
        let routes = self.fold(problem, 0.0, |sum, _, c| {
            if c.flow != 0.0 {
                *sum += area(c.route.cost, c.route.slope, c.flow);
            }
        });
        let markets = (problem.markets.iter().enumerate()).map(|(k, market)| match *market {
            Market::Fixed(_) => 0.0,
            line => area(problem.sign(k) * line.intercept(), line.slope(), traded[k]),
        });
        let objective = ranks.total([routes.iter().sum::<f64>()])[0] + markets.sum::<f64>();
        problem.effects.is_empty().then_some(objective)
    }

    /// Drops all but the `spare` most promising unused routes of each row, and adds `entering`.
    pub fn renew(&mut self, problem: &Problem, mut entering: Vec<Vec<u32>>, spare: usize) {
        let demand_prices = &self.prices[problem.supply..];
        let renew = |row: usize, columns: &mut Vec<Column>, entering: Vec<u32>| {
            let price = self.prices[problem.rows.start + row];
            let unused = columns.iter().filter(|column| column.flow == 0.0);
            let mut margins: Vec<f64> = unused.map(|c| c.margin(price, demand_prices)).collect();
            if margins.len() > spare {
                let limit = margins
                    .select_nth_unstable_by(spare, f64::total_cmp)
                    .1
                    .max(0.0);
                columns.retain(|c| c.flow > 0.0 || c.margin(price, demand_prices) <= limit);
            }
            columns.reserve_exact(entering.len());
            columns.extend(entering.iter().map(|&k| Column::new(problem, row, k, 0.0)));
            columns.sort_unstable_by_key(|column| column.position);
            columns.dedup_by_key(|column| column.position);
        };
        let parts = (self.rows.chunks_mut(ROWS_PER_TASK)).zip(entering.chunks_mut(ROWS_PER_TASK));
        tasks::each(parts.enumerate(), |(task, (rows, entering))| {
            for (row, (columns, entering)) in
                (task * ROWS_PER_TASK..).zip(rows.iter_mut().zip(entering))
            {
                renew(row, columns, std::mem::take(entering));
            }
        });
    }

    /// Makes this a copy of `other` without the unused routes.
    pub fn copy_used(&mut self, other: &Self) {
        self.rows.resize(other.rows.len(), Vec::new());
        self.change_rows(|row, columns| {
            let used = other.rows[row].iter().filter(|c| c.flow != 0.0);
            *columns = Vec::with_capacity(used.clone().count());
            columns.extend(used);
        });
        self.prices.clone_from(&other.prices);
        self.rents.clone_from(&other.rents);
    }

    /// Costs are not saved: they are looked up again.
    pub fn persist(
        &mut self,
        name: &str,
        problem: &Problem,
        archive: &mut dyn Archive,
    ) -> Result<()> {
        let mut lengths = self.rows.iter().map(|row| row.len() as u32).collect();
        let (mut positions, mut flows): (Vec<_>, Vec<_>) =
            (self.rows.iter().flatten().map(|c| (c.position, c.flow))).unzip();
        archive.indices(&format!("{name}/lengths"), &mut lengths)?;
        archive.indices(&format!("{name}/positions"), &mut positions)?;
        archive.floats(&format!("{name}/flows"), &mut flows)?;
        archive.slice(&format!("{name}/prices"), &mut self.prices)?;
        if !self.rents.is_empty() {
            archive.slice(&format!("{name}/rents"), &mut self.rents)?;
        }

        let misfit = "the checkpoint's routes do not fit this problem on this number of ranks";
        let total: usize = lengths.iter().map(|&len| len as usize).sum();
        require!(
            lengths.len() == self.rows.len() && positions.len() == total && flows.len() == total,
            "{misfit}"
        );
        let mut saved = positions.into_iter().zip(flows);
        for (row, columns) in self.rows.iter_mut().enumerate() {
            columns.clear();
            for (position, flow) in saved.by_ref().take(lengths[row] as usize) {
                require!((position as usize) < problem.width(row), "{misfit}");
                columns.push(Column::new(problem, row, position, flow));
            }
        }
        Ok(())
    }
}

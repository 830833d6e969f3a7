//! Changes to the routes of a problem that one process holds whole.

use std::ops::Range;

use crate::{Listed, Listing, Problem, Routes, TermTable, Terms};

impl Problem {
    /// The routes from one supply market, as a table would list them.
    pub fn listings(&self, row: usize) -> impl Iterator<Item = Listing> {
        (0..self.width(row)).map(move |position| self.listing(row, position))
    }

    pub fn listing(&self, row: usize, position: usize) -> Listing {
        let route = self.route(row, position);
        let [cost, tariff] = match self.routes {
            Routes::Listed(_) => self.charges(row, position),
            _ => [route.cost, 0.0],
        };
        Listing {
            supply: (self.rows.start + row) as u32,
            demand: route.demand,
            cost,
            tariff,
            slope: route.slope,
            capacity: route.capacity,
            terms: self.terms(row, position),
        }
    }

    /// Whether [`Self::replace_routes`] would have to list the routes between all markets.
    pub fn must_list_for(&self, routes: &[Listing]) -> bool {
        match (&self.routes, routes) {
            (Routes::Listed(_), _) => false,
            (Routes::Dense { .. }, [route]) => route.tariff != 0.0 || route.capacity.is_finite(),
            _ => true,
        }
    }

    /// Makes `routes` the only ones between their two markets. They take the places of the old
    /// ones, so that as few positions as possible change.
    pub fn replace_routes(&mut self, row: usize, demand: u32, routes: &[Listing]) {
        if self.must_list_for(routes) {
            let all = (0..self.rows.len()).flat_map(|row| self.listings(row));
            self.routes = Routes::Listed(Listed::new(self.rows.clone(), all.collect()));
            self.dense_terms = TermTable::default();
        }
        let width = self.demand();
        if let Routes::Dense { cost, slope } = &mut self.routes {
            let (index, route) = (row * width + demand as usize, routes[0]);
            cost[index] = route.cost;
            if route.slope != 0.0 || !slope.is_empty() {
                slope.resize(cost.len(), 0.0);
                slope[index] = route.slope;
            }
            let new = TermTable::new(TermTable::given(routes), [route.terms].into_iter());
            self.dense_terms
                .splice(cost.len(), index..index + 1, (new, 1));
            return;
        }
        let mut new = routes.iter().copied();
        let replace = |old: Listing| {
            if old.demand == demand {
                new.next()
            } else {
                Some(old)
            }
        };
        let mut listings = Vec::from_iter(self.listings(row).filter_map(replace));
        listings.extend(new);
        let supply = self.rows.start + row;
        let one = Listed::new(supply..supply + 1, listings);
        if let Routes::Listed(listed) = &mut self.routes {
            let (span, len) = (listed.span(row), one.routes.len());
            (listed.terms).splice(listed.routes.len(), span.clone(), (one.terms, len));
            listed.routes.splice(span.clone(), one.routes);
            listed.charges.splice(span.clone(), one.charges);
            (listed.starts[row + 1..].iter_mut())
                .for_each(|start| *start = *start + len - span.len());
        }
    }

    /// Keeps the routes of these supply markets alone.
    pub fn keep_rows(&mut self, rows: Range<usize>) {
        let width = self.demand();
        let keep = |values: &mut Vec<f64>| {
            *values =
                (values.get(rows.start * width..rows.end * width)).map_or(Vec::new(), Vec::from);
        };
        match &mut self.routes {
            _ if rows == self.rows => {}
            Routes::Computed(_) => {}
            Routes::Dense { cost, slope } => {
                let terms = self.dense_terms.0.iter_mut().flatten();
                [cost, slope].into_iter().chain(terms).for_each(keep);
            }
            Routes::Listed(_) => {
                let all = (0..self.supply).flat_map(|row| self.listings(row));
                self.routes = Routes::Listed(Listed::new(rows.clone(), all.collect()));
            }
        }
        self.rows = rows;
    }
}

impl TermTable {
    /// Replaces a `span` of its `len` routes by the `count` of a `new` table.
    fn splice(&mut self, len: usize, span: Range<usize>, (new, count): (Self, usize)) {
        for ((own, new), default) in self.0.iter_mut().zip(new.0).zip(Terms::DEFAULTS) {
            if own.is_some() || new.is_some() {
                let values = own.get_or_insert_with(|| vec![default; len]);
                values.splice(span.clone(), new.unwrap_or(vec![default; count]));
                own.take_if(|values| values.iter().all(|&value| value == default));
            }
        }
    }
}

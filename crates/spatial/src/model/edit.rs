//! Changes to the routes of a problem that one process holds whole.

use crate::{Listed, Listing, Problem, Routes};

impl Problem {
    /// The routes from one supply market, as a table would list them.
    pub fn listings(&self, row: usize) -> impl Iterator<Item = Listing> {
        (0..self.width(row)).map(move |position| self.listing(row, position))
    }

    pub fn listing(&self, row: usize, position: usize) -> Listing {
        let (route, [cost, tariff]) = (self.route(row, position), self.charges(row, position));
        Listing {
            supply: (self.rows.start + row) as u32,
            demand: route.demand,
            cost,
            tariff,
            slope: route.slope,
            capacity: route.capacity,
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
        }
        let width = self.demand();
        if let Routes::Dense { cost, slope } = &mut self.routes {
            let (index, route) = (row * width + demand as usize, routes[0]);
            cost[index] = route.cost;
            if route.slope != 0.0 || !slope.is_empty() {
                slope.resize(cost.len(), 0.0);
                slope[index] = route.slope;
            }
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
            listed.routes.splice(span.clone(), one.routes);
            listed.charges.splice(span.clone(), one.charges);
            (listed.starts[row + 1..].iter_mut())
                .for_each(|start| *start = *start + len - span.len());
        }
    }
}

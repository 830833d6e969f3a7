//! Transshipment: the supply and the demand of a place as one market, through which goods may pass.

use std::collections::HashMap;

use crate::{Listed, Market, Problem, Routes, quoted};
use equilibra_core::Result;
use equilibra_core::error::require;

impl Problem {
    pub fn transships(&self) -> bool {
        !self.homes.is_empty()
    }

    /// For each supply market, the demand market of the same name and commodity.
    pub fn namesakes(&self) -> Vec<Option<u32>> {
        let key = |k: usize| (self.names.get(k), self.commodities.get(k));
        let named = (self.supply..self.names.len()).map(key);
        let numbers: HashMap<_, u32> = named.zip(0..).collect();
        Vec::from_iter((0..self.supply).map(|k| numbers.get(&key(k)).copied()))
    }

    /// Lets every place pass goods on. One that is on one side only gets a market of no quantity at the
    /// end of the other, which needs this process to hold all routes. Markets without names pair by number.
    pub fn transship(&mut self) -> Result<()> {
        if self.transships() {
            return Ok(());
        }
        if self.names.is_empty() {
            let (supply, demand) = (self.supply, self.demand());
            require!(
                supply == demand
                    && self.commodities[..self.commodities.len() / 2]
                        == self.commodities[self.commodities.len() / 2..],
                "to pass goods on, markets need names, or else the {supply} supply and the {demand} \
                 demand markets must be the same places in the same order"
            );
            self.homes = (0..supply as u32).collect();
            return Ok(());
        }
        let namesakes = self.namesakes();
        let mut sells = vec![false; self.demand()];
        (namesakes.iter().flatten()).for_each(|&demand| sells[demand as usize] = true);
        let buyers = (self.supply..).zip(sells).filter(|pair| !pair.1);
        let sellers = (0..self.supply).filter(|&k| namesakes[k].is_none());
        let lacking: [Vec<usize>; 2] = [buyers.map(|pair| pair.0).collect(), sellers.collect()];
        if lacking.iter().any(|side| !side.is_empty()) {
            self.add_namesakes(&lacking);
        }
        self.homes = self.namesakes().into_iter().flatten().collect();
        Ok(())
    }

    /// Gives each side an empty market for each of these markets of the other.
    fn add_namesakes(&mut self, [buyers, sellers]: &[Vec<usize>; 2]) {
        let listings = Vec::from_iter((0..self.supply).flat_map(|row| self.listings(row)));
        let (supply, added) = (self.supply, buyers.len());
        for labels in [&mut self.names, &mut self.commodities] {
            let of =
                |side: &[usize]| Vec::from_iter(side.iter().flat_map(|&k| labels.get(k).cloned()));
            let (new_supply, new_demand) = (of(buyers), of(sellers));
            let end = supply.min(labels.len());
            labels.splice(end..end, new_supply);
            labels.extend(new_demand);
        }
        let empty = |len: usize| std::iter::repeat_n(Market::Fixed(0.0), len);
        self.markets.splice(supply..supply, empty(added));
        self.markets.extend(empty(sellers.len()));
        let effects = self
            .effects
            .iter_mut()
            .flat_map(|e| [&mut e.market, &mut e.source]);
        for number in effects.chain(self.steps.iter_mut().map(|step| &mut step.market)) {
            *number += if *number < supply as u32 {
                0
            } else {
                added as u32
            };
        }
        self.supply += added;
        self.rows = 0..self.supply;
        self.dense_terms = Default::default();
        self.routes = Routes::Listed(Listed::new(self.rows.clone(), listings));
    }

    /// The place of each market. With transshipment that is the number of its supply market, and without,
    /// each market is a place of its own.
    pub fn places(&self) -> Vec<u32> {
        let mut places = Vec::from_iter(0..self.markets.len() as u32);
        for (supply, &demand) in (0..).zip(&self.homes) {
            places[self.supply + demand as usize] = supply;
        }
        places
    }

    /// A supply market's place as a message names it.
    pub fn describe_place(&self, market: usize) -> String {
        match (self.names.get(market), self.commodities.get(market)) {
            (Some(name), Some(good)) => format!("{} ({})", quoted(name), quoted(good)),
            (Some(name), None) => quoted(name),
            _ => format!("place {market}"),
        }
    }
}

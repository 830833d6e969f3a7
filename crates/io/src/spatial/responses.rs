//! The columns that say how a market responds to its price.

use super::markets::{CAPACITY, SIDES, capacity};
use crate::text::{Column, Row, Table};
use equilibra_core::Result;
use equilibra_spatial::Market;

pub(super) const KNOWN: [&str; 5] = ["quantity", "intercept", "slope", "price", "elasticity"];

pub(super) struct Columns {
    side: usize,
    quantity: Option<Column>,
    intercept: Option<Column>,
    /// A reference price in a row with an elasticity, and otherwise the intercept.
    price: Option<Column>,
    slope: Option<Column>,
    elasticity: Option<Column>,
    capacity: Option<Column>,
}

impl Columns {
    pub fn new(table: &Table, side: usize) -> Result<Self> {
        let elasticity = table.column(&["elasticity"])?;
        if elasticity.is_none() {
            table.column(&["intercept", "price"])?;
        }
        Ok(Self {
            side,
            quantity: table.column(&["quantity", SIDES[side]])?,
            intercept: table.column(&["intercept"])?,
            price: table.column(&["price"])?,
            slope: table.column(&["slope"])?,
            elasticity,
            capacity: table.column(&CAPACITY)?,
        })
    }

    pub fn read(&self, row: &Row) -> Result<Market> {
        if let Some(elasticity) = row.filled(self.elasticity) {
            return self.read_elastic(row, elasticity);
        }
        let (price, side) = (row.filled(self.price), self.side);
        if let (Some(price), Some(_)) = (price, row.filled(self.intercept)) {
            return Err(row.fault_in(
                price,
                "a price beside an intercept needs an elasticity; empty one of them",
            ));
        }
        match [
            self.quantity,
            price.or(self.intercept),
            self.slope,
            self.capacity,
        ]
        .map(|column| row.filled(column))
        {
            [Some(quantity), None, None, None] => Ok(Market::Fixed(row.amount(quantity)?)),
            [Some(_), Some(column), None, None] if price.is_some() => Err(row.fault_in(
                column,
                "a fixed quantity goes with no price: the equilibrium sets that. For a price \
                 function, add an elasticity, or give an intercept and a slope in place of both. \
                 For a step at this price, give the quantity as a capacity",
            )),
            [Some(_), ..] => Err(row.fault(
                "a fixed quantity goes with no intercept, slope or capacity. Empty those fields, \
                 or give the quantity as a capacity",
            )),
            [_, None, Some(_), _] => Err(row.fault("a slope needs an intercept")),
            [_, None, _, None] => {
                Err(row.fault("a market needs a quantity, an intercept or a capacity"))
            }
            [_, intercept, slope, limit] => Ok(Market::Curve {
                intercept: intercept.map_or(Ok(0.0), |column| row.number(column))?,
                slope: match slope {
                    Some(column) if row.number(column)? < 0.0 => {
                        let form = [
                            "intercept + slope × quantity",
                            "intercept − slope × quantity",
                        ][side];
                        return Err(row.refuse(
                            column,
                            format!("must not be negative: the {} price is {form}", SIDES[side]),
                        ));
                    }
                    _ => row.optional_amount(slope)?.unwrap_or(0.0),
                },
                capacity: capacity(row, limit)?,
            }),
        }
    }

    fn read_elastic(&self, row: &Row, column: Column) -> Result<Market> {
        let given = [self.quantity, self.price, self.intercept, self.slope]
            .map(|column| row.filled(column));
        let [Some(quantity), Some(price), None, None] = given else {
            return Err(row.fault_in(
                column,
                "an elasticity needs the quantity and the price of a reference point, and no intercept or slope",
            ));
        };
        let (quantity, price) = (row.positive(quantity)?, row.positive(price)?);
        let capacity = capacity(row, self.capacity)?;
        match row.number(column)? {
            0.0 => Ok(Market::Fixed(quantity.min(capacity))),
            ..0.0 if self.side == 0 => Err(row.refuse(
                column,
                "must not be negative: supply cannot fall as its price rises",
            )),
            elasticity => Ok(Market::Elastic {
                quantity,
                price,
                elasticity: elasticity.abs(),
                capacity,
            }),
        }
    }
}

//! What stands between the methods and a user's operator.

use crate::Result;
use crate::linalg::archive::Archive;
use crate::linalg::shards::{largest, sum};
use crate::problem::{Failure, Operator, Secant};

/// An operator that remembers its latest values, and notes what is wrong with them.
pub(super) struct Meter<'a> {
    operator: &'a mut dyn Operator,
    len: usize,
    /// A ring of points, each followed by its value.
    memory: Vec<f64>,
    capacity: usize,
    pub calls: u64,
    /// The most negative (x − y)·(F(x) − F(y)) / ‖x − y‖² seen, or 0.
    least_slope: f64,
    /// The coordinate, value and argument of the latest value that was not finite, if any.
    fault: Vec<f64>,
}

impl<'a> Meter<'a> {
    /// A `costly` operator is given a longer memory. Methods come back to a point only within a
    /// few steps, unless it is a vertex of a small set or they are down to rounding.
    pub fn new(operator: &'a mut dyn Operator, len: usize, costly: bool) -> Self {
        Self {
            operator,
            len,
            memory: Vec::new(),
            capacity: if costly {
                ((1 << 17) / len).clamp(4, 256)
            } else {
                2
            },
            calls: 0,
            least_slope: 0.0,
            fault: Vec::new(),
        }
    }

    /// Sets `value` and returns true if `x` is remembered.
    pub fn recall(&self, x: &[f64], value: &mut [f64]) -> bool {
        let mut known = (self.memory.chunks_exact(2 * self.len)).map(|s| s.split_at(self.len));
        let found = known.find(|&(point, _)| point == x);
        found
            .map(|(_, known)| value.copy_from_slice(known))
            .is_some()
    }

    pub fn evaluate(&mut self, x: &[f64], value: &mut [f64]) -> Result<(), Failure> {
        value.fill(0.0);
        self.operator.evaluate(x, value)?;
        self.inspect(x, value);
        let slot = self.slot(self.calls);
        self.memory.resize(self.memory.len().max(slot.end), 0.0);
        let (point, known) = self.memory[slot].split_at_mut(self.len);
        point.copy_from_slice(x);
        known.copy_from_slice(value);
        self.calls += 1;
        Ok(())
    }

    fn slot(&self, call: u64) -> std::ops::Range<usize> {
        let start = (call % self.capacity as u64) as usize * 2 * self.len;
        start..start + 2 * self.len
    }

    fn inspect(&mut self, x: &[f64], value: &[f64]) {
        if !largest([value], |[f]| f.abs()).is_finite() {
            let k = value.iter().position(|f| !f.is_finite()).unwrap_or(0);
            self.fault = vec![k as f64, value[k], x[k]];
        } else if let Some(last) = self.memory.get(self.slot(self.calls.wrapping_sub(1))) {
            let (y, before) = last.split_at(self.len);
            let secant = Secant::new(sum([x, y, value, before], Secant::terms));
            self.least_slope = self.least_slope.min(secant.fall());
        }
    }

    /// What the values seen so far show to be wrong with the operator.
    pub fn evidence(&self) -> impl Iterator<Item = String> {
        let slope = (self.least_slope < 0.0).then(|| not_monotone(self.least_slope));
        let fault = (self.fault.first_chunk())
            .map(|[k, f, x]| format!("returned {f} in coordinate {k}, where x is {x:.3e}"));
        slope.into_iter().chain(fault)
    }

    pub fn persist(&mut self, archive: &mut dyn Archive, name: &str) -> Result<()> {
        archive.floats(&format!("{name}/memory"), &mut self.memory)?;
        archive.count(&format!("{name}/calls"), &mut self.calls)?;
        archive.float(&format!("{name}/least_slope"), &mut self.least_slope)?;
        archive.floats(&format!("{name}/fault"), &mut self.fault)
    }
}

fn not_monotone(slope: f64) -> String {
    format!("is not monotone: between two of the points tried, its slope is {slope:.2e}")
}

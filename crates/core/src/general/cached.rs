//! What stands between the methods and a user's operator.

use crate::Result;
use crate::linalg::archive::Archive;
use crate::linalg::shards::{largest, sum};
use crate::problem::{Evidence, Failure, Operator, Secant};

/// An operator that remembers its latest values, and notes what is wrong with them.
pub(super) struct CachedOperator<'a> {
    operator: &'a mut dyn Operator,
    len: usize,
    /// A ring of points, each followed by its value.
    memory: Vec<f64>,
    capacity: usize,
    pub calls: u64,
    evidence: Evidence,
    /// The largest magnitude in the first value that was finite and not 0, which tells its units.
    pub size: f64,
    /// The coordinate, value and argument of the latest value that was not finite, if any.
    fault: Vec<f64>,
}

impl<'a> CachedOperator<'a> {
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
            evidence: Evidence::default(),
            size: 0.0,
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
        let size = largest([value], |[f]| f.abs());
        if self.size == 0.0 && size.is_finite() {
            self.size = size;
        }
        if !size.is_finite() {
            let k = value.iter().position(|f| !f.is_finite()).unwrap_or(0);
            self.fault = vec![k as f64, value[k], x[k]];
        } else if let Some(last) = self.memory.get(self.slot(self.calls.wrapping_sub(1))) {
            let (y, before) = last.split_at(self.len);
            let secant = Secant::new(sum([x, y, value, before], Secant::terms));
            self.evidence.note(&secant);
        }
    }

    /// What the values seen so far show to be wrong with the operator.
    pub fn complaints(&self, name: &str) -> impl Iterator<Item = String> + use<> {
        let fault = (self.fault.first_chunk())
            .map(|[k, f, x]| format!("{name} returned {f} in coordinate {k}, where x is {x:.3e}"));
        self.evidence.complaint(name).into_iter().chain(fault)
    }

    pub fn persist(&mut self, archive: &mut dyn Archive, name: &str) -> Result<()> {
        archive.floats(&format!("{name}/memory"), &mut self.memory)?;
        archive.count(&format!("{name}/calls"), &mut self.calls)?;
        archive.float(&format!("{name}/size"), &mut self.size)?;
        self.evidence.persist(archive, name)?;
        archive.floats(&format!("{name}/fault"), &mut self.fault)
    }
}

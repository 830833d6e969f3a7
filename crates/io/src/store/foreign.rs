//! Files that other programs wrote in our layout: the order of their matrices, and what they hold
//! that nothing reads.
//!
//! HDF5 has a matrix row after row. Julia, R, MATLAB and Fortran write theirs column after column
//! and swap the two sizes, so that to all others it is transposed.

use std::fs::File;
use std::os::unix::fs::FileExt;

use super::{Content, Reader, Value};
use crate::text::{Findings, listed};
use equilibra_core::Result;

const REMEDY: &str = "Julia, R and MATLAB write matrices transposed: if one of them wrote the file, \
                      set its attribute `order` to `column-major`";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    RowMajor,
    ColumnMajor,
}

impl Reader {
    /// As the attribute `order` says, or else the header of a MATLAB file.
    pub(super) fn stated_order(&self) -> Result<Option<Order>> {
        let Some(order) = self.attribute("order")? else {
            let mut start = [0; 6];
            let read = File::open(self.path()).and_then(|file| file.read_exact_at(&mut start, 0));
            return Ok((read.is_ok() && start == *b"MATLAB").then_some(Order::ColumnMajor));
        };
        match order {
            Value::Text(text) if text == "row-major" || text == "C" => Ok(Some(Order::RowMajor)),
            Value::Text(text) if text == "column-major" || text == "F" => {
                Ok(Some(Order::ColumnMajor))
            }
            _ => Err(self.fault("its attribute `order` must be `row-major` or `column-major`")),
        }
    }

    /// Refuses a matrix that has not this `shape`, which is so for a `reason`.
    pub fn require_shape(&self, name: &str, shape: [usize; 2], reason: &str) -> Result<()> {
        let found = self.shape(name)?;
        let remedy = match self.order {
            _ if found == shape => return Ok(()),
            None if found == [shape[1], shape[0]] => format!(". {REMEDY}"),
            _ => String::new(),
        };
        Err(self.fault(format!(
            "`{name}` has the shape {found:?}, but it must be {shape:?}: {reason}{remedy}"
        )))
    }

    /// Once a problem has been read: what was left unread, and the square matrices whose order
    /// their shape cannot show.
    pub fn remark(&self, findings: &mut Findings) -> Result<()> {
        findings.open(self.path());
        if self.content() != Content::Problem {
            return Ok(());
        }
        let asked = self
            .asked
            .lock()
            .map(|asked| asked.clone())
            .unwrap_or_default();
        let in_group = |names: Vec<String>| names.into_iter().map(|name| format!("problem/{name}"));
        let (read, mut unread): (Vec<_>, Vec<_>) =
            in_group(self.members("problem")?).partition(|name| asked.contains(name));
        let attributes = self
            .file
            .group("problem")
            .and_then(|group| group.attr_names());
        let is_unread = |name: &String| !asked.contains(name) && !name.contains("MATLAB");
        unread.extend(in_group(attributes.unwrap_or_default()).filter(is_unread));
        let file = self.path().display();
        if !unread.is_empty() {
            let names = listed(&unread);
            findings.warn(format!(
                "{file}: not read: {names}. docs/files.md gives the layout"
            ));
        }

        let shape = |name: &String| self.shape(name).unwrap_or_default();
        let is_square = |name: &&String| matches!(shape(name)[..], [rows, columns] if rows == columns && rows > 1);
        let square: Vec<_> = read.iter().filter(is_square).cloned().collect();
        if square.is_empty() || self.order.is_some() || self.attribute("version")?.is_some() {
            return Ok(());
        }
        // A heuristic: R and MATLAB have no scalars, and MATLAB has no vectors.
        let version = self.file.attr("format_version");
        let is_doubtful = version.is_ok_and(|version| !version.is_scalar())
            || matches!(self.attribute("format_version")?, Some(Value::Number(_)))
            || read
                .iter()
                .any(|name| matches!(shape(name)[..], [1, _] | [_, 1]));
        match format!(
            "{file}: {} is read row after row. {REMEDY}",
            listed(&square)
        ) {
            text if is_doubtful => findings.warn(text),
            text => findings.assume(text),
        }
        Ok(())
    }
}

//! What a file holds or would hold, for callers that want it all by name.

use hdf5::types::TypeDescriptor;

use super::{Reader, Value};
use equilibra_core::Result;

/// The groups that are large, and of use only to the library's own readers.
const LEFT_OUT: [&str; 2] = ["problem", "solution/paths"];

/// An attribute or an array.
pub enum Item {
    Value(Value),
    Texts(Vec<String>),
    Numbers {
        shape: Vec<usize>,
        /// Row after row.
        values: Vec<f64>,
        /// Whether they are stored as integers.
        are_whole: bool,
    },
}

impl Item {
    pub fn vector(values: Vec<f64>, are_whole: bool) -> Self {
        Self::Numbers {
            shape: vec![values.len()],
            values,
            are_whole,
        }
    }
}

/// Items by their full names, without the problem and the paths.
pub type Contents = Vec<(String, Item)>;

pub(super) fn is_wanted(name: &str) -> bool {
    let path = std::path::Path::new(name);
    !LEFT_OUT.iter().any(|group| path.starts_with(group))
}

impl Reader {
    /// All that the file's groups hold.
    pub fn contents(&self) -> Result<Contents> {
        let (mut contents, mut names) = (Contents::new(), self.members("/")?);
        while let Some(name) = names.pop() {
            // A link can make a group its own member.
            if !is_wanted(&name) || name.matches('/').count() > 2 {
                continue;
            }
            let Ok(members) = self.members(&name) else {
                contents.push((name.clone(), self.item(&name)?));
                continue;
            };
            names.extend(members.iter().map(|member| format!("{name}/{member}")));
            for (key, value) in self.attributes(&name)? {
                contents.push((format!("{name}/{key}"), Item::Value(value)));
            }
        }
        Ok(contents)
    }

    fn item(&self, name: &str) -> Result<Item> {
        if self.holds_strings(name)? {
            return self.strings(name).map(Item::Texts);
        }
        let element = (self.file.dataset(name)).and_then(|array| array.dtype()?.to_descriptor());
        Ok(Item::Numbers {
            shape: self.shape(name)?,
            values: self.array(name)?,
            are_whole: !matches!(element, Ok(TypeDescriptor::Float(_))),
        })
    }
}

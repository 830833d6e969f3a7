//! Larger problems of the same kind, for weak scaling.

use equilibra_generators::{Spec, city};

use equilibra_core::{Error, Result};

/// The SPEC of a problem `factor` times as large: in links and pairs, or in routes.
pub(super) fn grow(problem: &str, factor: f64) -> Result<String> {
    let root = factor.sqrt();
    let grown = if Spec::is_of(city::FAMILY, problem) {
        let factors = [("links", factor), ("zones", root), ("pairs", factor)];
        city::canonical(problem).and_then(|spec| multiply(&spec, &factors))
    } else {
        return Err(Error::Input(format!(
            "{problem}: --weak can grow only a SPEC. Name a larger problem for each further thread \
             count with --larger"
        )));
    };
    grown.map_err(|fault| Error::Input(fault.to_string()))
}

/// Multiplies some counts of a SPEC that spells out every key.
fn multiply(text: &str, factors: &[(&'static str, f64)]) -> equilibra_generators::Result<String> {
    let (family, items) = text.split_once(':').unwrap_or((text, ""));
    let mut spec = Spec::parse(family, text)?;
    let mut items: Vec<String> = items.split(',').map(Into::into).collect();
    for item in &mut items {
        let key = item.split('=').next();
        if let Some(&(key, factor)) = factors.iter().find(|factor| Some(factor.0) == key) {
            let count = spec.count(key, 0, 0..=u64::MAX)?;
            *item = format!("{key}={}", (count as f64 * factor).ceil());
        }
    }
    Ok(format!("{family}:{}", items.join(",")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_grow_and_the_rest_stays() {
        let city = grow("city:links=2k,zones=10,pairs=90,seed=7", 4.0).unwrap();
        assert!(city.starts_with("city:links=8000,zones=20,pairs=360,limits=off"));
        assert!(city.ends_with("seed=7"));
    }
}

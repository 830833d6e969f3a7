//! The library as its users see it. `released`, `surface` and `compare` fail to compile if it changes.

mod compare;
mod policy;
#[expect(clippy::type_complexity, reason = "signatures are spelled out")]
mod released;
mod spatial;
#[expect(clippy::type_complexity, reason = "signatures are spelled out")]
mod surface;
mod traffic;

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs().max(1.0);
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_near),
        "{found:?} is not {expected:?}"
    );
}

#[track_caller]
fn refuses<T: std::fmt::Debug>(result: equilibra::Result<T>, text: &str) {
    match result {
        Err(equilibra::Error::Input(message)) if message.contains(text) => {}
        other => panic!("expected a refusal with {text:?}, not {other:?}"),
    }
}

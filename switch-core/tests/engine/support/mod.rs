//! A switch on a bench, and frames to feed it, built and read without the engine's own code.

mod bench;
mod frames;
mod network;
mod rules;
mod view;
mod workers;

pub use bench::*;
pub use frames::*;
pub use network::*;
pub use rules::*;
pub use view::*;
pub use workers::*;

pub const US: u64 = 1_000;
pub const MS: u64 = 1_000_000;
pub const SECOND: u64 = 1_000_000_000;

#[track_caller]
pub fn assert_near(actual: impl Into<f64>, expected: f64, tolerance: f64) {
    let actual = actual.into();
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not within {tolerance} of {expected}"
    );
}

/// Seeded, so that every run tries the same cases.
pub fn cases(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

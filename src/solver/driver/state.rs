//! What one pass hands to the next.

use faer::Mat;

use super::trend::Trend;
use crate::accuracy::Pairs;
use crate::scalar::{Scalar, c64};

/// The witnesses that are used beyond the largest multiplicity. Six need each be below 0.05, and more
/// would hardly raise that limit.
pub(super) const SPARE_WITNESSES: usize = 6;

/// What is known of a locked pair.
#[derive(Clone, Copy)]
pub(super) struct Locked {
    pub(super) value: c64,
    pub(super) error: f64,
    pub(super) condition: f64,
}

pub(super) struct State<T> {
    /// The best set of converged pairs so far.
    pub(super) pairs: Pairs<T>,
    /// A basis of their span, if their own vectors are too nearly parallel.
    pub(super) span: Option<Mat<T>>,
    pub(super) locked: Vec<Locked>,
    /// The most that the filter has stretched a random vector: a lower bound on κ(X).
    pub(super) amplification: f64,
    /// The count of the last pass, if all that it retained had converged.
    pub(super) settled: Option<usize>,
    pub(super) trend: Trend,
    /// The left pairs from the builder's test space, and the passes that were made only for them.
    pub(super) left: Option<Pairs<T>>,
    pub(super) passes_for_left: usize,
}

impl<T: Scalar> State<T> {
    pub(super) fn new(rows: usize) -> Self {
        Self {
            pairs: Pairs::none(rows),
            span: None,
            locked: Vec::new(),
            amplification: 1.0,
            settled: None,
            trend: Trend::default(),
            left: None,
            passes_for_left: 0,
        }
    }
}

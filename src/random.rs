//! Counter-based random numbers: an entry depends on its position, never on who computes it.

use crate::scalar::{Scalar, c64};

/// The seed of all random vectors, unless another is given.
pub(crate) const DEFAULT_SEED: u64 = 2003;
/// The accepted chance that random vectors mislead a solve into a false statement.
pub(crate) const RISK: f64 = 1e-8;
/// The same for a search by Ritz values. It has one random vector and not a block, so each digit of
/// certainty costs a tenth of a solve.
pub(crate) const SINGLE_RISK: f64 = 1e-6;
/// A stochastic estimate is taken to be within this many standard errors of the truth.
pub(crate) const STANDARD_ERRORS: f64 = 3.0;

/// An endless table of random numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Random(u64);

/// The SplitMix64 finalizer.
#[inline]
fn mix(state: u64) -> u64 {
    let z = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(mix(seed))
    }

    /// An independent table for one purpose.
    pub(crate) fn named(self, purpose: &str) -> Self {
        purpose.bytes().fold(self, |table, byte| table.fork(byte.into()))
    }

    /// The `index`-th independent table below this one.
    #[inline]
    pub(crate) fn fork(self, index: usize) -> Self {
        Self(self.bits(index))
    }

    #[inline]
    pub(crate) fn bits(self, index: usize) -> u64 {
        mix(self.0 ^ mix(index as u64))
    }

    /// Uniform in [0, 1).
    #[inline]
    pub(crate) fn unit(self, index: usize) -> f64 {
        (self.bits(index) >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Uniform, with mean 0 and variance 1.
    #[inline]
    pub(crate) fn entry<T: Scalar>(self, index: usize, real: bool) -> T {
        let centred = |index| 2.0 * self.unit(index) - 1.0;
        if real {
            T::from_real(3f64.sqrt() * centred(2 * index))
        } else {
            T::from_c64(1.5f64.sqrt() * c64::new(centred(2 * index), centred(2 * index + 1)))
        }
    }
}

//! The sizes of rounding errors, in units of ε. Every test for "zero to rounding" uses one of these.

/// A product and a subtraction leave an error of a few ε. This many is rarely exceeded.
pub(crate) const ROUNDING: f64 = 8.0;
/// A result of many such steps, such as a Gram matrix or an eigenvalue of one, may be off by this many.
pub(crate) const NOISE: f64 = 64.0;

/// The ratio of scales that costs a quarter of the digits: 8,000 in double precision, and 50 in single.
/// A matrix whose norm exceeds the region's values by more is *stiff* there.
pub(crate) fn stiffness_limit(epsilon: f64) -> f64 {
    epsilon.powf(-0.25)
}

//! The sixth step of a pass: whether it has found everything.

use faer::MatRef;

use super::project::Projected;
use super::remainder::{Remainder, holds_an_eigenvalue};
use super::state::{Locked, SPARE_WITNESSES, State};
use super::verify::Verified;
use crate::accuracy::{Accuracy, COPY_DISTANCE, Pairs, chains};
use crate::dense;
use crate::error::Result;
use crate::estimate::Certificate;
use crate::kernel::LANES;
use crate::projection::Projection;
use crate::random::RISK;
use crate::rounding::ROUNDING;
use crate::scalar::{Scalar, c64};
use crate::solver::report::Completeness;
use crate::subspace::BuildContext;

/// Witnesses that span the whole space cannot all miss a vector, so they count as this many spare ones.
const SPANNING_WITNESSES: usize = 2;
/// A witness can be shown to be smaller than this many times the accuracy of the subspace.
const SMALLEST_WITNESS: f64 = 1e3;
/// For a general pencil, ‖Bᴴx‖ is assumed to be at least this share of ‖B‖, for a left eigenvector x.
const LEAST_MASS_SHARE: f64 = 1e-3;

/// How near a pass came to showing that nothing is missing.
#[derive(Clone, Copy, Default)]
pub(super) struct Evidence {
    pub(super) proof: Option<Completeness>,
    /// The block cannot show that nothing is missing: one eigenvalue fills it, or it was not random.
    pub(super) block_exhausted: bool,
    /// The digits by which the witnesses have fallen, once all pairs have converged.
    pub(super) digits: f64,
}

/// The η for which `spare` witnesses, each below η, together leave the accepted risk.
fn threshold(spare: usize) -> f64 {
    RISK.powf(1.0 / spare.min(SPARE_WITNESSES) as f64)
}

/// Looks for the strongest evidence that the converged pairs are all there are.
pub(super) fn weigh<T: Scalar>(
    certificate: Option<&Certificate>,
    context: &BuildContext<'_, T>,
    state: &State<T>,
    projected: &Projected<T>,
    verified: &Verified<T>,
) -> Result<Evidence> {
    let (problem, block, projection) = (context.problem(), &context.block, &projected.projection);
    let copies = new_copies(&context.accuracy, &verified.pairs, &state.locked);
    let spans_all = block.witness_count() + state.locked.len() >= problem.order();
    let least_spare = if spans_all { SPANNING_WITNESSES } else { 0 };
    let spare =
        copies.map_or(0, |copies| block.witness_count().saturating_sub(copies).max(least_spare));
    let block_exhausted = match projected.gain {
        Some(_) => spare == 0,
        None => copies.is_none_or(|copies| 0 < block.width && block.width <= copies),
    };
    let evidence_of = |holds: bool, level: Completeness| Evidence {
        proof: holds.then_some(level),
        block_exhausted,
        ..Evidence::default()
    };

    if let Some(matches) = certificate.and_then(|count| matches_certificate(count, &verified.pairs))
    {
        return Ok(evidence_of(matches, Completeness::Certified));
    }
    if projected.is_whole || projected.is_exhaustive {
        let wanted = projection.ritz().values().iter().filter(|&&value| projection.wants(value));
        let level =
            if projected.is_whole { Completeness::Certified } else { Completeness::Probable };
        return Ok(evidence_of(verified.pairs.len() >= wanted.count(), level));
    }
    // More unconverged pairs than a block, and no converged one, cannot all be ghosts.
    if block_exhausted || (verified.pairs.len() == 0 && verified.unconverged.len() > LANES) {
        return Ok(evidence_of(false, Completeness::Unknown));
    }
    if leaves_out_a_copy(projection, verified) {
        return Ok(evidence_of(false, Completeness::Unknown));
    }
    let Some(gain) = projected.gain else {
        // Without witnesses, all that can be asked is that two passes in a row agree. A builder that
        // finds nothing at all would always do so.
        let done = state.settled.is_some_and(|count| count > 0)
            && state.settled == verified.settled()
            && !holds_an_eigenvalue(projection, &verified.converged);
        return Ok(evidence_of(done, Completeness::Unknown));
    };

    let count = block.witness_count().min(copies.unwrap_or(0) + SPARE_WITNESSES);
    let witnesses = block.witnesses(problem, projected.filtered.as_ref(), gain, count);
    let weight = hidden_weight(context, projected, verified, witnesses.as_ref(), threshold(spare))?;
    let mut evidence = evidence_of(weight <= threshold(spare), Completeness::Probable);
    if verified.unconverged.is_empty() && weight.is_finite() {
        evidence.digits = -weight.max(T::EPSILON).log10();
    }
    // Few witnesses must each be tiny, and that may be below the noise.
    let too_few = weight <= threshold(SPARE_WITNESSES)
        && threshold(spare) < SMALLEST_WITNESS * context.accuracy();
    evidence.block_exhausted = evidence.proof.is_none() && too_few;
    Ok(evidence)
}

/// Whether a general problem has more converged Ritz values in the region than verified pairs.
///
/// Until the cluster of a defective value has settled, some of its copies are dropped for their parallel vectors.
/// The others then span no invariant subspace, and the witnesses prove nothing without one.
fn leaves_out_a_copy<T: Scalar>(projection: &Projection<T>, verified: &Verified<T>) -> bool {
    let ritz = projection.ritz();
    let is_converged = |&k: &usize| {
        ritz.residuals()[k] <= projection.target()
            && projection.accuracy.asked.contains(ritz.values()[k])
    };
    !projection.is_hermitian()
        && (0..ritz.len()).filter(is_converged).count() > verified.pairs.len()
}

/// The most weight that a missing eigenvector can have in a witness; infinite if one is proven.
fn hidden_weight<T: Scalar>(
    context: &BuildContext<'_, T>,
    projected: &Projected<T>,
    verified: &Verified<T>,
    witnesses: MatRef<'_, T>,
    enough: f64,
) -> Result<f64> {
    let (problem, scales, projection) =
        (context.problem(), &context.accuracy.scales, &projected.projection);
    let coordinates = projected.space.coordinates(problem, witnesses)?;
    let mut outside = projected.space.combine(problem, coordinates.as_ref())? - witnesses;
    problem.clear_massless(outside.as_mut());
    let length = dense::largest(dense::column_norms(coordinates.as_ref()));
    let outside =
        dense::largest(problem.lengths(outside.as_ref())?) + 0.5 * ROUNDING * T::EPSILON * length;
    // For a random v, xᴴBv has the deviation ‖Bᴴx‖.
    let (outside, deviation) = if problem.is_hermitian() {
        (outside, scales.least_mass.sqrt())
    } else if problem.is_pencil() && projection.inverted.is_none() {
        (outside * scales.norms.b, LEAST_MASS_SHARE * scales.norms.b)
    } else {
        (outside, 1.0)
    };
    let remainder = Remainder::new(projection, &verified.converged, coordinates.as_ref());
    if !outside.is_finite() || remainder.misses_an_eigenvalue() {
        return Ok(f64::INFINITY);
    }
    let negligible = enough * deviation - outside;
    // Once all pairs have converged, the weight is the only measure of progress, so it is computed in full.
    let enough = if verified.unconverged.is_empty() { f64::INFINITY } else { enough * deviation };
    Ok((remainder.hidden_weight(negligible, enough)? + outside) / deviation)
}

/// Whether the pairs account for the certificate's count, if their error bounds let that be told.
pub(in crate::solver) fn matches_certificate<T: Scalar>(
    certificate: &Certificate,
    pairs: &Pairs<T>,
) -> Option<bool> {
    let depths = || {
        pairs
            .values
            .iter()
            .map(|value| (value.re - certificate.lower).min(certificate.upper - value.re))
    };
    let surely = depths().zip(&pairs.errors).filter(|(depth, error)| depth > error).count();
    let maybe = depths().zip(&pairs.errors).filter(|(depth, error)| *depth >= -**error).count();
    if surely == certificate.count {
        Some(true)
    } else {
        (!(surely..=maybe).contains(&certificate.count)).then_some(false)
    }
}

/// The most copies of one eigenvalue that were found beyond the `locked` ones, or `None` if a locked
/// one was lost. A block of ℓ vectors sees at most ℓ copies.
///
/// Values count as copies if a chain of short steps links them. The *largest* error sets the step:
/// ℓ vectors in a tight cluster of more than ℓ give many tiny residuals, and only a few that are as
/// large as its spacing.
fn new_copies<T: Scalar>(
    accuracy: &Accuracy,
    pairs: &Pairs<T>,
    locked: &[Locked],
) -> Option<usize> {
    let step = COPY_DISTANCE
        * dense::largest(pairs.errors.iter().copied().chain(locked.iter().map(|pair| pair.error)));
    let values: Vec<c64> =
        pairs.values.iter().copied().chain(locked.iter().map(|pair| pair.value)).collect();
    let mut most = 0;
    for chain in
        chains(&Vec::from_iter(0..values.len()), &|i, j| (values[i] - values[j]).l1_norm() <= step)
    {
        if chain.iter().any(|&k| accuracy.asked.distance(values[k]) <= step) {
            let found = chain.iter().filter(|&&k| k < pairs.len()).count();
            most = found.checked_sub(chain.len() - found)?.max(most);
        }
    }
    Some(most)
}

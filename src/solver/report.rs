//! What a solve returns.

use std::fmt;

use faer::{Mat, MatRef};

use super::history::{Attempt, Pass};
use super::warm_start::WarmStart;
use crate::accuracy::{Accuracy, Pairs};
use crate::dense;
use crate::error::Error;
use crate::ranks::{Communicator, gather};
use crate::scalar::{RealScalar, Scalar, c64};
use crate::select::{Ranking, Window};

mod sealed {
    pub trait Sealed {}
    impl Sealed for super::Hermitian {}
    impl Sealed for super::General {}
}

/// [`Hermitian`] or [`General`]: it fixes the type of the eigenvalues. The trait is sealed.
pub trait Kind: sealed::Sealed + Clone + fmt::Debug + Send + Sync + 'static {
    /// The type of an eigenvalue, for vectors of type `T`.
    type Value<T: Scalar>: Copy + fmt::Debug + Send + Sync;

    #[doc(hidden)]
    fn value<T: Scalar>(value: c64) -> Self::Value<T>;
}

/// A Hermitian problem: real eigenvalues.
#[derive(Clone, Copy, Debug)]
pub enum Hermitian {}

/// A general problem: complex eigenvalues and eigenvectors.
#[derive(Clone, Copy, Debug)]
pub enum General {}

impl Kind for Hermitian {
    type Value<T: Scalar> = T::Real;

    fn value<T: Scalar>(value: c64) -> T::Real {
        RealScalar::nearest(value.re)
    }
}

impl Kind for General {
    type Value<T: Scalar> = T;

    fn value<T: Scalar>(value: c64) -> T {
        T::from_c64(value)
    }
}

/// How sure it is that no eigenvalue of the region is missing. The variants ascend in strength.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Completeness {
    /// Nothing shows it: the run failed, the builder declared no filter, or the check was turned off.
    Unknown,
    /// Random vectors hold no trace of another eigenvector. A miss has a chance near 1e-8 after
    /// filtering, and near 1e-6 after a search by Ritz values.
    Probable,
    /// The count equals the inertia of a verified factorization, or the whole space was searched.
    Certified,
}

impl fmt::Display for Completeness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unknown => "unknown",
            Self::Probable => "probable",
            Self::Certified => "certified",
        })
    }
}

/// How a solve went.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Whether any eigenvalue may be missing.
    pub completeness: Completeness,
    /// In a selection by count, the pairs beyond the number that was asked for. They are copies of a
    /// multiple eigenvalue at the cut, or are as near to the target as the last one.
    pub extra: usize,
    /// The number of passes; with slices, that of the slice that took most.
    pub passes: usize,
    /// The products of A with one vector, estimates and checks included. A real matrix-free operator
    /// gets a complex vector as two real ones, which both count.
    pub products: usize,
    /// The factorizations of zB − A.
    pub factorizations: usize,
    /// Whether the ordering and the symbolic analysis were those of an
    /// [earlier solve](super::Solver::after).
    pub reused_analysis: bool,
    /// The shifted solves with one vector.
    pub solves: usize,
    /// The number of slices that the interval was cut into.
    pub slices: usize,
    /// The name of the builder; for the automatic one, its choice.
    pub builder: String,
    /// The name of the extractor.
    pub extractor: String,
    /// The name of the removal policy.
    pub filter: String,
    /// The value of ‖A‖ that residuals are relative to. An estimate is never above the truth.
    pub norm: f64,
    /// κ(X), as given or estimated; 1 for a Hermitian problem.
    pub kappa: f64,
    /// Every pass of the attempt that gave the answer, slice by slice.
    pub history: Vec<Pass>,
    /// Every attempt, in order, with why it ended.
    pub attempts: Vec<Attempt>,
}

impl Report {
    pub(crate) fn empty() -> Self {
        let (builder, extractor, filter, history, attempts) = Default::default();
        let completeness = Completeness::Unknown;
        Self {
            completeness,
            extra: 0,
            passes: 0,
            products: 0,
            factorizations: 0,
            reused_analysis: false,
            solves: 0,
            slices: 1,
            builder,
            extractor,
            filter,
            norm: 0.0,
            kappa: 1.0,
            history,
            attempts,
        }
    }

    /// Adds the work of another run.
    pub(crate) fn absorb(&mut self, other: Self) {
        self.completeness = self.completeness.min(other.completeness);
        self.passes = self.passes.max(other.passes);
        self.add_work(&other);
        self.attempts.rotate_left(other.attempts.len());
        self.kappa = self.kappa.max(other.kappa);
        self.history.extend(other.history);
    }

    /// Adds only the operations and the attempts of an earlier run.
    pub(crate) fn add_work(&mut self, other: &Self) {
        self.products += other.products;
        self.factorizations += other.factorizations;
        self.solves += other.solves;
        self.attempts.splice(..0, other.attempts.iter().cloned());
    }

    /// Moves the operations to a report of their own.
    pub(crate) fn take_work(&mut self) -> Self {
        let [products, factorizations, solves] =
            [&mut self.products, &mut self.factorizations, &mut self.solves].map(std::mem::take);
        Self { products, factorizations, solves, completeness: self.completeness, ..Self::empty() }
    }
}

/// The result of a run, before its eigenvalues get their type.
#[derive(Clone, Debug)]
pub(crate) struct Outcome<T> {
    pub(crate) pairs: Pairs<T>,
    pub(crate) on_boundary: Vec<bool>,
    pub(crate) ill_conditioned: Vec<bool>,
    /// Pairs of the adjoint problem that the search has found on its way, not yet matched to its own.
    pub(crate) adjoint_pairs: Option<Pairs<T>>,
    pub(crate) left: Option<Mat<T>>,
    pub(crate) conditions: Option<Vec<f64>>,
    pub(crate) report: Report,
    pub(crate) error: Option<Error>,
    pub(crate) warm_start: WarmStart,
}

impl<T: Scalar> Outcome<T> {
    pub(crate) fn empty(rows: usize) -> Self {
        Self {
            pairs: Pairs::none(rows),
            on_boundary: Vec::new(),
            ill_conditioned: Vec::new(),
            adjoint_pairs: None,
            left: None,
            conditions: None,
            report: Report::empty(),
            error: None,
            warm_start: WarmStart::default(),
        }
    }

    pub(crate) fn failed(rows: usize, error: Error) -> Self {
        Self { error: Some(error), ..Self::empty(rows) }
    }

    pub(crate) fn certainly_empty(rows: usize) -> Self {
        let report = Report { completeness: Completeness::Certified, ..Report::empty() };
        Self { report, ..Self::empty(rows) }
    }

    /// Keeps the finished pairs with these `indices`.
    pub(crate) fn keep(&mut self, indices: &[usize]) {
        self.pairs = std::mem::replace(&mut self.pairs, Pairs::none(0)).select(indices);
        self.on_boundary = dense::pick(&self.on_boundary, indices);
        self.ill_conditioned = dense::pick(&self.ill_conditioned, indices);
    }

    /// The key and the error bound of each value.
    pub(super) fn keys(&self, ranking: Ranking) -> Vec<[f64; 2]> {
        self.pairs
            .values
            .iter()
            .zip(&self.pairs.errors)
            .map(|(&value, &error)| [ranking.key(value), error])
            .collect()
    }

    /// Keeps the finished pairs of the `ranking`, among all that the problem has before them.
    pub(crate) fn trim(&mut self, ranking: Ranking) {
        match ranking.chosen(Window::up_to(f64::INFINITY, 1.0), &self.keys(ranking)) {
            Some(chosen) => {
                self.keep(&chosen);
                self.report.extra = chosen.len() - ranking.count;
            }
            None => self.fail(ranking.beyond(self.pairs.len())),
        }
    }

    /// Keeps the pairs that meet the `tolerance`, and fails with this `advice` if there were others.
    pub(crate) fn keep_within(&mut self, tolerance: f64, advice: &'static str) {
        let (count, residuals) = (self.pairs.len(), &self.pairs.residuals);
        self.keep(&dense::indices_where(count, &mut |k| residuals[k] <= tolerance));
        let (passes, converged) = (self.report.passes, self.pairs.len());
        if converged < count {
            self.fail(Error::NotConverged { passes, converged, advice });
        }
    }

    /// Keeps the pairs that `accuracy` admits to its region, by real and then imaginary part, and marks
    /// those on its boundary.
    pub(crate) fn keep_admitted(&mut self, accuracy: &Accuracy) {
        let Pairs { values, errors, .. } = &self.pairs;
        let on_boundary = |k: usize| accuracy.is_on_boundary(values[k], errors[k]);
        self.on_boundary = (0..values.len()).map(on_boundary).collect();
        let mut order =
            dense::sorted_by(&dense::order_by(values.len(), |k| values[k].im), |k| values[k].re);
        order.retain(|&k| accuracy.admits(values[k], errors[k]));
        self.keep(&order);
    }

    pub(crate) fn fail(&mut self, error: Error) {
        self.report.completeness = Completeness::Unknown;
        self.error.get_or_insert(error);
    }
}

/// The eigenpairs of a region. Every one meets the tolerance, by a real product with A.
///
/// Hermitian values ascend, and their vectors are (B-)orthonormal; with an indefinite B, xᴴBx = ±1.
/// General values are ordered by real and then imaginary part, and their vectors have length 1.
#[derive(Clone, Debug)]
pub struct Solution<T: Scalar, K: Kind = Hermitian> {
    values: Vec<K::Value<T>>,
    pub(super) found: Outcome<T>,
}

impl<T: Scalar, K: Kind> Solution<T, K> {
    pub(crate) fn from_outcome(mut found: Outcome<T>) -> Result<Self, Failure<Self>> {
        let values = found.pairs.values.iter().map(|&value| K::value::<T>(value)).collect();
        match found.error.take() {
            None => Ok(Self { values, found }),
            Some(error) => Err(Failure::new(error, Self { values, found })),
        }
    }

    /// The number of eigenpairs.
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The eigenvalues, each as often as its multiplicity.
    pub fn values(&self) -> &[K::Value<T>] {
        &self.values
    }

    /// The same eigenvalues as [`c64`], for code that is generic over the problem.
    pub fn complex_values(&self) -> &[c64] {
        &self.found.pairs.values
    }

    /// The eigenvectors, one per column. After [`values_only`](super::Solver::values_only) they have no rows.
    pub fn vectors(&self) -> MatRef<'_, T> {
        self.found.pairs.vectors.as_ref()
    }

    /// ‖Ax − λx‖/(‖A‖‖x‖), or ‖Ax − λBx‖/((‖A‖ + |λ|‖B‖)‖x‖), for each pair. For a
    /// [nonlinear](crate::nonlinear) problem it is the backward error.
    pub fn residuals(&self) -> &[f64] {
        &self.found.pairs.residuals
    }

    /// How far each value may be from its eigenvalue. It is small beside the region however large
    /// ‖A‖ is. For a general problem it includes an estimate of that eigenvalue's own condition number.
    pub fn error_bounds(&self) -> &[f64] {
        &self.found.pairs.errors
    }

    /// Whether each value is defective, or so ill conditioned that it has lost a third of its digits,
    /// or that its bound is not small beside the region. It is counted with its algebraic
    /// multiplicity, and its vector may be nearly parallel to others. No Hermitian problem has such a value.
    pub fn ill_conditioned(&self) -> &[bool] {
        &self.found.ill_conditioned
    }

    /// Whether each value is within its error bound of the boundary, so that it may lie outside.
    pub fn on_boundary(&self) -> &[bool] {
        &self.found.on_boundary
    }

    /// Whether any eigenvalue may be missing.
    pub fn completeness(&self) -> Completeness {
        self.found.report.completeness
    }

    /// How the solve went.
    pub fn report(&self) -> &Report {
        &self.found.report
    }

    /// The eigenvalues and the eigenvectors, without a copy.
    pub fn into_parts(self) -> (Vec<K::Value<T>>, Mat<T>) {
        (self.values, self.found.pairs.vectors)
    }
}

impl<T: Scalar> Solution<T, Hermitian> {
    /// After [`slices_across`](super::Solver::slices_across), every rank's pairs, on every rank.
    /// All ranks must call this together.
    #[must_use]
    pub fn gathered(self, communicator: &dyn Communicator) -> Self {
        let vectors = self.vectors();
        let flat: Vec<T> = vectors.col_iter().flat_map(|column| column.iter().copied()).collect();
        let mut all = self.gathered_values(communicator);
        let blocks = gather(communicator, &flat);
        let rows = vectors.nrows();
        if rows == 0 {
            return all;
        }
        let view = |block| MatRef::from_column_major_slice(block, rows, <[T]>::len(block) / rows);
        all.found.pairs.vectors =
            dense::beside(rows, &blocks.iter().map(|block| view(block)).collect::<Vec<_>>());
        all
    }

    /// As [`gathered`](Self::gathered), but the result's vectors have no rows: they stay where they are.
    #[must_use]
    pub fn gathered_values(&self, communicator: &dyn Communicator) -> Self {
        let flags: Vec<u8> = self.on_boundary().iter().map(|&flag| flag.into()).collect();
        let values = gather(communicator, self.complex_values()).concat();
        let (count, on_boundary) = (values.len(), gather(communicator, &flags).concat());
        let [residuals, errors] =
            [self.residuals(), self.error_bounds()].map(|part| gather(communicator, part).concat());
        let (vectors, conditions) = (Mat::zeros(0, count), vec![1.0; count]);
        let found = Outcome {
            pairs: Pairs { values, vectors, residuals, errors, conditions },
            on_boundary: on_boundary.iter().map(|&flag| flag != 0).collect(),
            ill_conditioned: vec![false; count],
            report: self.report().clone(),
            warm_start: self.found.warm_start.clone(),
            ..Outcome::empty(0)
        };
        Self { values: gather(communicator, &self.values).concat(), found }
    }
}

impl<T: Scalar> Solution<T, General> {
    /// The left eigenvectors, yᴴA = λyᴴB, scaled so that YᴴBX = I; if they were
    /// [asked for](super::Solver::left_vectors).
    pub fn left_vectors(&self) -> Option<MatRef<'_, T>> {
        self.found.left.as_ref().map(Mat::as_ref)
    }

    /// Each eigenvalue's condition number ‖x‖‖y‖/|yᴴBx|, if left vectors were asked for.
    pub fn condition_numbers(&self) -> Option<&[f64]> {
        self.found.conditions.as_deref()
    }
}

/// A solve that did not end in a complete answer: why, and what had converged by then.
///
/// `?` turns it into an [`Error`]. Pass the partial solution to [`resume`](super::Solver::resume)
/// to go on from it.
#[derive(Clone)]
pub struct Failure<S>(Box<(Error, S)>);

impl<S> Failure<S> {
    pub(crate) fn new(error: Error, partial: S) -> Self {
        Self(Box::new((error, partial)))
    }

    /// The cause.
    pub fn error(&self) -> &Error {
        &self.0.0
    }

    /// What met the tolerance. It is empty if the input was refused.
    pub fn partial(&self) -> &S {
        &self.0.1
    }

    /// The cause and the partial solution.
    pub fn into_parts(self) -> (Error, S) {
        *self.0
    }
}

impl<S> From<Failure<S>> for Error {
    fn from(failure: Failure<S>) -> Self {
        failure.into_parts().0
    }
}

impl<S> fmt::Display for Failure<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error().fmt(f)
    }
}

/// Leaves out the partial solution, which may be gigabytes.
impl<S> fmt::Debug for Failure<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Failure").field("error", self.error()).finish_non_exhaustive()
    }
}

impl<S> std::error::Error for Failure<S> {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.error().source()
    }
}

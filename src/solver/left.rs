//! Left eigenvectors, from the builder's test space or a second search on the adjoint problem.

use faer::Mat;

use super::attempts;
use super::report::Outcome;
use super::request::Request;
use crate::accuracy::{Pairs, copies};
use crate::dense::{self, Lu};
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::region::Region;
use crate::scalar::{Scalar, c64};
use crate::select::Wanted;
use crate::shifted::{
    AdjointFactors, Capabilities, Factorization, Probed, ShiftedSolver, Supplier,
};

/// Serves the adjoint problem with a user's solver for the original one.
struct AdjointSolver<'s, T: Scalar>(&'s dyn ShiftedSolver<T>, &'s Problem<'s, T>);

impl<T: Scalar> ShiftedSolver<T> for AdjointSolver<'_, T> {
    fn factorize<'p>(
        &'p self,
        _: &'p Problem<'p, T>,
        shift: c64,
    ) -> Result<Box<dyn Factorization + 'p>> {
        Ok(Box::new(AdjointFactors(self.0.factorize(self.1, shift.conj())?)))
    }

    fn capabilities(&self, _: &Problem<'_, T>) -> Capabilities {
        Capabilities { iterative: self.0.capabilities(self.1).iterative, ..Capabilities::new() }
    }
}

/// Gives `outcome`, which holds the pairs of `region`, their left vectors and condition numbers.
pub(super) fn attach<T: Scalar>(
    request: Request<'_, T>,
    region: &Region,
    outcome: &mut Outcome<T>,
) -> Result<()> {
    if let Some(left) = outcome.adjoint_pairs.take()
        && pair_up(request.original, &left, outcome).is_ok()
    {
        return Ok(());
    }
    let left = search(request, region, outcome)?;
    pair_up(request.original, &left, outcome)
}

/// The adjoint problem's pairs in the mirror image of `region`. The work is added to the `outcome`.
fn search<T: Scalar>(
    request: Request<'_, T>,
    region: &Region,
    outcome: &mut Outcome<T>,
) -> Result<Pairs<T>> {
    let Request { job, original: problem, solver: (solver, supplier), .. } = request;
    let (adjoint, through_adjoint) = (problem.adjoint(), AdjointSolver(solver, problem));
    let probed = Probed(&through_adjoint);
    let solver = match supplier {
        Supplier::Default => None,
        _ if solver.capabilities(problem).scaling => Some(solver),
        _ => solver.solves_adjoint(problem).then_some(&probed as &dyn ShiftedSolver<T>),
    };
    let request = Request { seeded: false, ..Request::new(job, &adjoint, solver) };
    let (mut adjoint, _) = attempts::solve(request, &Wanted::Region(region.conjugate()))?;
    adjoint.report.attempts.iter_mut().for_each(|attempt| attempt.plan += ", for the left vectors");
    outcome.report.absorb(adjoint.report);
    adjoint.error.map_or(Ok(adjoint.pairs), Err)
}

/// Matches the adjoint problem's pairs, `left`, to those of `outcome`, and scales them to YᴴBX = I.
fn pair_up<T: Scalar>(
    problem: &Problem<'_, T>,
    left: &Pairs<T>,
    outcome: &mut Outcome<T>,
) -> Result<()> {
    let (right, rows) = (&outcome.pairs, problem.rows());
    let values: Vec<c64> =
        right.values.iter().copied().chain(left.values.iter().map(c64::conj)).collect();

    let mut matched = Mat::zeros(problem.nrows(), right.len());
    for members in copies(&values, &[&right.errors[..], &left.errors].concat()) {
        let (own, others): (Vec<usize>, Vec<usize>) =
            members.iter().partition(|&&k| k < right.len());
        if own.is_empty() {
            continue;
        } else if own.len() != others.len() {
            let advice = "the left and right searches disagree, so move the boundary away from the eigenvalues";
            let passes = outcome.report.passes;
            return Err(Error::NotConverged { passes, converged: right.len(), advice });
        }
        let partners: Vec<_> = others.iter().map(|k| k - right.len()).collect();
        let y = dense::select(left.vectors.as_ref(), &partners);
        let weighted = problem.apply_mass(dense::select(right.vectors.as_ref(), &own).as_ref())?;
        let mut inverse = Mat::identity(own.len(), own.len());
        Lu::new(dense::cast(rows.inner(weighted.as_ref(), y.as_ref()).as_ref()).as_ref())
            .solve(inverse.as_mut(), false);
        let dual = rows.combine(y.as_ref(), dense::cast(inverse.as_ref()).as_ref());
        own.iter()
            .zip(dual.col_iter())
            .for_each(|(&k, column)| matched.col_mut(k).copy_from(column));
    }
    let conditions = rows.norms(matched.as_ref());
    if let Some(k) = conditions.iter().position(|condition| !condition.is_finite()) {
        let (value, error) = (right.values[k], right.errors[k]);
        return Err(Error::IllConditioned { kappa: 1.0 / T::EPSILON, value, error });
    }
    (outcome.left, outcome.conditions) = (Some(matched), Some(conditions));
    Ok(())
}

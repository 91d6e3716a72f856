//! One cycle of BiCG or GMRES. Each starts from zero, on right-hand sides of unit length.

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::Result;
use crate::orthogonal::project_out_twice;
use crate::ranks::Rows;
use crate::scalar::c64;

/// The matrix M = zB − A, scaled to a norm of about 1.
pub(super) trait System {
    fn rows(&self) -> &Rows;
    /// M·x, or with z̄ for z if `mirrored`: that is Mᴴ·x for a Hermitian pencil.
    fn apply(&self, x: MatRef<'_, c64>, mirrored: bool) -> Result<Mat<c64>>;
    /// Whether the pencil is real, so that Mᵀ = M if it is Hermitian.
    fn is_symmetric(&self) -> bool;
    fn precondition(&self, x: Mat<c64>) -> Result<Mat<c64>>;
}

/// BiCG for a Hermitian pencil: the solution, and the iterations used.
///
/// For a real pencil the shadow vectors are the conjugates of the others, and cost no product.
pub(super) fn biconjugate_gradients(
    system: &dyn System,
    rhs: MatRef<'_, c64>,
    goal: f64,
    budget: usize,
) -> Result<(Mat<c64>, usize)> {
    let (rows, symmetric) = (system.rows(), system.is_symmetric());
    let shadow_of = |x: &Mat<c64>| if symmetric { x.conjugate().to_owned() } else { x.clone() };
    let mut x = Mat::zeros(rhs.nrows(), rhs.ncols());
    let (mut residual, mut direction) = (rhs.to_owned(), rhs.to_owned());
    let (mut shadow, mut shadow_direction) = (shadow_of(&residual), shadow_of(&direction));
    let mut rho = rows.dots(shadow.as_ref(), residual.as_ref());
    let mut active = vec![true; rhs.ncols()];
    for iteration in 0..budget {
        for (active, norm) in active.iter_mut().zip(rows.norms(residual.as_ref())) {
            *active &= norm > goal;
        }
        if !active.contains(&true) {
            return Ok((x, iteration));
        }
        let image = system.apply(direction.as_ref(), false)?;
        let curvature = rows.dots(shadow_direction.as_ref(), image.as_ref());
        // A breakdown ends that column's cycle; the caller restarts it.
        (0..active.len())
            .for_each(|j| active[j] &= (rho[j] / curvature[j]).is_finite() && rho[j] != c64::ZERO);
        let ratio =
            |j: usize, top: c64, bottom: c64| if active[j] { top / bottom } else { c64::ZERO };
        let step = |j: usize| ratio(j, rho[j], curvature[j]);
        dense::blend(x.as_mut(), direction.as_ref(), |j| (c64::ONE, step(j)));
        dense::blend(residual.as_mut(), image.as_ref(), |j| (c64::ONE, -step(j)));
        if symmetric {
            shadow = shadow_of(&residual);
        } else {
            let image = system.apply(shadow_direction.as_ref(), true)?;
            dense::blend(shadow.as_mut(), image.as_ref(), |j| (c64::ONE, -step(j).conj()));
        }
        let next = rows.dots(shadow.as_ref(), residual.as_ref());
        dense::blend(direction.as_mut(), residual.as_ref(), |j| {
            (ratio(j, next[j], rho[j]), c64::ONE)
        });
        dense::blend(shadow_direction.as_mut(), shadow.as_ref(), |j| {
            (ratio(j, next[j], rho[j]).conj(), c64::ONE)
        });
        rho = next;
    }
    Ok((x, budget))
}

/// Right-preconditioned GMRES on one column: the solution, and the iterations used.
pub(super) fn gmres(
    system: &dyn System,
    rhs: MatRef<'_, c64>,
    goal: f64,
    budget: usize,
) -> Result<(Mat<c64>, usize)> {
    let rows = system.rows();
    let budget = budget.min(rows.total());
    let mut basis = Mat::with_capacity(rhs.nrows(), budget + 1);
    basis.resize_with(rhs.nrows(), 1, |i, _| rhs[(i, 0)]);
    let mut triangle = Mat::<c64>::zeros(budget, budget);
    let mut rotations: Vec<(c64, f64)> = Vec::new();
    let mut rotated_rhs = vec![c64::ONE];
    for k in 0..budget {
        let direction = system.precondition(basis.subcols(k, 1).to_owned())?;
        let mut next = system.apply(direction.as_ref(), false)?;
        let mut column = triangle.get_mut(..k + 1, k..k + 1);
        column += project_out_twice(rows, basis.as_ref(), next.as_mut());
        let height = rows.norms(next.as_ref())[0];
        for (i, &(cosine, sine)) in rotations.iter().enumerate() {
            let (upper, lower) = (column[(i, 0)], column[(i + 1, 0)]);
            (column[(i, 0)], column[(i + 1, 0)]) =
                (cosine.conj() * upper + sine * lower, cosine * lower - sine * upper);
        }
        let length = column[(k, 0)].norm().hypot(height);
        if length == 0.0 {
            break;
        }
        let (cosine, sine) = (column[(k, 0)] / length, height / length);
        column[(k, 0)] = length.into();
        rotations.push((cosine, sine));
        rotated_rhs.push(-sine * rotated_rhs[k]);
        rotated_rhs[k] *= cosine.conj();
        if rotated_rhs[k + 1].norm() <= goal {
            break;
        }
        basis.resize_with(rhs.nrows(), k + 2, |i, _| next[(i, 0)] / height);
    }
    let used = rotations.len();
    let mut weights = dense::tabulate(used, 1, &|i, _| rotated_rhs[i]);
    dense::solve_triangle(triangle.get(..used, ..used), weights.as_mut());
    Ok((system.precondition(rows.combine(basis.get(.., ..used), weights.as_ref()))?, used))
}

//! The block SS–Arnoldi builder.

use faer::{Mat, MatRef};

use super::{BuildContext, ContourMoments, Node, Quadrature, Subspace, SubspaceBuilder};
use crate::dense;
use crate::error::Result;
use crate::problem::Problem;
use crate::rounding::NOISE;
use crate::scalar::{Scalar, c64};
use crate::shifted::RationalSeries;

/// The subspace of [`ContourMoments`], built by block Arnoldi in place of fixed polynomials.
///
/// With Yⱼ = (zⱼB − A)⁻¹BV, every block is W = Σⱼ wⱼYⱼαⱼ, and multiplying it by B⁻¹A only multiplies
/// each small αⱼ by zⱼ. So the blocks can be orthogonalized as they come, with no further solve.
/// The price is that all Yⱼ are stored.
#[derive(Clone, Debug, Default)]
pub struct ContourArnoldi(ContourMoments);

impl ContourArnoldi {
    /// Eight blocks, with the rule and the size of [`ContourMoments::new`].
    pub fn new() -> Self {
        Self::default()
    }

    /// The quadrature rule. It should have several times as many nodes as there are blocks.
    #[must_use]
    pub fn quadrature(self, rule: impl Quadrature + 'static) -> Self {
        Self(self.0.quadrature(rule))
    }

    /// The number of blocks, from 1 to 256.
    #[must_use]
    pub fn blocks(self, blocks: usize) -> Self {
        Self(self.0.moments(blocks))
    }
}

/// [w₁Y₁, w₂Y₂, …].
fn weighted_solutions<T: Scalar>(
    context: &mut BuildContext<'_, T>,
    nodes: &[Node],
    start: MatRef<'_, T>,
) -> Result<Mat<c64>> {
    // A real problem returns real parts, so the imaginary ones are asked for as Re(−iY).
    let turns: &[c64] = if T::IS_COMPLEX { &[c64::ONE] } else { &[c64::ONE, c64::I] };
    let (count, poles) = (nodes.len(), nodes.iter().map(|node| node.point).collect());
    let weight =
        |j: usize, k: usize| nodes[j].weight * turns[k / count].conj() * f64::from(k % count == j);
    let series = RationalSeries::new(poles, turns.len() * count, weight);
    let (parts, width) = (context.rational(&series, start)?, nodes.len() * start.ncols());
    let entry = |i, j| {
        turns.iter().enumerate().map(|(k, turn)| parts[(i, k * width + j)].to_c64() * turn).sum()
    };
    Ok(dense::tabulate(parts.nrows(), width, &entry))
}

/// The combinations that make `block` orthonormal, but for directions below `floor`.
fn orthonormalizer<T: Scalar>(
    problem: &Problem<'_, T>,
    block: MatRef<'_, T>,
    floor: f64,
) -> Result<Mat<T>> {
    let (squares, mut vectors) = dense::eigh(problem.inner(block, block)?.as_ref(), 1)?;
    let floor = (floor * floor).max(NOISE * T::EPSILON * squares.last().unwrap_or(&0.0));
    // A direction too weak for a Gram matrix is stretched as far as is safe, and not dropped.
    dense::scale_columns(vectors.as_mut(), |k| {
        dense::reciprocal::<T>(squares[k].max(floor).sqrt())
    });
    Ok(vectors)
}

impl<T: Scalar> SubspaceBuilder<T> for ContourArnoldi {
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        let (problem, centre, radius) =
            (context.problem(), context.region().centre(), context.region().radius());
        let threads = problem.threads();
        self.0.on_clear_contour(context, c64::ZERO, |context, nodes, start, count| {
            let (solutions, width) =
                (weighted_solutions(context, nodes, start.as_ref())?, start.ncols());
            let combine = |alpha: &Mat<c64>| -> Mat<T> {
                dense::cast(dense::product(solutions.as_ref(), alpha.as_ref(), threads).as_ref())
            };
            let mut alpha = dense::tabulate(solutions.ncols(), width, &|i, j| {
                if i % width == j { c64::ONE } else { c64::ZERO }
            });
            let mut blocks = vec![combine(&alpha)];
            let mut earlier: Vec<(Mat<T>, Mat<c64>)> = Vec::new();
            let mut floor = 0.0;
            for _ in 1..count {
                let last = blocks[blocks.len() - 1].as_ref();
                let factor = orthonormalizer(problem, last, floor)?;
                alpha = dense::product(alpha.as_ref(), dense::cast(factor.as_ref()).as_ref(), 1);
                earlier.push((dense::product(last, factor.as_ref(), threads), alpha.clone()));
                alpha = dense::tabulate(alpha.nrows(), width, &|i, j| {
                    alpha[(i, j)] * (nodes[i / width].point - centre) / radius
                });
                let mut next = combine(&alpha);
                for (vectors, coefficients) in &earlier {
                    let overlap = problem.deflate(vectors.as_ref(), next.as_mut())?;
                    let (overlap, known) = (dense::cast(overlap.as_ref()), coefficients.as_ref());
                    dense::add_product(alpha.as_mut(), -1.0, known, overlap.as_ref(), 1);
                }
                blocks.push(next);
                floor = T::EPSILON.sqrt();
            }
            let blocks: Vec<_> = blocks.iter().map(Mat::as_ref).collect();
            Ok(Subspace::new(dense::beside(problem.nrows(), &blocks)))
        })
    }

    fn name(&self) -> String {
        "arnoldi".into()
    }

    fn uses_shifted_solves(&self) -> bool {
        true
    }
}

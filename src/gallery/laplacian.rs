//! The finite-difference Laplacian of a box.

use std::f64::consts::PI;
use std::ops::{Range, RangeInclusive};

use faer::{MatMut, MatRef, unzip, zip};

use crate::chebyshev::Bounds;
use crate::error::{Error, Result};
use crate::matrix::{LinearOperator, SparseMatrix, check_shapes};
use crate::scalar::Scalar;

const LARGEST_ORDER: usize = 1 << 28;

/// The Dirichlet Laplacian on a grid of n₁ × n₂ × … points: tridiag(−1, 2, −1) along each axis.
///
/// Its eigenvalues are Σ 4 sin²(πkᵢ/(2nᵢ + 2)) for 1 ≤ kᵢ ≤ nᵢ. Equal sides give multiple ones.
#[derive(Clone, Debug)]
pub struct Laplacian {
    sides: Vec<usize>,
    order: usize,
}

impl Laplacian {
    /// The Laplacian of a box with these `sides`, in any dimension.
    ///
    /// # Errors
    /// If there are no sides, one is zero, or the box has more than 2²⁸ points.
    pub fn new(sides: &[usize]) -> Result<Self> {
        Error::require(
            !sides.is_empty() && !sides.contains(&0),
            "box",
            "it needs sides, and they must be positive",
        )?;
        let size = sides.iter().fold(1, |order: usize, &side| order.saturating_mul(side));
        if size > LARGEST_ORDER {
            return Err(Error::TooLarge {
                what: "the number of grid points",
                size,
                limit: LARGEST_ORDER,
            });
        }
        Ok(Self { sides: sides.to_vec(), order: size })
    }

    /// The number of grid points.
    pub fn order(&self) -> usize {
        self.order
    }

    /// Each axis's side, and the distance between neighbours along it.
    fn axes(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.sides
            .iter()
            .scan(1, |stride, &side| Some((side, std::mem::replace(stride, *stride * side))))
    }

    /// The (row, column, value) entries of `rows`.
    pub fn triplets<T: Scalar>(
        &self,
        rows: Range<usize>,
    ) -> impl Iterator<Item = (usize, usize, T)> + '_ {
        (rows.start..rows.end.min(self.order)).flat_map(move |i| {
            let neighbours = self.axes().flat_map(move |(side, stride)| {
                let place = i / stride % side;
                [(place > 0).then(|| i - stride), (place + 1 < side).then_some(i + stride)]
            });
            let diagonal = (i, i, T::from_real(2.0 * self.sides.len() as f64));
            neighbours.flatten().map(move |j| (i, j, -T::one())).chain([diagonal])
        })
    }

    /// The stored form.
    pub fn to_sparse<T: Scalar>(&self) -> SparseMatrix<T> {
        let entries = self.triplets(0..self.order).map(|(i, j, value)| (i as u32, j as u32, value));
        SparseMatrix::from_checked(self.order, self.order, entries.collect())
    }

    /// The eigenvalues in `interval` (to rounding), ascending, each as often as its multiplicity.
    pub fn eigenvalues_in(&self, interval: RangeInclusive<f64>) -> Vec<f64> {
        let rounding = 8.0 * f64::EPSILON * self.sides.len() as f64;
        let interval = interval.start() - rounding..=interval.end() + rounding;
        let mut values = vec![0.0];
        for &side in &self.sides {
            let along = |k: usize| 4.0 * (PI * k as f64 / (2 * side + 2) as f64).sin().powi(2);
            let sums = values.iter().flat_map(|value| (1..=side).map(move |k| value + along(k)));
            values = sums.filter(|value| value <= interval.end()).collect();
        }
        values.retain(|value| interval.contains(value));
        values.sort_by(f64::total_cmp);
        values
    }
}

impl<T: Scalar> LinearOperator<T> for Laplacian {
    fn nrows(&self) -> usize {
        self.order
    }

    fn apply(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        check_shapes((self.order, self.order), x, &y)?;
        let diagonal = 2.0 * self.sides.len() as f64;
        for (x, mut y) in x.col_iter().zip(y.col_iter_mut()) {
            zip!(y.as_mut(), x).for_each(|unzip!(y, x)| *y = x.times(diagonal));
            for (side, stride) in self.axes() {
                let length = (side - 1) * stride;
                for first in (0..self.order).step_by(side * stride) {
                    for (to, from) in [(first, first + stride), (first + stride, first)] {
                        zip!(y.as_mut().subrows_mut(to, length), x.subrows(from, length))
                            .for_each(|unzip!(y, x)| *y -= *x);
                    }
                }
            }
        }
        Ok(())
    }

    fn apply_adjoint(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        self.apply(x, y)
    }

    fn bounds(&self) -> Option<Bounds> {
        Bounds::new(0.0, 4.0 * self.sides.len() as f64).ok()
    }
}

//! The crate's own sparse matrix, which fronts the tuned kernel.

use std::borrow::Cow;
use std::fmt;
use std::sync::OnceLock;

use faer::{Mat, MatMut, MatRef};

use super::{Entries, LinearOperator, check_shapes};
use crate::chebyshev::{Bounds, ChebyshevSeries};
use crate::dense;
use crate::error::{Error, Result};
use crate::kernel::{CompressedRows, Kernel, MAX_ORDER, Pattern, panel};
use crate::scalar::{Scalar, convert};

/// A sparse matrix in compressed rows, whose products run on the tuned kernel.
///
/// A solve converts a faer or sprs matrix to this type. Convert once yourself, with
/// [`from_operator`](Self::from_operator), to save that work and memory over several solves.
///
/// ```
/// use eigensieve::{SparseMatrix, eigh};
///
/// let a = SparseMatrix::from_triplets(2, 2, [(0, 1, 1.0), (1, 0, 1.0)])?;
/// assert_eq!(eigh(&a, 0.0..=2.0)?.len(), 1);
/// # Ok::<(), eigensieve::Error>(())
/// ```
#[derive(Clone)]
pub struct SparseMatrix<T> {
    ncols: usize,
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<T>,
    kernel: OnceLock<Box<Kernel>>,
    adjoint: OnceLock<Box<Self>>,
}

/// The entries so far of a matrix that is made row by row.
pub(crate) struct RowEntries<T> {
    columns: Vec<u32>,
    values: Vec<T>,
}

impl<T: Scalar> RowEntries<T> {
    /// Adds an entry to the current row, unless it is zero.
    #[inline(always)]
    pub(crate) fn push(&mut self, column: usize, value: T) {
        if !value.is_zero() {
            self.columns.push(column as u32);
            self.values.push(value);
        }
    }
}

type RowSource<'r, T> = &'r mut dyn FnMut(usize, &mut RowEntries<T>);

impl<T: Scalar> SparseMatrix<T> {
    /// Builds a matrix from (row, column, value) entries, counted from 0. Repeated entries add up.
    ///
    /// # Errors
    /// If an index is out of range, or a side exceeds 2³¹.
    pub fn from_triplets(
        nrows: usize,
        ncols: usize,
        triplets: impl IntoIterator<Item = (usize, usize, T)>,
    ) -> Result<Self> {
        let size = nrows.max(ncols);
        if size > MAX_ORDER {
            return Err(Error::TooLarge {
                what: "the order of the matrix",
                size,
                limit: MAX_ORDER,
            });
        }
        let checked = |(i, j, value): (usize, usize, T)| {
            if i < nrows && j < ncols {
                return Ok((i as u32, j as u32, value));
            }
            let reason = format!("({i}, {j}) lies outside a {nrows} x {ncols} matrix");
            Err(Error::InvalidOption { name: "entry", reason })
        };
        // Entries that come in order, as those of another sparse matrix do, need no list and no sorting.
        let mut entries = triplets.into_iter().map(checked);
        let (mut starts, mut columns, mut values, mut last) =
            (vec![0], Vec::new(), Vec::new(), None);
        let expected = entries.size_hint().0;
        drop((columns.try_reserve_exact(expected), values.try_reserve_exact(expected)));
        let disorderly = loop {
            let Some((i, j, value)) = entries.next().transpose()? else { break None };
            if last.replace((i, j)) >= Some((i, j)) {
                break Some((i, j, value));
            } else if !value.is_zero() {
                starts.resize(i as usize + 1, columns.len());
                columns.push(j);
                values.push(value);
            }
        };
        starts.resize(nrows + 1, columns.len());
        columns.shrink_to_fit();
        values.shrink_to_fit();
        let ordered = Self::from_parts(ncols, starts, columns, values);
        let Some(next) = disorderly else { return Ok(ordered) };
        let mut all =
            Vec::from_iter(ordered.triplets().map(|(i, j, value)| (i as u32, j as u32, value)));
        drop(ordered);
        all.push(next);
        entries.try_for_each(|entry| entry.map(|entry| all.push(entry)))?;
        Ok(Self::from_checked(nrows, ncols, all))
    }

    /// Copies the entries of a stored matrix of any supported type.
    ///
    /// # Errors
    /// If the operator is matrix-free, or too large.
    pub fn from_operator(operator: &(impl LinearOperator<T> + ?Sized)) -> Result<Self> {
        match operator.entries()? {
            Some(Entries::Sparse(matrix)) => Ok(matrix.into_owned()),
            Some(entries) => {
                let mut triplets = Vec::new();
                entries.for_each(|i, j, value| triplets.push((i, j, value)));
                Self::from_triplets(operator.nrows(), operator.ncols(), triplets)
            }
            None => Err(Error::Unsupported {
                what: "a matrix-free operator has no entries to copy",
                remedy: "pass the operator itself to the solver",
            }),
        }
    }

    #[inline(never)]
    pub(crate) fn from_checked(
        nrows: usize,
        ncols: usize,
        mut entries: Vec<(u32, u32, T)>,
    ) -> Self {
        entries.sort_by_key(|&(i, j, _)| u64::from(i) << 32 | u64::from(j));
        entries.dedup_by(|later, first| {
            let same = (later.0, later.1) == (first.0, first.1);
            if same {
                first.2 += later.2;
            }
            same
        });
        entries.retain(|entry| !entry.2.is_zero());
        let mut starts = vec![0; nrows + 1];
        entries.iter().for_each(|entry| starts[entry.0 as usize + 1] += 1);
        (0..nrows).for_each(|i| starts[i + 1] += starts[i]);
        let (columns, values) = entries.iter().map(|&(_, j, value)| (j, value)).unzip();
        Self::from_parts(ncols, starts, columns, values)
    }

    /// The square matrix whose row i gets its entries, from left to right, from `row(i, entries)`.
    pub(crate) fn from_rows(order: usize, room: usize, row: RowSource<'_, T>) -> Self {
        let mut entries =
            RowEntries { columns: Vec::with_capacity(room), values: Vec::with_capacity(room) };
        let mut starts = vec![0];
        for i in 0..order {
            row(i, &mut entries);
            starts.push(entries.columns.len());
        }
        Self::from_parts(order, starts, entries.columns, entries.values)
    }

    /// The same rows in a matrix of so many `columns`, which must include all that have entries.
    pub(super) fn with_columns(self, columns: usize) -> Self {
        Self::from_parts(columns, self.starts, self.columns, self.values)
    }

    fn from_parts(ncols: usize, starts: Vec<usize>, columns: Vec<u32>, values: Vec<T>) -> Self {
        Self { ncols, starts, columns, values, kernel: OnceLock::new(), adjoint: OnceLock::new() }
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.starts.len() - 1, self.ncols)
    }

    /// The number of stored entries.
    pub fn nonzeros(&self) -> usize {
        self.values.len()
    }

    /// The (row, column, value) entries, row by row.
    pub fn triplets(&self) -> impl Iterator<Item = (usize, usize, T)> + '_ {
        (0..self.shape().0).flat_map(|i| self.row(i).map(move |(j, value)| (i, j, value)))
    }

    /// The same matrix as a dense one.
    pub fn to_dense(&self) -> Mat<T> {
        let mut dense = Mat::zeros(self.shape().0, self.ncols);
        self.triplets().for_each(|(i, j, value)| dense[(i, j)] = value);
        dense
    }

    /// The same matrix in another scalar type. A real type drops imaginary parts.
    pub fn cast<S: Scalar>(&self) -> SparseMatrix<S> {
        SparseMatrix {
            ncols: self.ncols,
            starts: self.starts.clone(),
            columns: self.columns.clone(),
            values: self.values.iter().map(|&value| convert(value)).collect(),
            kernel: OnceLock::new(),
            adjoint: OnceLock::new(),
        }
    }

    pub(crate) fn row(&self, i: usize) -> impl Iterator<Item = (usize, T)> + '_ {
        let range = self.starts[i]..self.starts[i + 1];
        self.columns[range.clone()]
            .iter()
            .map(|&j| j as usize)
            .zip(self.values[range].iter().copied())
    }

    pub(crate) fn get(&self, i: usize, j: usize) -> T {
        let row = &self.columns[self.starts[i]..self.starts[i + 1]];
        row.binary_search(&(j as u32)).map_or(T::zero(), |k| self.values[self.starts[i] + k])
    }

    pub(crate) fn adjoint(&self) -> &Self {
        self.adjoint.get_or_init(|| {
            let mut starts = vec![0; self.ncols + 1];
            self.columns.iter().for_each(|&j| starts[j as usize + 1] += 1);
            (0..self.ncols).for_each(|j| starts[j + 1] += starts[j]);
            let (mut next, mut columns, mut values) =
                (starts.clone(), self.columns.clone(), self.values.clone());
            for (i, j, value) in self.triplets() {
                (columns[next[j]], values[next[j]]) = (i as u32, value.conjugated());
                next[j] += 1;
            }
            Box::new(Self::from_parts(self.shape().0, starts, columns, values))
        })
    }

    /// Multiplies the entry (i, j) by `left[i]`·`right[j]`.
    pub(crate) fn scale(&mut self, left: &[f64], right: &[f64]) {
        for (range, left) in self.starts.windows(2).zip(left) {
            for (value, &j) in
                self.values[range[0]..range[1]].iter_mut().zip(&self.columns[range[0]..])
            {
                *value = T::from_c64(value.to_c64() * *left * right[j as usize]);
            }
        }
        (self.kernel, self.adjoint) = Default::default();
    }

    /// A·`x`, on the rows as they are stored.
    pub(crate) fn times(&self, x: MatRef<'_, T>, threads: usize) -> Mat<T> {
        let mut y = Mat::zeros(self.shape().0, x.ncols());
        self.product_into(x, y.as_mut(), threads);
        y
    }

    #[inline(never)]
    pub(crate) fn product_into(&self, x: MatRef<'_, T>, y: MatMut<'_, T>, threads: usize) {
        match (dense::as_vector(x), y.ncols() == 1 && y.row_stride() == 1) {
            (Some(x), true) => self.rows(threads).product(x, dense::first_column(y)),
            _ => panel::product(self.pattern(), &self.values, x, y, threads),
        }
    }

    /// For products with one vector.
    pub(crate) fn rows(&self, threads: usize) -> CompressedRows<'_, T> {
        CompressedRows { pattern: self.pattern(), values: &self.values, threads }
    }

    /// Calls `visit(i, j, aᵢⱼ, aⱼᵢ)` for every stored entry of a square matrix.
    #[inline]
    pub(super) fn for_each_mirrored(&self, mut visit: impl FnMut(usize, usize, T, T)) {
        // The rows ask for their mirror images in ascending order, so no search goes back.
        let mut next = self.starts.clone();
        for i in 0..self.shape().0 {
            for (j, value) in self.row(i) {
                let (at, end) = (&mut next[j], self.starts[j + 1]);
                while *at < end && (self.columns[*at] as usize) < i {
                    *at += 1;
                }
                let is_stored = *at < end && self.columns[*at] as usize == i;
                visit(i, j, value, if is_stored { self.values[*at] } else { T::zero() });
            }
        }
    }

    /// Row by row, the entry (i, j) on or after the diagonal must mirror the first entry of row j that has not
    /// been matched yet. So when its turn comes, a row has none left before the diagonal.
    pub(super) fn is_exactly_hermitian(&self) -> bool {
        let mut next = self.starts.clone();
        (0..self.shape().0).all(|i| {
            (next[i]..self.starts[i + 1]).all(|k| {
                let j = self.columns[k] as usize;
                let at = next[j];
                next[j] += 1;
                j >= i
                    && at < self.starts[j + 1]
                    && self.columns[at] as usize == i
                    && self.values[at] == self.values[k].conjugated()
            })
        })
    }

    pub(crate) fn stored(&self) -> panel::Stored<'_, T> {
        (self.pattern(), &self.values)
    }

    pub(crate) fn pattern(&self) -> Pattern<'_> {
        Pattern { starts: &self.starts, columns: &self.columns }
    }

    pub(crate) fn values(&self) -> &[T] {
        &self.values
    }

    /// `None` for a matrix of more rows than the kernel can address.
    pub(crate) fn kernel(&self) -> Option<&Kernel> {
        let lay_out = || Box::new(Kernel::new(self.pattern(), &self.values, self.ncols, 0));
        let fits = self.ncols.max(self.shape().0) <= Kernel::MOST_ROWS;
        fits.then(|| &**self.kernel.get_or_init(lay_out))
    }

    /// The real extent of Gershgorin's discs of the stored rows; reversed if there are none.
    pub(crate) fn gershgorin(&self) -> (f64, f64) {
        (0..self.shape().0).fold((f64::INFINITY, f64::NEG_INFINITY), |(lower, upper), i| {
            let centre = self.get(i, i).to_c64().re;
            let radius: f64 = self.row(i).filter(|&(j, _)| j != i).map(|(_, a)| a.modulus()).sum();
            (lower.min(centre - radius), upper.max(centre + radius))
        })
    }

    fn check_square(&self, x: MatRef<'_, T>) -> Result<()> {
        let (rows, columns) = self.shape();
        if rows != columns {
            return Err(Error::NotSquare { rows, columns });
        }
        Error::require_size("the operator's input", columns, x.nrows())
    }
}

/// y = A·x for a matrix given by its entries: the plain product.
pub(crate) fn scatter_product<T: Scalar, I: Iterator<Item = (usize, usize, T)>>(
    shape: (usize, usize),
    triplets: impl Fn() -> I,
    x: MatRef<'_, T>,
    y: MatMut<'_, T>,
) -> Result<()> {
    check_shapes(shape, x, &y)?;
    for (x, mut y) in x.col_iter().zip(y.col_iter_mut()) {
        y.fill(T::zero());
        triplets().for_each(|(i, j, value)| y[i] += value * x[j]);
    }
    Ok(())
}

impl<T: Scalar> LinearOperator<T> for SparseMatrix<T> {
    fn nrows(&self) -> usize {
        self.shape().0
    }

    fn ncols(&self) -> usize {
        self.ncols
    }

    fn apply(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        check_shapes(self.shape(), x, &y)?;
        self.product_into(x, y, 1);
        Ok(())
    }

    fn apply_adjoint(&self, x: MatRef<'_, T>, y: MatMut<'_, T>) -> Result<()> {
        self.adjoint().apply(x, y)
    }

    fn entries(&self) -> Result<Option<Entries<'_, T>>> {
        Ok(Some(Entries::Sparse(Cow::Borrowed(self))))
    }

    fn bounds(&self) -> Option<Bounds> {
        let (lower, upper) = self.gershgorin();
        Bounds::new(lower, upper).ok()
    }

    fn fused_series(
        &self,
        series: &ChebyshevSeries,
        x: MatRef<'_, T>,
        out: MatMut<'_, T>,
        threads: usize,
    ) -> Option<Result<()>> {
        let checked = self.check_square(x).and_then(|()| series.check_output(x, &out));
        let kernel = self.kernel()?;
        Some(checked.map(|()| kernel.series(series, x, out, threads, (None, None))))
    }

    fn fused_moments(
        &self,
        bounds: Bounds,
        steps: usize,
        x: MatRef<'_, T>,
        threads: usize,
    ) -> Option<Result<Mat<f64>>> {
        let kernel = self.kernel()?;
        Some(self.check_square(x).map(|()| kernel.moments(bounds, steps, x, threads, (None, None))))
    }
}

impl<T: Scalar> fmt::Debug for SparseMatrix<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("SparseMatrix");
        fields.field("shape", &self.shape()).field("nonzeros", &self.nonzeros()).finish()
    }
}

//! The pattern of zB − A, and its symbolic analyses. A forecast needs no more than these.

use std::sync::OnceLock;

use faer::Side;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::lu::{SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SymbolicSparseColMat, SymbolicSparseColMatRef};

use super::OUT_OF_MEMORY;
use crate::error::{Error, Result};
use crate::matrix::Entries;
use crate::scalar::Scalar;

/// The union of the patterns of A, B and the diagonal, in compressed columns.
pub(crate) struct Structure {
    pattern: SymbolicSparseColMat<usize>,
    symmetric: OnceLock<Result<SymbolicCholesky<usize>>>,
    general: OnceLock<Result<SymbolicLu<usize>>>,
}

/// The predicted size of a symmetric factorization.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fill {
    /// The stored entries of L.
    pub(crate) entries: f64,
    /// The multiplications and additions that make it.
    pub(crate) operations: f64,
}

impl Structure {
    pub(crate) fn new<T: Scalar>(n: usize, a: &Entries<'_, T>, b: Option<&Entries<'_, T>>) -> Self {
        let mut columns: Vec<Vec<u32>> = (0..n).map(|j| vec![j as u32]).collect();
        for matrix in b.into_iter().chain([a]) {
            matrix.for_each(|i, j, _| columns[j].push(i as u32));
        }
        let (mut starts, mut rows) = (vec![0], Vec::with_capacity(n + a.count()));
        for mut column in columns {
            column.sort_unstable();
            column.dedup();
            rows.extend(column.iter().map(|&i| i as usize));
            starts.push(rows.len());
        }
        let pattern = SymbolicSparseColMat::new_checked(n, n, starts, None, rows);
        Self { pattern, symmetric: OnceLock::new(), general: OnceLock::new() }
    }

    pub(super) fn pattern(&self) -> SymbolicSparseColMatRef<'_, usize> {
        self.pattern.as_ref()
    }

    /// The index of an entry that is in the pattern.
    pub(super) fn position(&self, row: usize, column: usize) -> usize {
        let range = self.pattern.col_range(column);
        range.start + self.pattern.row_idx()[range].partition_point(|&i| i < row)
    }

    pub(super) fn symmetric_analysis(
        &self,
    ) -> Result<(&SymbolicCholesky<usize>, &SymbolicSupernodalCholesky<usize>)> {
        let analysis = self.symmetric.get_or_init(|| {
            // FORCE_SUPERNODAL is zero, which a diagonal matrix does not exceed.
            let supernodal_flop_ratio_threshold = SupernodalThreshold(-1.0);
            let params =
                CholeskySymbolicParams { supernodal_flop_ratio_threshold, ..Default::default() };
            factorize_symbolic_cholesky(self.pattern(), Side::Lower, SymmetricOrdering::Amd, params)
                .map_err(|_| OUT_OF_MEMORY)
        });
        let analysis = analysis.as_ref().map_err(Error::clone)?;
        match analysis.raw() {
            SymbolicCholeskyRaw::Supernodal(supernodes) => Ok((analysis, supernodes)),
            SymbolicCholeskyRaw::Simplicial(_) => {
                Err(Error::NotCertified { reason: "the matrix is empty" })
            }
        }
    }

    pub(super) fn general_analysis(&self) -> Result<&SymbolicLu<usize>> {
        let analyse =
            || factorize_symbolic_lu(self.pattern(), Default::default()).map_err(|_| OUT_OF_MEMORY);
        self.general.get_or_init(analyse).as_ref().map_err(Error::clone)
    }

    /// The cost of a symmetric factorization.
    pub(crate) fn fill(&self) -> Result<Fill> {
        let (analysis, supernodes) = self.symmetric_analysis()?;
        let operations = (0..supernodes.n_supernodes()).map(|s| {
            let width = (supernodes.supernode_end()[s] - supernodes.supernode_begin()[s]) as f64;
            let below = supernodes.supernode(s).pattern().len() as f64;
            width * (below * (below + width) + width * width / 3.0)
        });
        Ok(Fill { entries: analysis.len_val() as f64, operations: operations.sum() })
    }
}

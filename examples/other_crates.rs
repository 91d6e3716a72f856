//! Matrices of sprs, ndarray and nalgebra go in as they are. Run with `--features ndarray,nalgebra-sparse`.

use eigensieve::{eigh, sprs};

fn main() -> eigensieve::Result<()> {
    let n = 300;
    let mut ring = sprs::TriMat::new((n, n));
    for i in 0..n {
        ring.add_triplet(i, (i + 1) % n, 1.0);
        ring.add_triplet((i + 1) % n, i, 1.0);
    }
    let sparse: sprs::CsMat<f64> = ring.to_csr();
    let dense = ndarray::Array2::from_shape_fn((n, n), |(i, j)| *sparse.get(i, j).unwrap_or(&0.0));

    let (from_sprs, from_ndarray) = (eigh(&sparse, 0.9..=1.1)?, eigh(&dense, 0.9..=1.1)?);
    let vectors = ndarray::Array2::from_shape_fn(from_ndarray.vectors().shape(), |at| {
        from_ndarray.vectors()[at]
    });
    println!("{} eigenvalues; vectors of shape {:?}", from_sprs.len(), vectors.dim());
    assert_eq!(from_sprs.len(), from_ndarray.len());

    let compressed =
        nalgebra_sparse::CsrMatrix::from(&nalgebra::DMatrix::from_fn(n, n, |i, j| dense[(i, j)]));
    let padded = nalgebra::DMatrix::from_fn(n + 1, n + 1, |i, j| dense[(i % n, j % n)]);
    assert_eq!(eigh(&compressed, 0.9..=1.1)?.len(), from_sprs.len());
    assert_eq!(eigh(&padded.view((0, 0), (n, n)), 0.9..=1.1)?.len(), from_sprs.len());
    Ok(())
}

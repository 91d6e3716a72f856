//! When computed values are the same eigenvalue. All distances are in units of their error bounds.
//!
//! Values whose bounds overlap may be equal. Up to [`COPY_DISTANCE`] they are treated as copies, since
//! nothing that is measured could tell them apart. Only from [`ISOLATION`] on are they surely distinct,
//! with vectors that rounding does not mix.

use crate::dense;
use crate::scalar::c64;

pub(crate) const COPY_DISTANCE: f64 = 32.0;
pub(crate) const ISOLATION: f64 = 1e3;
/// The unit vectors of copies are independent if each is this far from the span of the others. Their
/// condition number is then below about its reciprocal.
pub(crate) const INDEPENDENT: f64 = 1e-2;

/// The groups of `values` that count as copies, given their `errors`.
pub(crate) fn copies(values: &[c64], errors: &[f64]) -> Vec<Vec<usize>> {
    cluster(values, &errors.iter().map(|error| 0.5 * COPY_DISTANCE * error).collect::<Vec<_>>())
}

/// Best-first clusters of values that are each uncertain by their radius.
pub(crate) fn cluster(values: &[c64], radii: &[f64]) -> Vec<Vec<usize>> {
    let order = dense::order_by(values.len(), |k| radii[k]);
    let (mut clusters, mut owner): (Vec<Vec<usize>>, _) = (Vec::new(), vec![0; values.len()]);
    for (rank, &k) in order.iter().enumerate() {
        // The 1-norm is a cheap first sieve.
        let near =
            order[..rank].iter().filter(|&&j| (values[j] - values[k]).l1_norm() <= 3.0 * radii[k]);
        let nearest =
            near.map(|&j| (j, (values[j] - values[k]).norm())).min_by(|a, b| a.1.total_cmp(&b.1));
        match nearest.filter(|&(j, distance)| distance <= radii[j] + radii[k]) {
            Some((j, _)) => owner[k] = owner[j],
            None => {
                owner[k] = clusters.len();
                clusters.push(Vec::new());
            }
        }
        clusters[owner[k]].push(k);
    }
    clusters
}

/// The groups of `items` that chains of links connect.
pub(crate) fn chains(items: &[usize], is_linked: &dyn Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
    let (mut left, mut groups) = (items.to_vec(), Vec::new());
    while let Some(first) = left.pop() {
        let (mut group, mut next) = (vec![first], 0);
        while let Some(&member) = group.get(next) {
            group.extend(left.extract_if(.., |other| is_linked(member, *other)));
            next += 1;
        }
        groups.push(group);
    }
    groups
}

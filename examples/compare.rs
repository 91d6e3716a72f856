//! A study that loops over combinations of parts.

use eigensieve::extract::{HarmonicRitz, RefinedRitz, Ritz};
use eigensieve::gallery::Laplacian;
use eigensieve::spurious::{RefinedRemoval, ResidualThreshold, Tsvd};
use eigensieve::subspace::{ChebyshevMoments, ChebyshevSampling, ContourMoments, Feast};
use eigensieve::{Extractor, Solver, SpuriousFilter, SubspaceBuilder};

fn main() -> eigensieve::Result<()> {
    let a = Laplacian::new(&[40, 40])?.to_sparse::<f64>();
    let builders: [&dyn SubspaceBuilder<f64>; 4] = [
        &ChebyshevMoments::jackson(),
        &ChebyshevSampling::new(),
        &ContourMoments::new(),
        &Feast::new(),
    ];
    let extractors: [&dyn Extractor<f64>; 3] =
        [&Ritz::new(), &HarmonicRitz::new(), &RefinedRitz::new()];
    let filters: [&dyn SpuriousFilter<f64>; 3] =
        [&Tsvd::default(), &ResidualThreshold::default(), &RefinedRemoval::new()];

    println!("builder   extractor removal   pairs passes products solves");
    for builder in builders {
        for extractor in extractors {
            for filter in filters {
                let solver = Solver::hermitian(&a, 3.0..=3.2);
                let found = solver.subspace(builder).extractor(extractor).filter(filter).solve()?;
                let (pairs, report) = (found.len(), found.report());
                print!("{:9} {:9} {:9} ", report.builder, report.extractor, report.filter);
                println!("{pairs:5} {:6} {:8} {:6}", report.passes, report.products, report.solves);
            }
        }
    }
    Ok(())
}

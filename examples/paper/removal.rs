//! Sections 6.1 and 6.2: what each policy retains, as the subspace gets better.

use std::sync::Mutex;

use eigensieve::extract::{Candidates, Projection, RefinedRitz, Ritz};
use eigensieve::faer::{MatRef, Side};
use eigensieve::spurious::{PrintedRemoval, RefinedRemoval, ResidualThreshold, Verdict};
use eigensieve::subspace::{BuildContext, ChebyshevMoments, Subspace};
use eigensieve::{Error, Extractor, Preset, Result, SpuriousFilter, SubspaceBuilder};

use crate::{Experiment, Outcome};

pub(crate) const POLICIES: [&str; 6] = [
    "ours",
    "printed",
    "printed, on our vectors",
    "TSVD, 1e-12",
    "residual, δ = 1e-2",
    "residual, δ = 1e-4",
];
const PASSES: usize = 10;

/// One pass of one run.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    /// ‖(I − UUᴴ)X‖ for the exact eigenvectors X.
    pub(crate) deviation: f64,
    /// The retained count over the true one, for each policy.
    pub(crate) retained: [f64; POLICIES.len()],
    /// κ(X̂) of the refined vectors that the refined removal keeps.
    pub(crate) condition: f64,
}

/// A builder and an extractor that note what they see. All policies so judge the same subspaces.
struct Recorder<'a> {
    builder: ChebyshevMoments,
    exact: MatRef<'a, f64>,
    samples: Mutex<Vec<Sample>>,
}

fn dense_failure(error: impl std::fmt::Debug) -> Error {
    Error::operator(format!("{error:?}"))
}

fn singular_values(a: MatRef<'_, f64>) -> Result<Vec<f64>> {
    a.singular_values().map_err(dense_failure)
}

impl SubspaceBuilder<f64> for Recorder<'_> {
    fn build(&self, context: &mut BuildContext<'_, f64>) -> Result<Subspace<f64>> {
        let subspace = self.builder.build(context)?;
        let qr = subspace.columns().expect("moments are columns").qr();
        let basis = qr.compute_thin_Q();
        let outside = self.exact - &basis * (basis.transpose() * self.exact);
        let deviation = singular_values((outside.transpose() * &outside).as_ref())?
            .first()
            .map_or(0.0, |square| square.sqrt());

        // TSVD changes the basis, so it needs a projection of its own.
        let svd = qr.thin_R().thin_svd().map_err(dense_failure)?;
        let rank =
            svd.S().column_vector().iter().filter(|&&value| value > 1e-12 * svd.S()[0]).count();
        let truncated = &basis * svd.U().get(.., ..rank);
        let projected = truncated.transpose() * context.problem().apply(truncated.as_ref())?;
        let values = projected.self_adjoint_eigenvalues(Side::Lower).map_err(dense_failure)?;
        let inside = values.iter().filter(|&&value| context.region().contains(value)).count();
        let retained = [0.0, 0.0, 0.0, inside as f64 / self.exact.ncols() as f64, 0.0, 0.0];
        self.samples.lock().expect("no panic").push(Sample { deviation, retained, condition: 1.0 });
        Ok(subspace)
    }
}

impl Extractor<f64> for Recorder<'_> {
    fn extract(&self, projection: &Projection<f64>) -> Result<Candidates<f64>> {
        let (ritz, refined) =
            (Ritz::new().extract(projection)?, RefinedRitz::new().extract(projection)?);
        let kept = |pairs: &Candidates<f64>, filter: &dyn SpuriousFilter<f64>| {
            filter
                .judge(projection, pairs)
                .map(|verdicts| pairs.filter(|k| verdicts[k] == Verdict::Keep))
        };
        let genuine = kept(&refined, &RefinedRemoval::new())?;
        let [loose, strict] = [1e-2, 1e-4].map(|delta| kept(&ritz, &ResidualThreshold::new(delta)));
        let one_by_one = RefinedRitz::one_by_one().extract(projection)?;
        let [printed, on_ours] =
            [&one_by_one, &refined].map(|pairs| kept(pairs, &PrintedRemoval::new()));
        let counts = [(0, &genuine), (1, &printed?), (2, &on_ours?), (4, &loose?), (5, &strict?)];
        let values =
            if genuine.is_empty() { vec![1.0] } else { singular_values(genuine.vectors())? };
        if let Some(sample) = self.samples.lock().expect("no panic").last_mut() {
            for (policy, pairs) in counts {
                sample.retained[policy] = pairs.len() as f64 / self.exact.ncols() as f64;
            }
            sample.condition = values[0] / values[values.len() - 1];
        }
        Ok(refined)
    }
}

/// Up to ten passes at the low degree ⌈π²/w^(4/3)⌉ − 2.
pub(crate) fn study(experiment: &Experiment, seed: u64) -> Outcome<Vec<Sample>> {
    let builder = ChebyshevMoments::jackson().degree_formula(1.0, f64::INFINITY);
    let recorder =
        Recorder { builder, exact: experiment.exact.vectors(), samples: Mutex::default() };
    let solver =
        experiment.solver(Preset::CjSsRrr, 8, seed).subspace(&recorder).extractor(&recorder);
    match solver.max_passes(PASSES).solve().map_err(Error::from) {
        Ok(_) | Err(Error::NotConverged { .. }) => Ok(recorder.samples.into_inner()?),
        Err(error) => Err(error.into()),
    }
}

/// Every sample, for plots of your own.
pub(crate) fn csv(samples: &[Sample]) -> String {
    let mut text = format!("deviation,\"{}\",condition\n", POLICIES.join("\",\""));
    for Sample { deviation, retained, condition } in samples {
        let retained = retained.map(|share| share.to_string()).join(",");
        text += &format!("{deviation:e},{retained},{condition}\n");
    }
    text
}

/// How often each policy retained exactly the true count, as a table.
pub(crate) fn summary(samples: &[Sample]) -> String {
    let mut text = format!(
        "\n| deviation | passes | {} | largest κ(X̂) |\n|{}\n",
        POLICIES.join(" | "),
        "---|".repeat(POLICIES.len() + 3)
    );
    for (band, low, high) in [
        ("above 1e-2", 1e-2, 2.0),
        ("1e-3 to 1e-2", 1e-3, 1e-2),
        ("1e-5 to 1e-3", 1e-5, 1e-3),
        ("below 1e-5", 0.0, 1e-5),
    ] {
        let within =
            || samples.iter().filter(|sample| low < sample.deviation && sample.deviation <= high);
        let right = std::array::from_fn::<_, { POLICIES.len() }, _>(|policy| {
            within().filter(|sample| sample.retained[policy] == 1.0).count().to_string()
        });
        let condition = within().fold(1.0, |most, sample| sample.condition.max(most));
        text += &format!(
            "| {band} | {} | {} | {condition:.1} |\n",
            within().count(),
            right.join(" | ")
        );
    }
    text
}

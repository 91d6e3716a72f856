//! The command line's grammar.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use eigensieve::{Region, c64};

/// Every eigenpair of a large matrix in an interval or a region of the complex plane.
///
/// Exit status: 0 if converged and complete, 1 if not (partial results are printed), 2 for bad input.
#[derive(Debug, Parser)]
#[command(version)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Find every eigenpair in an interval (Hermitian) or a region (general)
    Solve(Solve),
    /// Find every singular triplet in an interval, or those of a pair of matrices
    Svd(Svd),
    /// Estimate an interval that holds a Hermitian spectrum
    Bounds(Input),
    /// Count the eigenvalues in an interval or a region
    Count(Count),
    /// Print the density of states of a Hermitian problem as CSV
    Density(Density),
}

/// What every subcommand takes.
#[derive(Debug, Args)]
pub(crate) struct Common {
    /// A Matrix Market file, plain or gzipped, or a model such as laplacian:16x16x16
    pub(crate) file: PathBuf,
    /// The seed of all random vectors
    #[arg(long, value_name = "N")]
    pub(crate) seed: Option<u64>,
    /// The number of threads [default: all cores, or 1 per MPI rank]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub(crate) threads: Option<u16>,
    /// Print one JSON object
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Debug, Args)]
pub(crate) struct Input {
    #[command(flatten)]
    pub(crate) common: Common,
    /// The matrix B of the pencil Ax = λBx
    #[arg(long, value_name = "FILE")]
    pub(crate) mass: Option<PathBuf>,
}

#[derive(Debug, Args)]
#[group(required = true, multiple = false)]
pub(crate) struct Where {
    /// A closed interval, for a Hermitian problem
    #[arg(long, num_args = 2, value_names = ["A", "B"], allow_hyphen_values = true, action = clap::ArgAction::Set)]
    pub(crate) interval: Option<Vec<f64>>,
    /// A disc, for a general problem
    #[arg(long, num_args = 3, value_names = ["RE", "IM", "RADIUS"], allow_hyphen_values = true, action = clap::ArgAction::Set)]
    disc: Option<Vec<f64>>,
    /// An ellipse, by its centre and half-axes
    #[arg(long, num_args = 4, value_names = ["RE", "IM", "WIDE", "HIGH"], allow_hyphen_values = true, action = clap::ArgAction::Set)]
    ellipse: Option<Vec<f64>>,
    /// A rectangle, by its ranges of real and imaginary parts
    #[arg(long, num_args = 4, value_names = ["LEFT", "RIGHT", "BOTTOM", "TOP"], allow_hyphen_values = true, action = clap::ArgAction::Set)]
    rectangle: Option<Vec<f64>>,
    /// A polygon, by its vertices
    #[arg(long, value_name = "Z,Z,…", value_delimiter = ',', allow_hyphen_values = true)]
    polygon: Option<Vec<c64>>,
}

impl Where {
    pub(crate) fn region(&self) -> Region {
        match [&self.interval, &self.disc, &self.ellipse, &self.rectangle].map(Option::as_deref) {
            [Some(&[a, b]), ..] => Region::interval(a, b),
            [_, Some(&[re, im, radius]), ..] => Region::disc(c64::new(re, im), radius),
            [.., Some(&[re, im, wide, high]), _] => Region::ellipse(c64::new(re, im), wide, high),
            [.., Some(&[left, right, bottom, top])] => {
                Region::rectangle(left..=right, bottom..=top)
            }
            _ => Region::polygon(self.polygon.iter().flatten().copied()),
        }
    }
}

#[derive(Debug, Args)]
pub(crate) struct Solve {
    #[command(flatten)]
    pub(crate) input: Input,
    #[command(flatten)]
    pub(crate) region: Where,
    /// Write the eigenvectors to this Matrix Market file
    #[arg(long, value_name = "OUT.mtx")]
    pub(crate) vectors: Option<PathBuf>,
    /// Also find and write the left eigenvectors of a general problem, and print condition numbers
    #[arg(long, value_name = "OUT.mtx", conflicts_with = "interval")]
    pub(crate) left_vectors: Option<PathBuf>,
    /// Prove the count whatever it costs, or exit with 1. A region needs the dense builder for that
    #[arg(long)]
    pub(crate) certify: bool,
    /// The number of slices of the interval [default: by a cost model]
    #[arg(long, value_name = "N")]
    pub(crate) slices: Option<usize>,
    /// The condition number of a general problem's eigenvectors [default: estimated]
    #[arg(long, value_name = "K", conflicts_with = "interval")]
    pub(crate) kappa: Option<f64>,
    /// What MPI ranks share out [default: slices for an interval, else rows]
    #[arg(long, value_name = "WHAT")]
    pub(crate) distribute: Option<Distribute>,
    /// Print every pass on standard error
    #[arg(long, short)]
    pub(crate) verbose: bool,
    #[command(flatten)]
    pub(crate) method: Method,
}

#[derive(Debug, Args)]
pub(crate) struct Svd {
    #[command(flatten)]
    pub(crate) common: Common,
    /// The closed interval of singular values
    #[arg(long, required = true, num_args = 2, value_names = ["A", "B"], allow_hyphen_values = true, action = clap::ArgAction::Set)]
    pub(crate) interval: Vec<f64>,
    /// The second matrix of a generalized SVD
    #[arg(long, value_name = "FILE")]
    pub(crate) pair: Option<PathBuf>,
    /// Write the right singular vectors to this Matrix Market file
    #[arg(long, value_name = "OUT.mtx")]
    pub(crate) vectors: Option<PathBuf>,
    /// Write the left singular vectors to this Matrix Market file
    #[arg(long, value_name = "OUT.mtx")]
    pub(crate) left_vectors: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) method: Method,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Method")]
pub(crate) struct Method {
    /// The bound on relative residuals [default: 1e-12]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub(crate) tol: Option<f64>,
    /// The subspace builder [default: by a cost model]
    #[arg(long)]
    pub(crate) builder: Option<Builder>,
    /// The extractor [default: refined, where it is needed]
    #[arg(long)]
    pub(crate) extractor: Option<Extractor>,
    /// The removal policy [default: refined]
    #[arg(long)]
    pub(crate) removal: Option<Removal>,
    /// The number of moments
    #[arg(long, value_name = "M")]
    pub(crate) moments: Option<usize>,
    /// The number of starting vectors
    #[arg(long, value_name = "L")]
    pub(crate) block_size: Option<usize>,
    /// The degree of a polynomial filter
    #[arg(long, value_name = "D")]
    pub(crate) degree: Option<usize>,
    /// The quadrature rule of a contour builder
    #[arg(long)]
    pub(crate) quadrature: Option<Quadrature>,
    /// The number of quadrature nodes on the whole contour
    #[arg(long, value_name = "N")]
    pub(crate) nodes: Option<usize>,
    /// The passes after which to give up [default: 60]
    #[arg(long, value_name = "N")]
    pub(crate) max_passes: Option<usize>,
    /// The memory budget in MiB [default: 16384]
    #[arg(long, value_name = "MIB")]
    pub(crate) memory: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Builder {
    Cj,
    Contour,
    Feast,
    CjFeast,
    Sampling,
    Arnoldi,
    ShiftInvert,
    Dense,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Extractor {
    Ritz,
    Refined,
    Window,
    Harmonic,
    Hankel,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(crate) enum Removal {
    Refined,
    Residual,
    Tsvd,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(crate) enum Quadrature {
    Trapezoid,
    Gauss,
    Zolotarev,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Distribute {
    Slices,
    Rows,
}

#[derive(Debug, Args)]
pub(crate) struct Count {
    #[command(flatten)]
    pub(crate) input: Input,
    #[command(flatten)]
    pub(crate) region: Where,
    /// Count exactly, by inertia, in an interval
    #[arg(long, visible_alias = "certify")]
    pub(crate) exact: bool,
    /// The number of random vectors
    #[arg(long, value_name = "N", default_value_t = 32)]
    pub(crate) probes: usize,
}

#[derive(Debug, Args)]
pub(crate) struct Density {
    #[command(flatten)]
    pub(crate) input: Input,
    /// The highest Chebyshev moment; it sets the resolution
    #[arg(long, value_name = "D", default_value_t = 200)]
    pub(crate) degree: usize,
    /// The number of points
    #[arg(long, value_name = "N", default_value_t = 400, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub(crate) points: u32,
    /// The number of random vectors
    #[arg(long, value_name = "N", default_value_t = 32)]
    pub(crate) probes: usize,
    /// Also draw it, into this SVG file
    #[arg(long, value_name = "OUT.svg")]
    pub(crate) plot: Option<PathBuf>,
}

//! Choosing one matrix of a file that may hold several.

use super::number::shown;
use super::{Listed, Parsed};

/// A message lists no more names than this.
pub(super) const MOST_LISTED: usize = 12;

/// The array of the name that is wanted, or else the file's only matrix.
pub(super) struct Choice<'a, M = Listed> {
    wanted: Option<&'a str>,
    matrices: Vec<String>,
    /// Vectors and scalars, which are often saved beside a matrix.
    others: Vec<String>,
    chosen: Option<Parsed<M>>,
}

impl<'a, M> Choice<'a, M> {
    pub(super) fn new(wanted: Option<&'a str>) -> Self {
        Self { wanted, matrices: Vec::new(), others: Vec::new(), chosen: None }
    }

    /// Calls `read` only if the array may be the one.
    pub(super) fn offer(
        &mut self,
        name: &str,
        (rows, columns): (usize, usize),
        read: impl FnOnce() -> Parsed<M>,
    ) {
        let is_matrix = rows > 1 && columns > 1;
        let is_best = self.matrices.is_empty() && (is_matrix || self.others.is_empty());
        if self.wanted.map_or(is_best, |wanted| wanted == name) {
            self.chosen = Some(read());
        }
        if is_matrix { &mut self.matrices } else { &mut self.others }.push(name.to_owned());
    }

    pub(super) fn finish(self) -> Parsed<M> {
        let names = if self.matrices.is_empty() { self.others } else { self.matrices };
        let Some(first) = names.first() else { return Err("it holds no matrix of numbers".into()) };
        let mut list: Vec<String> =
            names.iter().take(MOST_LISTED).map(|name| shown(name)).collect();
        list.extend((names.len() > MOST_LISTED).then(|| "and more".into()));
        match (self.wanted, self.chosen) {
            (Some(_), Some(chosen)) => chosen,
            (None, Some(chosen)) if names.len() == 1 => chosen,
            (Some(wanted), None) => {
                Err(format!("it has no matrix {}, but it has {}", shown(wanted), list.join(", ")))
            }
            (None, _) => Err(format!(
                "it holds several matrices ({}); name one after a colon, as in {}",
                list.join(", "),
                shown(&format!("FILE:{first}"))
            )),
        }
    }
}

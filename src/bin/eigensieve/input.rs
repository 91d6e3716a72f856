//! Matrices from files and from the gallery.

use std::path::Path;

use eigensieve::gallery::Laplacian;
use eigensieve::io::Reader;
use eigensieve::operator::{DistributedMatrix, Distribution};
use eigensieve::{Error, LinearOperator, Scalar};

use crate::args::Input;
use crate::ranks::Ranks;
use crate::trouble::Trouble;

pub(crate) type Matrix<T> = Box<dyn LinearOperator<T>>;

enum Content {
    File(Reader<'static>),
    Model(Laplacian),
}

/// A matrix whose size and field are known, but whose entries are not yet read.
struct Source<'a> {
    path: &'a Path,
    content: Content,
}

impl<'a> Source<'a> {
    fn open(path: &'a Path) -> Result<Self, Trouble> {
        let content = match path
            .to_str()
            .and_then(|name| name.strip_prefix("laplacian:"))
            .filter(|_| !path.exists())
        {
            Some(sides) => {
                let sides: Result<Vec<usize>, _> = sides.split('x').map(str::parse).collect();
                let sides = sides.map_err(|_| {
                    Trouble::bad_input("a model is written like laplacian:16x16x16")
                })?;
                Laplacian::new(&sides).map(Content::Model)
            }
            None => Reader::open(path).map(Content::File),
        };
        Ok(Self { path, content: content.map_err(Trouble::in_file(path))? })
    }

    pub(crate) fn is_complex(&self) -> bool {
        matches!(&self.content, Content::File(reader) if reader.is_complex())
    }

    pub(crate) fn load<T: Scalar>(self) -> Result<Matrix<T>, Trouble> {
        let matrix = match self.content {
            Content::File(reader) => reader.into_sparse(),
            Content::Model(model) => Ok(model.to_sparse()),
        };
        Ok(Box::new(matrix.map_err(Trouble::in_file(self.path))?))
    }

    /// Keeps only this rank's rows.
    fn load_rows<T: Scalar>(self, ranks: &Ranks) -> Result<Matrix<T>, Trouble> {
        let Some(communicator) = ranks.communicator() else { return self.load() };
        let (rows, columns) = match &self.content {
            Content::File(reader) => reader.shape(),
            Content::Model(model) => (model.order(), model.order()),
        };
        let distribution = Distribution::even(communicator, rows);
        let triplets = match self.content {
            _ if rows != columns => Err(Error::NotSquare { rows, columns }),
            Content::File(reader) => reader.into_rows(distribution.local_rows()),
            Content::Model(model) => Ok(model.triplets(distribution.local_rows()).collect()),
        };
        let triplets = ranks.agree(triplets.map_err(Trouble::in_file(self.path)))?;
        Ok(Box::new(DistributedMatrix::from_triplets(distribution, triplets)?))
    }
}

/// A, and B if there is one.
pub(crate) struct Pencil<'a>(Source<'a>, Option<Source<'a>>);

impl<'a> Pencil<'a> {
    pub(crate) fn open(input: &'a Input) -> Result<Self, Trouble> {
        Self::of(&input.common.file, input.mass.as_deref())
    }

    pub(crate) fn of(a: &'a Path, b: Option<&'a Path>) -> Result<Self, Trouble> {
        Ok(Self(Source::open(a)?, b.map(Source::open).transpose()?))
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.0.is_complex() || self.1.as_ref().is_some_and(Source::is_complex)
    }

    /// With `rows`, each of those ranks keeps a block of rows.
    pub(crate) fn load<T: Scalar>(
        self,
        rows: Option<&Ranks>,
    ) -> Result<(Matrix<T>, Option<Matrix<T>>), Trouble> {
        let load = |source: Source<'_>| match rows {
            Some(ranks) => source.load_rows(ranks),
            None => source.load(),
        };
        Ok((load(self.0)?, self.1.map(load).transpose()?))
    }
}

//! Where output goes, so that nothing that was there is lost.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;
use flate2::Compression;
use flate2::write::GzEncoder;
use same_file::Handle;

use crate::error::Result;

/// A longer chain of symbolic links is a loop.
const MOST_LINKS: usize = 40;

enum Place {
    /// A file that standard output or error has open. Replacing it would lose what they wrote.
    Standard(Handle),
    /// A device, a pipe, or another open descriptor.
    Stream,
    /// A file to make or replace.
    File(PathBuf),
}

impl Place {
    fn of(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(fs::Metadata::is_dir) {
            return Err(io::Error::new(ErrorKind::IsADirectory, "it is a folder"));
        } else if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return Ok(Self::Stream);
        }
        if let Ok(own) = Handle::from_path(path)
            && let Some(standard) =
                [Handle::stdout(), Handle::stderr()].into_iter().flatten().find(|open| *open == own)
        {
            return Ok(Self::Standard(standard));
        } else if path.starts_with("/dev/fd") || path.starts_with("/proc") {
            return Ok(Self::Stream);
        }
        // A rename needs no permission on the file, so that is asked for here.
        if let Some(metadata) = existing {
            if metadata.permissions().readonly() {
                return Err(io::Error::new(ErrorKind::PermissionDenied, "it is read-only"));
            }
            File::options().write(true).open(path)?;
        }
        // Through a symbolic link, it is the target that is replaced.
        let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
        let target = std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS).last();
        let target = target.unwrap_or_default();
        if target.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
        {
            return Err(io::Error::new(ErrorKind::NotFound, "its folder does not exist"));
        }
        Ok(Self::File(target))
    }
}

/// Checks that [`write_whole`] could write to `path`, and changes nothing. Call it before long work.
///
/// # Errors
/// [`Error::Io`](crate::Error::Io), with the cause.
pub fn check_writable(path: impl AsRef<Path>) -> Result<()> {
    match Place::of(path.as_ref())? {
        Place::File(target) => AtomicWriteFile::open(target)?.discard()?,
        // Opening a pipe would wait for its reader, and closing it would end that.
        Place::Stream => fs::metadata(path).map(|_| ())?,
        Place::Standard(_) => {}
    }
    Ok(())
}

/// Lets `content` write the file at `path`, gzipped if that ends in `.gz`.
///
/// It goes to a temporary file, which takes the name at the end, so a failure leaves an older file as
/// it was. On Linux that file has no name until then, so even a killed process leaves nothing behind.
/// A device, a pipe, or a file that is open as standard output is appended to.
///
/// # Errors
/// [`Error::Io`](crate::Error::Io), also if the file is read-only.
pub fn write_whole(
    path: impl AsRef<Path>,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let path = path.as_ref();
    let fill = |file: &File| {
        let mut buffered = BufWriter::new(file);
        if path.extension().is_some_and(|extension| extension == "gz") {
            let mut zipped = BufWriter::new(GzEncoder::new(&mut buffered, Compression::fast()));
            content(&mut zipped)?;
            zipped.into_inner()?.finish()?;
        } else {
            content(&mut buffered)?;
        }
        buffered.flush()
    };
    match Place::of(path)? {
        Place::Standard(handle) => fill(handle.as_file())?,
        Place::Stream => fill(&File::options().append(true).open(path)?)?,
        Place::File(target) => {
            let temporary = AtomicWriteFile::open(target)?;
            fill(temporary.as_file())?;
            temporary.commit()?;
        }
    }
    Ok(())
}

//! Lines of `row column value`, as MATLAB, Octave, Abaqus and CalculiX write them.

use eigensieve::c64;

use super::{KNOWN, Listed, Parsed, number};

/// An index is a float in MATLAB's files, so it is only trusted while every whole number is one.
const LARGEST_INDEX: f64 = (1u64 << 53) as f64;

pub(super) fn read(text: &str, zero_based: bool) -> Parsed<Listed> {
    let mut listed = Listed { is_open_ended: true, ..Listed::default() };
    let (mut declared, mut width) = ([None; 2], None);
    for (line, at) in text.lines().map(bare).zip(1..).filter(|line| !line.0.is_empty()) {
        let on_line = |reason: String| format!("line {at}: {reason}");
        if line.starts_with(['#', '%', '*']) {
            octave_header(line, &mut declared, listed.entries.is_empty()).map_err(on_line)?;
            continue;
        }
        let fields = fields(line);
        let is_title = |field: &&str| field.chars().all(char::is_alphabetic);
        if width.is_none() && matches!(fields.len(), 3 | 4) && fields.iter().all(is_title) {
            width = Some(fields.len());
            continue;
        }
        let entry =
            entry(&fields, *width.get_or_insert(fields.len()), zero_based).map_err(on_line)?;
        listed.shape = (listed.shape.0.max(entry.0 + 1), listed.shape.1.max(entry.1 + 1));
        listed.entries.push(entry);
    }
    if let [Some(rows), Some(columns)] = declared {
        (listed.shape, listed.is_open_ended) = ((rows, columns), false);
    } else if let Some(((i, j, value), rest)) = listed.entries.split_first() {
        let is_size_line = width == Some(3)
            && !rest.is_empty()
            && value.re == rest.len() as f64
            && (i + 1, j + 1) == listed.shape;
        if is_size_line {
            let banner = "%%MatrixMarket matrix coordinate real general";
            return Err(format!(
                "its first line looks like a size line; if it is one, put `{banner}` before it, and if not, move it"
            ));
        }
    } else {
        return Err(format!("the file has no entries; {KNOWN}"));
    }
    Ok(Listed { is_complex: width == Some(4), ..listed })
}

/// Without the separators that a spreadsheet leaves at the end of a row.
fn bare(line: &str) -> &str {
    line.trim().trim_end_matches([',', ';'])
}

/// Takes in a comment of Octave's `save -text`, which gives the shape.
fn octave_header(line: &str, shape: &mut [Option<usize>; 2], is_first: bool) -> Parsed<()> {
    match line.strip_prefix("# ").and_then(|line| line.split_once(": ")) {
        Some(("rows", rows)) => shape[0] = rows.parse().ok(),
        Some(("columns", columns)) => shape[1] = columns.parse().ok(),
        Some(("name", _)) if !is_first => {
            return Err("a second variable starts here; save one alone".into());
        }
        Some(("type", kind)) if kind.ends_with("matrix") && !kind.contains("sparse") => {
            return Err("this is a full matrix of Octave's; save `sparse(A)`".into());
        }
        _ => {}
    }
    Ok(())
}

/// Commas only separate if nothing else does, so that a decimal comma is never taken for one.
fn fields(line: &str) -> Vec<&str> {
    let line = line.split(['#', '%']).next().unwrap_or_default().trim_end();
    let by = |separator: char| {
        line.split(separator).map(|field| field.trim().trim_matches('"')).collect::<Vec<_>>()
    };
    if line.contains(';') {
        return by(';');
    } else if let Some((indices, pair)) =
        line.strip_suffix(')').and_then(|line| line.split_once('('))
    {
        return indices.split_whitespace().chain(pair.split(',').map(str::trim)).collect();
    }
    let by_commas = line.contains(',').then(|| by(','));
    let is_bare =
        |fields: &Vec<&str>| fields.iter().all(|field| !field.contains(char::is_whitespace));
    by_commas.filter(is_bare).unwrap_or_else(|| line.split_whitespace().collect())
}

fn entry(fields: &[&str], width: usize, zero_based: bool) -> Parsed<(usize, usize, c64)> {
    match fields.len() {
        count if count != width => return Err(format!("it has {count} fields, but earlier lines have {width}")),
        3 | 4 => {}
        5 => return Err("five fields are Abaqus's matrix input format, which is not read; export with FORMAT=COORDINATE".into()),
        count => return Err(format!("it has {count} fields, and not a row, a column and a value; {KNOWN}")),
    }
    let first = if zero_based { 0.0 } else { 1.0 };
    let index = |word: &str| match number(word)? {
        index if index.fract() == 0.0 && (first..LARGEST_INDEX).contains(&index) => {
            Ok((index - first) as usize)
        }
        0.0 => Err("it has the index 0; the indices seem to count from 0".to_owned()),
        _ => Err(format!("`{word}` is not an index; {KNOWN}")),
    };
    let imaginary = fields.get(3).map_or(Ok(0.0), |word| number(word))?;
    Ok((index(fields[0])?, index(fields[1])?, c64::new(number(fields[2])?, imaginary)))
}

//! LIBSVM text as a sparse matrix. Pieces of it are parsed in parallel, straight into the result.

use itertools::{Itertools, izip};
use memchr::{memchr_iter, memchr2};

use super::LibsvmOptions;
use super::libsvm_lines::{Fault, Piece, Rules, Tally};
use crate::block::try_zeros;
use crate::error::{Error, Result};
use crate::runtime::memory;
use crate::runtime::{Monitor, Team, supervise};

const PIECE_BYTES: usize = 1 << 20;

/// Compressed sparse rows with sorted indices from 0, and their labels.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Libsvm {
    pub shape: (usize, usize),
    pub indptr: Vec<i64>,
    pub indices: Vec<u32>,
    pub values: Vec<f64>,
    pub labels: Vec<f64>,
    /// Where each row's labels start, and where the last row's end.
    pub label_indptr: Vec<i64>,
}

/// Parses lines of `label index:value ...`, skipping comments and `qid:`. An error names its line.
pub fn parse_libsvm(
    text: &[u8],
    options: &LibsvmOptions,
    monitor: &mut dyn Monitor,
) -> Result<Libsvm> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    supervise(options.threads, text.len(), monitor, |team| {
        parse(text, options, team).map_err(|Fault { rest, cause }| {
            let before = &text[..rest.as_ptr() as usize - text.as_ptr() as usize];
            let lone_returns =
                memchr_iter(b'\r', before).filter(|at| text.get(at + 1) != Some(&b'\n'));
            let line = 1 + memchr_iter(b'\n', before).count() + lone_returns.count();
            Error::Invalid(format!("line {line} {cause}").into())
        })
    })
}

fn parse<'t>(
    text: &'t [u8],
    options: &LibsvmOptions,
    team: &Team,
) -> std::result::Result<Libsvm, Fault<'t>> {
    let texts = split(text);
    // Every entry has a colon, but so has a qid, and a comment may.
    let rooms = team.map(&texts, |text| memchr_iter(b':', text).count());
    let (mut indices, mut values) = (try_zeros(rooms.iter().sum()), try_zeros(rooms.iter().sum()));
    let (mut spare_indices, mut spare_values) = (&mut indices[..], &mut values[..]);
    let pieces = rooms.iter().map(|&room| Piece {
        indices: spare_indices.split_off_mut(..room).expect("room for each piece"),
        values: spare_values.split_off_mut(..room).expect("room for each piece"),
    });
    let rules = Rules::new(options);
    let tallies = team.map(izip!(pieces, &texts), |(piece, text)| {
        team.checkpoint();
        piece.parse(text, &rules)
    });
    let tallies: Vec<Tally> = tallies.into_iter().try_collect()?;

    let zero_based = options.zero_based.unwrap_or(tallies.iter().any(|tally| tally.has_zero));
    let end = tallies.iter().map(|tally| tally.end).max().unwrap_or(0);
    let used = end.saturating_sub(usize::from(!zero_based));
    if options.zero_based.is_none() && used > rules.columns {
        // Only now is the last column known, so a second reading finds the line that passes it.
        return parse(text, &LibsvmOptions { zero_based: Some(zero_based), ..*options }, team);
    }
    memory::require(
        tallies.iter().map(|tally| 4 * tally.rows.len() + 2 * tally.labels.len()).sum(),
    );
    let (mut indptr, mut label_indptr, mut labels) = (vec![0], vec![0], Vec::new());
    let (mut from, mut to) = (0, 0);
    for (tally, room) in izip!(tallies, rooms) {
        indptr.extend(tally.rows.iter().map(|(end, _)| (to + end) as i64));
        label_indptr.extend(tally.rows.iter().map(|(_, end)| (labels.len() + end) as i64));
        labels.extend(tally.labels);
        let count = tally.rows.last().map_or(0, |&(end, _)| end);
        if from != to {
            indices.copy_within(from..from + count, to);
            values.copy_within(from..from + count, to);
        }
        (from, to) = (from + room, to + count);
    }
    indices.truncate(to);
    values.truncate(to);
    if !zero_based {
        team.map(indices.chunks_mut(PIECE_BYTES), |run| run.iter_mut().for_each(|at| *at -= 1));
    }
    let shape = (indptr.len() - 1, options.columns.unwrap_or(used));
    Ok(Libsvm { shape, indptr, indices, values, labels, label_indptr })
}

/// Cuts the text at the ends of lines.
fn split(mut text: &[u8]) -> Vec<&[u8]> {
    let mut pieces = Vec::new();
    while !text.is_empty() {
        let least = PIECE_BYTES.min(text.len());
        let end = memchr2(b'\n', b'\r', &text[least..]).map_or(text.len(), |at| least + at);
        pieces.extend(text.split_off(..end));
    }
    pieces
}

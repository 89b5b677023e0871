//! Renumbers a sparse matrix's columns, so that the coefficients in use share cache lines.
//!
//! Empty columns are dropped and frequent ones come first. Columns of like frequency follow the
//! last row that holds them, so a pass meets the rarest ones in the order that they are stored.

use std::ops::Range;

use itertools::{Itertools, iproduct, izip};

use crate::block::{Buffer, try_zeros};
use crate::data::csr::{Bounded, Index};
use crate::data::with_indices;
use crate::runtime::Team;

/// Columns are classed by the power of two below their number of entries.
const CLASSES: usize = u32::BITS as usize;

/// A column's entries, and one more than the last row that holds it.
type Tally = [u32; 2];

/// Why a matrix cannot be packed as it stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Obstacle {
    RepeatedEntry,
    IndexOutOfRange,
}

/// Column indices that count from 1, leaving 0 to the intercept.
pub struct Packing {
    /// Every one is at most `source.len()`: the kernels rely on it.
    indices: Buffer<u32>,
    /// The column of X behind each packed column.
    source: Vec<u32>,
    /// For each power of two, from the greatest: the columns with about so many entries.
    classes: Vec<usize>,
    /// The entries in the fullest column.
    pub fullest: usize,
}

impl Packing {
    pub fn new(x: &Bounded, team: &Team) -> Result<Self, Obstacle> {
        let Numbering { source, numbers, classes, fullest } =
            number(&tally(x, team)?, x.csr.shape.0, team);
        let mut indices = Buffer::zeros(x.entries());
        let share = x.entries().div_ceil(team.parts(x.entries())).max(1);
        let numbers: &[u32] = &numbers;
        with_indices!(x.csr.indices, |old| {
            team.map(indices.chunks_mut(share).zip(old.chunks(share)), |(new, old)| {
                new.iter_mut().zip(old).for_each(|(new, old)| *new = numbers[old.position()]);
            })
        });
        Ok(Self { indices, source, classes, fullest })
    }

    /// For these of its columns, which are as for [`crate::design::Design::subset`].
    ///
    /// Also gives where each row then starts and, if asked, the place that each entry had before.
    pub fn subset(
        &self,
        starts: &[usize],
        columns: &[u32],
        wants_places: bool,
        team: &Team,
    ) -> (Self, Buffer<usize>, Vec<Buffer<usize>>) {
        let bounds = self.classes.iter().scan(0, |last, size| {
            *last += size;
            Some(columns.partition_point(|&column| column as usize <= *last))
        });
        let classes: Vec<_> = std::iter::once(1)
            .chain(bounds)
            .tuple_windows()
            .map(|(start, end)| end - start)
            .collect();
        let most: usize = izip!(0.., &classes).map(|(at, count)| count << (CLASSES - at)).sum();
        let mut numbers = Buffer::<u32>::zeros(self.source.len() + 1);
        (0..).zip(columns).for_each(|(number, &column)| numbers[column as usize] = number);
        let (numbers, old, rows) = (&*numbers, &*self.indices, starts.len() - 1);
        let (mut new_starts, share) =
            (Buffer::zeros(rows + 1), rows.div_ceil(team.parts(old.len())));
        let parts = team.map(
            (0..).step_by(share).zip(new_starts[1..].chunks_mut(share)),
            |(first, ends)| {
                let room = most.min(starts[first + ends.len()] - starts[first]) + 1;
                // The first part has room for the others, whose pages are untouched until then.
                let whole = if first == 0 { most.min(old.len()) + 1 } else { room };
                let (mut kept, mut places) =
                    (Buffer::zeros(whole), Buffer::zeros(if wants_places { room } else { 1 }));
                let (mut count, indices, slots) = (0, &mut *kept, &mut *places);
                for (end, span) in ends.iter_mut().zip(starts[first..].windows(2)) {
                    for (place, &index) in (span[0]..).zip(&old[span[0]..span[1]]) {
                        indices[count] = numbers[index as usize];
                        slots[count * usize::from(wants_places)] = place;
                        count += usize::from(numbers[index as usize] != 0);
                    }
                    *end = count;
                }
                places.truncate(count * usize::from(wants_places));
                ((kept, count), places)
            },
        );
        let (kept, places): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        let mut kept = kept.into_iter();
        let (mut indices, mut filled) = kept.next().expect("a part");
        for ((part, count), ends) in kept.zip(new_starts[1..].chunks_mut(share).skip(1)) {
            indices[filled..][..count].copy_from_slice(&part[..count]);
            ends.iter_mut().for_each(|end| *end += filled);
            filled += count;
        }
        indices.truncate(filled);
        let source = columns[1..].iter().map(|&column| self.source[column as usize - 1]).collect();
        let packing = Self { indices, source, classes, fullest: self.fullest };
        (packing, new_starts, places)
    }

    pub fn indices(&self) -> &[u32] {
        &self.indices
    }

    pub fn source(&self) -> &[u32] {
        &self.source
    }

    /// How many columns have at least `entries`, a power of two.
    pub fn columns_with(&self, entries: u32) -> usize {
        self.classes[..=entries.leading_zeros() as usize].iter().sum()
    }

    /// The design's columns in at most `count` bands with about equal entries.
    pub fn bands(&self, count: usize) -> Vec<Range<usize>> {
        let each = |class: usize| 0.5_f64.powi(class as i32);
        let all: f64 = self.classes.iter().enumerate().map(|(at, &n)| n as f64 * each(at)).sum();
        let cut = |band: usize| {
            let (mut left, mut column) = (all * band as f64 / count as f64, 1);
            for (class, &columns) in self.classes.iter().enumerate() {
                let taken = columns.min((left / each(class)) as usize);
                (left, column) = (left - taken as f64 * each(class), column + taken);
                if taken < columns {
                    break;
                }
            }
            column
        };
        let cuts = std::iter::once(0).chain((1..count).map(cut)).chain([self.source.len() + 1]);
        cuts.dedup().tuple_windows().map(|(start, end)| start..end).collect()
    }
}

fn tally(x: &Bounded, team: &Team) -> Result<Buffer<Tally>, Obstacle> {
    let columns = x.csr.shape.1;
    // Each task has a table of its own, so the tables together stay smaller than X.
    let parts = team.parts(x.entries()).min(1 + x.entries() / (4 * columns.max(1)));
    let tables = team.map(x.split(parts), |rows| {
        let mut table = Buffer::zeros(columns);
        with_indices!(x.csr.indices, |indices| tally_rows(&x.starts, indices, rows, &mut table))?;
        Ok(table)
    });
    if let Some(&worst) = tables.iter().filter_map(|table| table.as_ref().err()).max() {
        return Err(worst);
    }
    let mut tables = tables.into_iter().flatten();
    let (mut total, later): (Buffer<Tally>, _) =
        (tables.next().expect("a part"), tables.collect_vec());
    let share = columns.div_ceil(team.parts(columns * later.len())).max(1);
    team.map((0..).step_by(share).zip(total.chunks_mut(share)), |(first, total)| {
        for table in &later {
            for (total, later) in total.iter_mut().zip(&table[first..]) {
                *total = [total[0] + later[0], total[1].max(later[1])];
            }
        }
    });
    Ok(total)
}

fn tally_rows<I: Index>(
    starts: &[usize],
    indices: &[I],
    rows: Range<usize>,
    table: &mut [Tally],
) -> Result<(), Obstacle> {
    let mut repeated = false;
    for row in rows {
        let mark = row as u32 + 1;
        for index in &indices[starts[row]..starts[row + 1]] {
            let tally = table.get_mut(index.position()).ok_or(Obstacle::IndexOutOfRange)?;
            repeated |= tally[1] == mark;
            *tally = [tally[0].wrapping_add(1), mark];
        }
    }
    if repeated { Err(Obstacle::RepeatedEntry) } else { Ok(()) }
}

/// The fields of [`Packing`], and each column's packed number.
struct Numbering {
    source: Vec<u32>,
    fullest: usize,
    classes: Vec<usize>,
    numbers: Buffer<u32>,
}

/// A counting sort, in which each task numbers a run of X's columns.
fn number(tallies: &[Tally], rows: usize, team: &Team) -> Numbering {
    let bands = (tallies.len() / 256).clamp(1, 256).next_power_of_two();
    let shift = (rows + 1).div_ceil(bands).next_power_of_two().ilog2();
    let key = |&[count, last_row]: &Tally| {
        count.leading_zeros() as usize * bands + (last_row as usize >> shift)
    };
    let share = tallies.len().div_ceil(team.parts(tallies.len()).min(16)).max(1);
    let runs = team.map(tallies.chunks(share), |tallies| {
        let mut sizes = vec![0; (CLASSES + 1) * bands];
        tallies.iter().for_each(|tally| sizes[key(tally)] += 1);
        (sizes, tallies.iter().map(|tally| tally[0] as usize).max().unwrap_or(0))
    });
    let (sizes, fullest): (Vec<_>, Vec<_>) = runs.into_iter().unzip();
    let mut classes = vec![0; CLASSES];
    for (key, sizes) in iproduct!(0..CLASSES * bands, &sizes) {
        classes[key / bands] += sizes[key];
    }
    let (mut source, mut numbers) = (try_zeros(classes.iter().sum()), Buffer::zeros(tallies.len()));
    // For each task and key, its places among the packed columns.
    let (mut spare, mut first) = (&mut source[..], 1);
    let mut slots = sizes.iter().map(|_| Vec::with_capacity(CLASSES * bands)).collect_vec();
    for (key, part) in iproduct!(0..CLASSES * bands, 0..sizes.len()) {
        let size = sizes[part][key];
        slots[part].push((first..).zip(spare.split_off_mut(..size).expect("room for each key")));
        first += size as u32;
    }
    let tasks =
        izip!((0..).step_by(share), tallies.chunks(share), numbers.chunks_mut(share), slots);
    team.map(tasks, |(first, tallies, numbers, mut slots)| {
        for (column, tally, number) in
            izip!(first.., tallies, numbers).filter(|(_, tally, _)| tally[0] > 0)
        {
            let (place, source) = slots[key(tally)].next().expect("a place for each column");
            (*number, *source) = (place, column as u32);
        }
    });
    Numbering { source, fullest: fullest.into_iter().max().unwrap_or(0), classes, numbers }
}

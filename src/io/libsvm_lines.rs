//! The grammar of a LIBSVM line.

use itertools::{Itertools, izip};
use memchr::memchr2;

use super::LibsvmOptions;
use crate::data::LONGEST_SIDE;

/// A label among many is the number of a column of y.
const MOST_LABELS: f64 = (1 << 24) as f64;
const LONGEST_QUOTE: usize = 40;

/// What is wrong, and the text from there on.
pub(super) struct Fault<'t> {
    pub rest: &'t [u8],
    pub cause: String,
}

impl<'t> Fault<'t> {
    /// Of the word at the start of `rest`.
    #[cold]
    fn new(rest: &'t [u8], why: impl std::fmt::Display) -> Self {
        let word = word(rest);
        let quote = String::from_utf8_lossy(&word[..word.len().min(LONGEST_QUOTE)]);
        Self { rest, cause: format!("has {quote:?}, {why}") }
    }
}

pub(super) struct Rules {
    pub columns: usize,
    zero_based: Option<bool>,
    multilabel: bool,
}

impl Rules {
    pub fn new(options: &LibsvmOptions) -> Self {
        let LibsvmOptions { columns, zero_based, multilabel, .. } = *options;
        Self { columns: columns.unwrap_or(usize::MAX).min(LONGEST_SIDE), zero_based, multilabel }
    }
}

/// The room for the entries of some whole lines.
pub(super) struct Piece<'a> {
    pub indices: &'a mut [u32],
    pub values: &'a mut [f64],
}

/// What else those lines hold.
#[derive(Default)]
pub(super) struct Tally {
    /// Where each row's entries end, and where its labels do.
    pub rows: Vec<(usize, usize)>,
    pub labels: Vec<f64>,
    pub has_zero: bool,
    /// One more than the greatest index.
    pub end: usize,
}

#[inline(always)]
fn ends_word(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r' | b'#')
}

fn word(text: &[u8]) -> &[u8] {
    &text[..text.iter().position(|&byte| ends_word(byte)).unwrap_or(text.len())]
}

/// Skips blanks. `false` if the line has no further word.
#[inline(always)]
fn next_word(text: &mut &[u8]) -> bool {
    while let [b' ' | b'\t' | 0x0b | 0x0c, rest @ ..] = text {
        *text = rest;
    }
    text.first().is_some_and(|&byte| !ends_word(byte))
}

fn number(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok().filter(|value: &f64| value.is_finite())
}

/// An `index:value`, and the text after it.
#[inline(always)]
fn entry(text: &[u8]) -> Option<(u64, f64, &[u8])> {
    let (mut index, mut rest) = (0_u64, text);
    while let [digit @ b'0'..=b'9', after @ ..] = rest {
        index = index.saturating_mul(10).saturating_add(u64::from(digit - b'0'));
        rest = after;
    }
    let rest = rest.strip_prefix(b":").filter(|_| rest.len() < text.len())?;
    let (value, length) = match rest {
        [b'1', b' ', ..] => (1.0, 1),
        _ => fast_float2::parse_partial::<f64, _>(rest).ok()?,
    };
    let rest = &rest[length..];
    (value.is_finite() && rest.first().is_none_or(|&byte| ends_word(byte)))
        .then_some((index, value, rest))
}

impl Piece<'_> {
    pub fn parse<'t>(mut self, mut text: &'t [u8], rules: &Rules) -> Result<Tally, Fault<'t>> {
        let (mut tally, mut filled) = (Tally::default(), 0);
        while !text.is_empty() {
            if next_word(&mut text) {
                read_labels(&mut text, rules, &mut tally.labels)?;
                let first = filled;
                filled = self.read_entries(&mut text, first, rules)?;
                if filled > first {
                    tally.has_zero |= self.indices[first] == 0;
                    tally.end = tally.end.max(self.indices[filled - 1] as usize + 1);
                }
                tally.rows.push((filled, tally.labels.len()));
            }
            text = &text[memchr2(b'\n', b'\r', text).map_or(text.len(), |end| end + 1)..];
        }
        Ok(tally)
    }

    /// Writes the rest of a line's entries from `first` on, in order, and gives where they end.
    fn read_entries<'t>(
        &mut self,
        text: &mut &'t [u8],
        first: usize,
        rules: &Rules,
    ) -> Result<usize, Fault<'t>> {
        if next_word(text) && text.starts_with(b"qid:") {
            *text = &text[word(text).len()..];
        }
        let (line, mut filled) = (*text, first);
        let least = u64::from(rules.zero_based == Some(false));
        let end = rules.columns as u64 + u64::from(rules.zero_based != Some(true));
        while next_word(text) {
            let Some((index, value, rest)) = entry(text) else {
                let why = "which is not an index from 0, a colon and a finite number";
                return Err(Fault::new(text, why));
            };
            if index < least {
                return Err(Fault::new(text, "but indices count from 1"));
            } else if index >= end {
                return Err(Fault::new(
                    text,
                    format!("past the last of {} columns", rules.columns),
                ));
            }
            (self.indices[filled], self.values[filled]) = (index as u32, value);
            (filled, *text) = (filled + 1, rest);
        }
        let (indices, values) = (&mut self.indices[first..filled], &mut self.values[first..filled]);
        if !indices.is_sorted_by(|a, b| a < b) {
            let sorted = izip!(indices.iter().copied(), values.iter().copied())
                .sorted_by_key(|entry| entry.0);
            izip!(&mut *indices, values, sorted).for_each(|(i, v, entry)| (*i, *v) = entry);
            if let Some(pair) = indices.windows(2).find(|pair| pair[0] == pair[1]) {
                return Err(Fault { rest: line, cause: format!("has index {} twice", pair[0]) });
            }
        }
        Ok(filled)
    }
}

fn read_labels<'t>(
    text: &mut &'t [u8],
    rules: &Rules,
    labels: &mut Vec<f64>,
) -> Result<(), Fault<'t>> {
    let word = word(text);
    if !rules.multilabel {
        labels.push(number(word).ok_or_else(|| match word {
            _ if word.contains(&b':') => Fault::new(text, "but no label; is the file multilabel?"),
            _ if word.contains(&b',') => Fault::new(text, "not one label; is the file multilabel?"),
            _ => Fault::new(text, "but a label must be a finite number"),
        })?);
    } else if word.contains(&b':') {
        return Ok(());
    } else {
        let is_column = |label: &f64| label.fract() == 0.0 && (0.0..MOST_LABELS).contains(label);
        let own = word.split(|&byte| byte == b',').map(|part| number(part).filter(is_column));
        let own = own.collect::<Option<Vec<_>>>().ok_or_else(|| {
            Fault::new(
                text,
                format!("but labels must be whole numbers from 0 to {}", MOST_LABELS - 1.0),
            )
        })?;
        labels.extend(own.into_iter().sorted_by(f64::total_cmp).dedup());
    }
    *text = &text[word.len()..];
    Ok(())
}

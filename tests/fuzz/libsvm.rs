//! Any text gives a sound matrix that a plain reading agrees with, or an error that names a line.

#![no_main]

use libfuzzer_sys::fuzz_target;
use trirls::{Error, Libsvm, LibsvmOptions, parse_libsvm};

fuzz_target!(|input: &[u8]| {
    let Some((&[flags, columns], text)) = input.split_first_chunk() else { return };
    let mut options = LibsvmOptions::default();
    options.multilabel = flags & 1 != 0;
    options.zero_based = (flags & 2 != 0).then_some(flags & 4 != 0);
    options.columns = (flags & 8 != 0).then_some(columns.into());
    // Only text of over a megabyte is parsed in pieces. A long comment puts the cut inside `text`.
    let mut padded = Vec::new();
    if flags >> 4 == 15 && columns % 16 == 0 {
        padded = vec![b'#'; (1 << 20) - usize::from(columns) - 1];
        padded.push(b'\n');
    }
    padded.extend(text);
    let text = padded.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&padded);
    match parse_libsvm(&padded, &options, &mut ()) {
        Ok(parsed) => {
            check_structure(&parsed, &options);
            check_content(&parsed, &options, text);
        }
        Err(Error::Invalid(message)) => assert!(message.starts_with("line "), "{message}"),
        Err(error) => panic!("{error}"),
    }
});

fn check_structure(parsed: &Libsvm, options: &LibsvmOptions) {
    let (rows, columns) = parsed.shape;
    for (bounds, len) in
        [(&parsed.indptr, parsed.indices.len()), (&parsed.label_indptr, parsed.labels.len())]
    {
        assert_eq!((bounds.len(), bounds[0], bounds[rows]), (rows + 1, 0, len as i64));
        assert!(bounds.is_sorted());
    }
    assert_eq!(parsed.values.len(), parsed.indices.len());
    assert!(parsed.values.iter().chain(&parsed.labels).all(|value| value.is_finite()));
    let used = parsed.indices.iter().max().map_or(0, |&last| last as usize + 1);
    assert!(used <= columns);
    assert_eq!(columns, options.columns.unwrap_or(used));
    for row in 0..rows {
        assert!(part(&parsed.indices, &parsed.indptr, row).is_sorted_by(|a, b| a < b));
    }
}

fn check_content(parsed: &Libsvm, options: &LibsvmOptions, text: &[u8]) {
    let text = String::from_utf8_lossy(text);
    let lines = Vec::from_iter(text.split(['\n', '\r']).filter_map(Line::read));
    assert_eq!(lines.len(), parsed.shape.0);
    let has_zero = lines.iter().flat_map(|line| &line.entries).any(|entry| entry.0 == 0);
    let base = u64::from(!options.zero_based.unwrap_or(has_zero));
    for (row, line) in lines.iter().enumerate() {
        let indices = part(&parsed.indices, &parsed.indptr, row).iter();
        let values = part(&parsed.values, &parsed.indptr, row).iter().copied();
        let entries = Vec::from_iter(indices.map(|&index| u64::from(index) + base).zip(values));
        assert_eq!(entries, line.entries);
        assert_eq!(part(&parsed.labels, &parsed.label_indptr, row), line.labels);
        assert!(options.multilabel || line.labels.len() == 1);
    }
}

fn part<'a, T>(items: &'a [T], bounds: &[i64], row: usize) -> &'a [T] {
    &items[bounds[row] as usize..bounds[row + 1] as usize]
}

/// A line as the standard library reads it.
struct Line {
    labels: Vec<f64>,
    entries: Vec<(u64, f64)>,
}

impl Line {
    /// `None` if it is blank. Panics if the parser should have refused it.
    fn read(line: &str) -> Option<Self> {
        let words = line.split('#').next()?.split([' ', '\t', '\x0b', '\x0c']);
        let mut words = words.filter(|word| !word.is_empty()).peekable();
        words.peek()?;
        let labels = words.next_if(|word| !word.contains(':')).map(|word| word.split(','));
        let labels = labels.into_iter().flatten().map(|label| label.parse().expect("a label"));
        let mut labels: Vec<f64> = labels.collect();
        labels.sort_by(f64::total_cmp);
        labels.dedup();
        words.next_if(|word| word.starts_with("qid:"));
        let mut entries: Vec<(u64, f64)> = Vec::from_iter(words.map(|word| {
            let (index, value) = word.split_once(':').expect("a colon");
            (index.parse().expect("an index"), value.parse().expect("a value"))
        }));
        entries.sort_by_key(|entry| entry.0);
        Some(Self { labels, entries })
    }
}

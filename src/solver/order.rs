//! The order in which dual sweeps visit the rows. It is random, but the same on every run.

use fastrand::Rng;

/// Rows that lie together are visited close together, which spares most cache misses.
const RUN: usize = 16;
/// So many runs from anywhere in X are interleaved, so that sorted rows still mix.
const WINDOW: usize = 64;

pub(super) struct Order {
    rng: Rng,
    rows: Vec<u32>,
    /// Rows that may be visited again: each with its chance, and how near it is to being due.
    urgent: Vec<(u32, f32, f32)>,
}

impl Order {
    pub fn new() -> Self {
        Self { rng: Rng::with_seed(2005), rows: Vec::new(), urgent: Vec::new() }
    }

    /// Each of so many rows once.
    pub fn all(&mut self, rows: usize) -> &[u32] {
        let mut runs = Vec::from_iter((0..rows / RUN).map(|run| (run * RUN) as u32));
        self.rng.shuffle(&mut runs);
        self.rows.clear();
        self.rows.reserve_exact(rows);
        self.rows.extend((rows / RUN * RUN) as u32..rows as u32);
        for window in runs.chunks(WINDOW) {
            let keys: [u32; WINDOW] = std::array::from_fn(|_| self.rng.u32(..RUN as u32));
            for turn in 0..RUN as u32 {
                self.rows.extend(window.iter().zip(keys).map(|(first, key)| first + (turn ^ key)));
            }
        }
        &self.rows
    }

    /// Readies up to `most` partial sweeps, in which a row's chance is its urgency times `rate`.
    pub fn plan(&mut self, urgencies: &[f32], rate: f32, most: usize) {
        self.urgent.clear();
        let first = self.rng.u32(..);
        for (row, urgency) in (0..).zip(urgencies) {
            // Multiples of the golden ratio spread evenly.
            let phase =
                (first.wrapping_add(row).wrapping_mul(0x9e37_79b9) >> 8) as f32 / (1 << 24) as f32;
            if phase + most as f32 * rate * urgency >= 1.0 {
                self.urgent.push((row, (rate * urgency).min(1.0), phase));
            }
        }
    }

    /// The next partial sweep.
    pub fn some(&mut self) -> &[u32] {
        self.rows.resize(self.urgent.len(), 0);
        let mut count = 0;
        for (row, chance, phase) in &mut self.urgent {
            let is_due = *phase + *chance >= 1.0;
            *phase += *chance - f32::from(is_due);
            self.rows[count] = *row;
            count += usize::from(is_due);
        }
        self.rows.truncate(count);
        self.rng.shuffle(&mut self.rows);
        &self.rows
    }
}

//! Rows in the order of their clusters.

use itertools::Itertools;

use crate::data::Clusters;
use crate::runtime::memory;

/// The rows whose scores are summed before they are squared.
pub struct Grouping {
    /// What multiplies the sum of the squares.
    pub factor: f64,
    order: Vec<u32>,
    /// Where each group starts in `order`, and where the last one ends.
    starts: Vec<u32>,
}

impl Grouping {
    /// Each row whose weight is not 0, by itself.
    pub fn singly(weights: &[f64], factor: f64) -> Self {
        let order = counted(weights);
        Self { factor, starts: (0..=order.len() as u32).collect(), order }
    }

    /// One for each clustering and, with two, one that takes away the cells that both count.
    pub fn of(clusters: Clusters, weights: &[f64]) -> Vec<Self> {
        let rows = counted(weights);
        match clusters {
            Clusters::OneWay(codes) => vec![Self::cut(sorted(&rows, codes), &[codes], 1.0)],
            Clusters::TwoWay(first, second) => {
                let by_second = sorted(&rows, second);
                vec![
                    Self::cut(sorted(&rows, first), &[first], 1.0),
                    Self::cut(sorted(&by_second, first), &[first, second], -1.0),
                    Self::cut(by_second, &[second], 1.0),
                ]
            }
        }
    }

    /// A group ends wherever one of the codes changes.
    fn cut(order: Vec<u32>, codes: &[&[u32]], sign: f64) -> Self {
        let differ = |a: u32, b: u32| codes.iter().any(|all| all[a as usize] != all[b as usize]);
        let changes = (1..order.len()).filter(|&at| differ(order[at - 1], order[at]));
        let starts = [0].into_iter().chain(changes).chain([order.len()]);
        let starts = starts.map(|at| at as u32).collect_vec();
        let groups = (starts.len() - 1) as f64;
        Self { factor: sign * groups / (groups - 1.0), order, starts }
    }

    pub fn groups(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn rows(&self, group: usize) -> &[u32] {
        &self.order[self.starts[group] as usize..self.starts[group + 1] as usize]
    }
}

fn counted(weights: &[f64]) -> Vec<u32> {
    memory::require(5 * weights.len());
    weights.iter().positions(|&weight| weight > 0.0).map(|row| row as u32).collect()
}

/// A stable counting sort.
fn sorted(rows: &[u32], codes: &[u32]) -> Vec<u32> {
    let code = |row: u32| codes[row as usize] as usize;
    let mut next = vec![0_u32; codes.iter().max().map_or(0, |&most| most as usize + 2)];
    rows.iter().for_each(|&row| next[code(row) + 1] += 1);
    (1..next.len()).for_each(|at| next[at] += next[at - 1]);
    let mut order = vec![0; rows.len()];
    for &row in rows {
        order[next[code(row)] as usize] = row;
        next[code(row)] += 1;
    }
    order
}

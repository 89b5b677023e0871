//! Dual coordinate sweeps, after Minka's "Algorithms for maximum-likelihood logistic regression".
//!
//! A round is one sweep over every row, and then partial sweeps over the rows that hold most of the
//! duality gap. A lane ends when its gap is measured to be within its tolerance, or when the rounds
//! have slowed. It then stops as `Stalled`, and IRLS takes over.

use itertools::izip;

use super::descent::Descent;
use super::objective::LaneState;
use super::order::Order;
use super::{Advance, Stop};
use crate::block::{Buffer, pick, try_zeros};
use crate::likelihood::{Certificate, Dual, certify};

pub const MOST_ROUNDS: usize = 30;
const MOST_PARTIAL_SWEEPS: usize = 24;
/// A round's partial sweeps end once they have visited this share of the rows.
const PARTIAL_SHARE: f64 = 0.5;
/// A row's urgency is its part in the gap, over the mean. With this much it is in every partial sweep.
const GREAT_URGENCY: f32 = 4.0;
/// With less, a row is not worth an update in a full sweep, or in a partial one.
const LEAST_URGENCY: f32 = 0.1;
const LEAST_PARTIAL_URGENCY: f32 = 0.03;
/// The share of its urgency that a row keeps for the next round.
const DECAY: f32 = 0.5;
/// Rounds have slowed if three of them leave more than this share of the gap.
const SLOW_CONTRACTION: f64 = 0.4;
/// From a greater gap, IRLS is slower than it is from the null model.
const USELESS_GAP: f64 = 1.0;
/// Each round contracts the gap a little less than the last: by that one's ratio to this power.
const SLOWING: f64 = 0.9;

/// One lane's progress. Gaps are relative to the objective.
#[derive(Clone)]
struct Lane {
    tolerance: f64,
    /// As each round's full sweep found it.
    gaps: Vec<f64>,
    /// The same for the last round, but not relative.
    absolute_gap: f64,
    /// How much the gap has proved to exceed its forecast.
    optimism: f64,
    state: LaneState,
}

pub struct Sweeps<'a> {
    dual: Dual<'a>,
    order: Order,
    urgencies: Vec<f32>,
    lanes: Vec<Lane>,
    /// Whether the losses are reported, and so must be measured in double precision.
    is_exact: bool,
    /// Whether every round is to be measured and recorded.
    is_watched: bool,
    /// How many lanes have stalled too far from the optimum to be a useful start.
    pub strays: usize,
}

impl Lane {
    /// About the gap now. A sweep finds that of the round before it.
    fn forecast(&self) -> f64 {
        match self.gaps[..] {
            [.., before, last] => self.optimism * last * (last / before).min(1.0).powf(SLOWING),
            _ => f64::INFINITY,
        }
    }

    fn has_slowed(&self) -> bool {
        let is_quick = match self.gaps[..] {
            [_, .., before, _, _, last] => last < SLOW_CONTRACTION * before,
            [.., last] => last.is_finite(),
            [] => true,
        };
        !is_quick || self.gaps.len() >= MOST_ROUNDS
    }
}

impl<'a> Sweeps<'a> {
    pub fn new(
        dual: Dual<'a>,
        rows: usize,
        tolerances: &[f64],
        is_exact: bool,
        is_watched: bool,
    ) -> Self {
        let lane = |&tolerance| Lane {
            tolerance,
            gaps: Vec::new(),
            absolute_gap: 1.0,
            optimism: 1.0,
            state: LaneState::default(),
        };
        let lanes = tolerances.iter().map(lane).collect();
        Self {
            dual,
            order: Order::new(),
            urgencies: try_zeros(rows),
            lanes,
            is_exact,
            is_watched,
            strays: 0,
        }
    }

    /// Makes each live lane's mean gap over the rows 1, as of its last full sweep.
    fn scales(&self, live: &[bool]) -> Vec<f64> {
        let scale = |(lane, &live): (&Lane, &bool)| {
            f64::from(live) * self.urgencies.len() as f64 / lane.absolute_gap.max(1e-20)
        };
        izip!(&self.lanes, live).map(scale).collect()
    }

    fn round(&mut self, live: &[bool]) {
        let (rows, scales, is_first) =
            (self.urgencies.len(), self.scales(live), self.lanes[0].gaps.is_empty());
        let (urgencies, mut total) = (&mut self.urgencies, 0.0);
        let sums = self.dual.sweep(
            self.order.all(rows),
            &scales,
            if is_first { 0.0 } else { LEAST_URGENCY },
            |row, urgency| {
                let smoothed = &mut urgencies[row as usize];
                *smoothed = urgency.max(*smoothed);
                total += f64::from(urgency);
            },
        );
        for (lane, sums) in izip!(&mut self.lanes, sums) {
            lane.absolute_gap = sums.gap;
            lane.gaps.push(sums.gap / sums.objective.abs());
        }
        let rate = (rows as f64 / total) as f32;
        self.order.plan(&self.urgencies, rate / GREAT_URGENCY, MOST_PARTIAL_SWEEPS);
        // The first sweep had no scale for its urgencies, and says little of the next one's.
        let next = if is_first { 0.1 * rate } else { 1.0 };
        self.urgencies.iter_mut().for_each(|urgency| *urgency *= DECAY * next);
        let (scales, mut visits) = (self.scales(live), 0);
        for _ in 0..MOST_PARTIAL_SWEEPS {
            if visits as f64 >= PARTIAL_SHARE * rows as f64 {
                break;
            }
            let order = self.order.some();
            visits += order.len();
            self.dual.sweep(order, &scales, LEAST_PARTIAL_URGENCY, |_, _| ());
        }
    }
}

impl Descent for Sweeps<'_> {
    fn width(&self) -> usize {
        self.lanes.len()
    }

    fn is_coupled(&self) -> bool {
        false
    }

    /// A step is the rounds up to the next measurement.
    fn advance(&mut self, live: &[bool]) -> Vec<Advance> {
        let is_due = loop {
            self.round(live);
            let is_ready = |lane: &Lane| lane.forecast() <= lane.tolerance || lane.has_slowed();
            let ready =
                izip!(&self.lanes, live).filter(|&(lane, &live)| live && is_ready(lane)).count();
            let waiting = live.iter().filter(|&&live| live).count() - ready;
            // A measurement must be likely to end the block, or to narrow it much.
            let is_due = waiting == 0 || 4 * self.width_for(waiting) <= self.width();
            if is_due || self.is_watched {
                break is_due;
            }
        };
        let certificates = if self.is_exact {
            certify::<f64>(&mut self.dual)
        } else {
            certify::<f32>(&mut self.dual)
        };
        let advance = |(lane, &live, Certificate { loss, penalty, gap }): (&mut Lane, &bool, _)| {
            lane.state = LaneState { loss, penalty, null_loss: f64::NAN };
            let gap = gap / (loss + penalty - gap).max(0.0);
            let stop = match is_due {
                true if gap <= lane.tolerance => Some(Stop::Converged),
                true if lane.has_slowed() => {
                    self.strays += usize::from(live && (gap > USELESS_GAP || gap.is_nan()));
                    Some(Stop::Stalled)
                }
                true => {
                    lane.optimism *= (gap / lane.forecast()).clamp(1.0, 10.0);
                    None
                }
                false => None,
            };
            Advance { moved: true, stop, ..Advance::default() }
        };
        izip!(&mut self.lanes, live, certificates).map(advance).collect()
    }

    fn passes(&self) -> f64 {
        self.dual.passes
    }

    fn state(&self, lane: usize) -> LaneState {
        self.lanes[lane].state
    }

    fn coefs(&self, lanes: &[usize]) -> Vec<Buffer<f64>> {
        self.dual.coef.copy_lanes(lanes)
    }

    fn tolerance(&self, lane: usize) -> f64 {
        self.lanes[lane].tolerance
    }

    fn width_for(&self, lanes: usize) -> usize {
        lanes.next_power_of_two()
    }

    fn retain(&mut self, lanes: &[usize]) {
        self.dual.retain(lanes);
        self.lanes = pick(&self.lanes, lanes);
    }
}

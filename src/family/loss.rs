//! What a family must state about itself.

/// What one value of y is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// An event, a non-event or a proportion. Both kinds must occur.
    Event,
    /// One of several exclusive classes.
    Class,
    /// One of several classes that have an order, by its number.
    Grade,
    /// A number that may be 0, but not in every row.
    Count,
    /// Any other number.
    Amount,
}

/// The facts that decide how a family is checked, fitted and reported.
#[derive(Debug, Clone)]
pub struct Properties {
    pub name: &'static str,
    pub outcome: Outcome,
    /// The least and the greatest y, and the same in words.
    pub range: ([f64; 2], &'static str),
    /// Whether the variance has a scale that is estimated from the data.
    pub has_dispersion: bool,
    /// Whether the likelihood can rise for ever along some direction.
    pub can_separate: bool,
    /// Whether the lanes of a block are the classes of one model.
    pub couples_lanes: bool,
    /// Whether `family::single` evaluates it in single precision.
    pub runs_in_f32: bool,
    /// Whether rows with one η have the loss of one row at their mean y.
    pub pools_rows: bool,
}

/// Weighted terms, one for each element of the input.
pub struct Terms<'a, T = f64> {
    /// Added to, not overwritten.
    pub loss: &'a mut [T],
    pub slope: &'a mut [T],
    pub curvature: &'a mut [T],
}

/// Sums over the rows that count, in the units of the caller's weights.
#[derive(Debug, Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub struct RowSums {
    pub count: f64,
    pub weight: f64,
    /// The loss at which the deviance is 0.
    pub saturated_loss: f64,
    /// The family's own terms of the log-likelihood.
    pub(super) logs: f64,
}

impl std::ops::Add for RowSums {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            weight: self.weight + other.weight,
            saturated_loss: self.saturated_loss + other.saturated_loss,
            logs: self.logs + other.logs,
        }
    }
}

/// A row's loss as a function of its linear predictor η. It is convex, but for a Tweedie's with a
/// power over 2.
pub(super) trait Loss: Copy {
    const PROPERTIES: &'static Properties;

    /// The loss, and its first two derivatives.
    fn terms(&self, eta: f64, y: f64) -> [f64; 3];

    /// Some first part of the work for `terms`. A processor overlaps two short loops over rows far
    /// better than one long one.
    #[inline(always)]
    fn begin(&self, _eta: f64, _y: f64) -> f64 {
        0.0
    }

    /// `terms`, given what `begin` gave.
    #[inline(always)]
    fn resume(&self, eta: f64, y: f64, _begun: f64) -> [f64; 3] {
        self.terms(eta, y)
    }

    /// The expected second derivative.
    fn information(&self, eta: f64) -> f64;

    /// The mean of y.
    fn mean(&self, eta: f64) -> f64;

    /// The inverse of `mean`.
    fn link(&self, mean: f64) -> f64;

    /// The square root of the variance function, which does not overflow as that can.
    fn deviation(&self, mean: f64) -> f64;

    /// The mean of y when η is normal, if that has a closed form.
    fn mean_over_normal(&self, eta: f64, variance: f64) -> Option<f64>;

    /// The best change to make to every η alike, if that has a closed form. It is given the rows'
    /// total weight, and their weighted sums of y and of the curvature.
    fn best_shift(&self, _weight: f64, _y: f64, _curvature: f64) -> Option<f64> {
        None
    }

    /// What a row's negative log-likelihood has beyond the loss that the solver sees.
    fn omitted_loss(&self, y: f64) -> f64;

    /// The least loss that a row can have, with its omitted part. The default is for a loss that is
    /// half the deviance.
    fn saturated_loss(&self, y: f64) -> f64 {
        self.omitted_loss(y)
    }

    /// A row's part in [`RowSums::logs`].
    fn log_constant(&self, _y: f64, _weight: f64) -> f64 {
        0.0
    }

    /// As R's `logLik`, from the total loss.
    fn log_likelihood(&self, loss: f64, sums: RowSums) -> f64;
}

/// The methods of [`Loss`] that follow from μ = eᶯ.
macro_rules! log_link {
    () => {
        #[inline(always)]
        fn mean(&self, eta: f64) -> f64 {
            $crate::family::math::exp(eta)
        }

        fn link(&self, mean: f64) -> f64 {
            mean.ln()
        }

        fn mean_over_normal(&self, eta: f64, variance: f64) -> Option<f64> {
            Some(self.mean(eta + variance / 2.0))
        }
    };
}
pub(super) use log_link;

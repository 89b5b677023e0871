//! The penalty on one coefficient: ½ ridge x² + lasso |x|, with x between bounds.

#[derive(Debug, Clone, Copy)]
pub struct Term {
    pub ridge: f64,
    pub lasso: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Term {
    /// Whether it is no penalty at all.
    pub fn is_free(&self) -> bool {
        self.ridge == 0.0
            && self.lasso == 0.0
            && self.lower.is_infinite()
            && self.upper.is_infinite()
    }

    /// The least of `slope · (x - from) + ½ curvature · (x - from)² + lasso · |x|` within the bounds.
    #[inline]
    pub fn prox(&self, from: f64, slope: f64, curvature: f64) -> f64 {
        let (up, down) =
            (from - (slope + self.lasso) / curvature, from - (slope - self.lasso) / curvature);
        let free = if up > 0.0 {
            up
        } else if down < 0.0 {
            down
        } else {
            0.0
        };
        free.clamp(self.lower, self.upper)
    }

    /// The steepest slope downhill from `at`, given that of the smooth part, or 0 if there is none.
    #[inline]
    pub fn steepest(&self, at: f64, slope: f64) -> f64 {
        let rising = slope + if at < 0.0 { -self.lasso } else { self.lasso };
        let falling = slope + if at > 0.0 { self.lasso } else { -self.lasso };
        if rising < 0.0 && at < self.upper {
            rising
        } else if falling > 0.0 && at > self.lower {
            falling
        } else {
            0.0
        }
    }

    /// Whether a coefficient is at a bound, or at 0 under a lasso.
    #[inline]
    pub fn is_at_kink(&self, at: f64) -> bool {
        (at == 0.0 && self.lasso > 0.0) || at == self.lower || at == self.upper
    }

    /// How far a coefficient can go from `at`, the way that `heading` points, before a kink.
    #[inline]
    pub fn kink(&self, at: f64, heading: f64) -> f64 {
        let crosses = self.lasso > 0.0 && at * heading < 0.0;
        match (heading > 0.0, crosses) {
            (true, true) => self.upper.min(0.0),
            (true, false) => self.upper,
            (false, true) => self.lower.max(0.0),
            (false, false) => self.lower,
        }
    }

    /// The rise in the lasso over a step, with all its digits if the step is short.
    #[inline]
    pub fn lasso_change(&self, from: f64, step: f64) -> f64 {
        let change = if from * (from + step) > 0.0 {
            step * from.signum()
        } else {
            (from + step).abs() - from.abs()
        };
        if change == 0.0 { 0.0 } else { self.lasso * change }
    }
}

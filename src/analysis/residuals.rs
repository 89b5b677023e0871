//! Each row's residuals and working weight, and the deviance, at given estimates.

use super::Estimates;
use super::estimates::{Point, TILE};
use crate::block::try_zeros;
use crate::data::{Data, Response};
use crate::error::{Result, ensure, invalid};
use crate::runtime::{Monitor, caught};

/// The deviance residual, the Pearson residual and the working weight.
const FIELDS: usize = 3;

/// Writes the three fields for each row. The residuals include the root of the row's weight.
pub fn residuals(
    model: Estimates,
    data: Data,
    out: &mut [f64],
    monitor: &mut dyn Monitor,
) -> Result<()> {
    let (pass, family) = (model.pass(data.x, data.offset)?, model.family);
    data.check(family)?;
    let (Response::Values(y), false) = (data.y, pass.link.has_classes()) else {
        return Err(invalid!("residuals need one mean for each row"));
    };
    ensure!(out.len() == y.len() * FIELDS, "the output does not match the rows");
    let visit = |(): &mut (), out: &mut &mut [f64], point: &mut Point| {
        let (eta, y, weight) = (point.eta[0], y[point.number], data.weight(point.number));
        let (slope, information) = (family.terms(eta, y)[1], family.information(eta));
        // Unlike y - μ, the slope keeps its digits where a probability rounds to 1.
        let pearson = if slope == 0.0 { 0.0 } else { -slope * (weight / information).sqrt() };
        let deviance = (weight * family.unit_deviance(eta, y)).sqrt().copysign(pearson);
        let fields = [deviance, pearson, weight * information];
        out[point.number % TILE * FIELDS..][..FIELDS].copy_from_slice(&fields);
        Ok(())
    };
    pass.run(2, || (), out.chunks_mut(TILE * FIELDS), visit, monitor).map(drop)
}

pub fn deviance(model: Estimates, data: Data, monitor: &mut dyn Monitor) -> Result<f64> {
    let pass = model.pass(data.x, data.offset)?;
    data.check(model.family)?;
    let mut codes: Vec<f64>;
    let y = match data.y {
        Response::Values(y) => y,
        Response::Classes { members, .. } => {
            codes = caught(|| Ok(try_zeros(members.cols())))?;
            members.iter().for_each(|(_, (class, row))| codes[row as usize] = class.into());
            &codes
        }
    };
    let visit = |total: &mut f64, _: &mut usize, point: &mut Point| {
        let (y, weight) = (y[point.number], data.weight(point.number));
        let deviance = if pass.link.has_classes() {
            let chance = point.curve.means.values.get(y as usize);
            -2.0 * chance.ok_or_else(|| invalid!("`y` has more classes than the model"))?.ln()
        } else {
            model.family.unit_deviance(point.eta[0], y)
        };
        *total += if weight == 0.0 { 0.0 } else { weight * deviance };
        Ok(())
    };
    Ok(pass.run(model.lanes, || 0.0, 0..pass.tiles(), visit, monitor)?.iter().sum())
}

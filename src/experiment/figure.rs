//! What an experiment finds, as plain data.

use serde::Serialize;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Figure {
    pub title: String,
    pub x_label: &'static str,
    pub y_label: &'static str,
    /// Draw the y axis in powers of ten.
    pub log_y: bool,
    pub series: Vec<Series>,
    /// What to read from it.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
    /// A bound or formula, not a measurement.
    pub is_reference: bool,
}

impl Figure {
    pub fn new(title: impl Into<String>, x_label: &'static str, y_label: &'static str) -> Figure {
        Figure {
            title: title.into(),
            x_label,
            y_label,
            ..Figure::default()
        }
    }

    pub fn measured(
        &mut self,
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) {
        self.add(name.into(), points.into_iter().collect(), false);
    }

    pub fn reference(
        &mut self,
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) {
        self.add(name.into(), points.into_iter().collect(), true);
    }

    fn add(&mut self, name: String, mut points: Vec<(f64, f64)>, is_reference: bool) {
        points.retain(|(x, y)| x.is_finite() && y.is_finite());
        if !points.is_empty() {
            self.series.push(Series {
                name,
                points,
                is_reference,
            });
        }
    }

    /// The points of `series` where they are drawn: with a logarithmic axis, at their exponent.
    pub fn drawn(&self, series: &Series) -> Vec<(f64, f64)> {
        let place = |&(x, y): &(f64, f64)| match self.log_y {
            true => (y > 0.0).then(|| (x, y.log10())),
            false => Some((x, y)),
        };
        series.points.iter().filter_map(place).collect()
    }

    /// The ranges of both axes, in drawn coordinates. Neither is empty.
    pub fn ranges(&self) -> ([f64; 2], [f64; 2]) {
        let points: Vec<_> = self.series.iter().flat_map(|s| self.drawn(s)).collect();
        let range = |of: fn(&(f64, f64)) -> f64| {
            let least = points.iter().map(of).reduce(f64::min).unwrap_or(0.0);
            let most = points.iter().map(of).reduce(f64::max).unwrap_or(0.0);
            [least, if most > least { most } else { least + 1.0 }]
        };
        let [lowest, highest] = range(|point| point.1);
        let y = match self.log_y {
            true => [lowest.floor(), highest.ceil()],
            false => [lowest.min(0.0), highest],
        };
        (range(|point| point.0), y)
    }

    /// The label of a place on the y axis.
    pub fn y_tick(&self, drawn: f64) -> String {
        short(if self.log_y {
            10_f64.powf(drawn)
        } else {
            drawn
        })
    }
}

/// A number to about three figures.
pub fn short(value: f64) -> String {
    let trimmed = |text: String| text.trim_end_matches('0').trim_end_matches('.').to_owned();
    match value.abs() {
        0.0 => "0".to_owned(),
        1e7.. | ..1e-3 => format!("{value:.1e}"),
        100.0.. => format!("{value:.0}"),
        10.0.. => trimmed(format!("{value:.1}")),
        1.0.. => trimmed(format!("{value:.2}")),
        _ => trimmed(format!("{value:.3}")),
    }
}

/// The least-squares slope of a line through the origin.
pub fn slope(points: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    points.clone().map(|(x, y)| x * y).sum::<f64>() / points.map(|(x, _)| x * x).sum::<f64>()
}

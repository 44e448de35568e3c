//! The figures of `kbc compare` as SVG: a panel for each measure, and a key below them.

use std::ops::Range;

use itertools::Itertools;
use kbc_simulate::measure::{Row, Spread};
use plotters::coord::Shift;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::prelude::*;

use super::Series;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Result<T> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;

const TITLES: [&str; 3] = ["messages", "bytes", "time steps"];
const PANEL: (u32, u32) = (400, 380);
const KEY_LINE: u32 = 20;
const FONT: (&str, u32) = ("sans-serif", 16);
/// Okabe and Ito's colours, which stay apart under colour blindness.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
/// Sizes that span more than this factor get logarithmic axes.
const LINEAR_UP_TO: f64 = 10.0;

struct Axis {
    logarithmic: bool,
    ticks: Vec<f64>,
}

impl Axis {
    /// From a tick at or below `least` to one at or above `most`. Logarithmic ones are powers of
    /// `base`, and begin at 1 or more.
    fn new(least: f64, most: f64, base: Option<f64>) -> Axis {
        let ticks = match base {
            Some(base) => {
                let mut ticks = vec![1.0];
                while ticks.len() < 2 || ticks[ticks.len() - 1] < most {
                    ticks.push(ticks[ticks.len() - 1] * base);
                }
                let below = ticks.iter().filter(|&&tick| tick <= least).count();
                ticks.split_off(below.saturating_sub(1).min(ticks.len() - 2))
            }
            None => {
                let steps = (0..).flat_map(|power| [1.0, 2.0, 5.0].map(|k| k * 10f64.powi(power)));
                let step = { steps }
                    .find(|step| step * 8.0 >= most - least)
                    .unwrap_or(1.0);
                let first = (least / step).floor() as u64;
                let last = ((most / step).ceil() as u64).max(first + 1);
                (first..=last).map(|k| k as f64 * step).collect()
            }
        };
        let logarithmic = base.is_some();
        Axis { logarithmic, ticks }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, &value: &f64, (low, high): (i32, i32)) -> i32 {
        // On a logarithmic axis, 0 stands with 1.
        let place = |value: f64| match self.logarithmic {
            true => value.max(1.0).ln(),
            false => value,
        };
        let (start, end) = (place(self.range().start), place(self.range().end));
        low + (f64::from(high - low) * (place(value) - start) / (end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks.clone()
    }

    fn range(&self) -> Range<f64> {
        self.ticks[0]..self.ticks[self.ticks.len() - 1]
    }
}

impl ValueFormatter<f64> for Axis {
    fn format(&value: &f64) -> String {
        let value = value as u64;
        let units = [(1_000_000_000, "G"), (1_000_000, "M"), (1_000, "k")];
        match units
            .iter()
            .find(|(unit, _)| value > 0 && value.is_multiple_of(*unit))
        {
            Some((unit, suffix)) => format!("{}{suffix}", value / unit),
            None => value.to_string(),
        }
    }
}

fn colour(place: usize) -> RGBColor {
    COLOURS[place % COLOURS.len()]
}

pub fn svg(all: &[Series]) -> Result<String> {
    let mut text = String::new();
    let key_lines = all.len().div_ceil(4) as u32 + 2;
    let size = (3 * PANEL.0, PANEL.1 + KEY_LINE * key_lines);
    {
        let root = SVGBackend::with_string(&mut text, size).into_drawing_area();
        root.fill(&WHITE)?;
        let (panels, below) = root.split_vertically(PANEL.1);
        for (measure, area) in panels.split_evenly((1, 3)).iter().enumerate() {
            panel(area, all, measure)?;
        }
        key(&below, all)?;
        root.present()?;
    }
    Ok(text)
}

fn panel(area: &Area, all: &[Series], measure: usize) -> Result<()> {
    let rows = || all.iter().flat_map(|series| &series.rows);
    let spread = |row: &Row| row.summary.spreads[measure];
    let sizes = rows().map(|row| row.size).minmax().into_option();
    let (first, last) = sizes.map_or((1.0, 1.0), |(a, b)| (a as f64, b as f64));
    let most = rows().map(|row| spread(row).most).max().unwrap_or(0) as f64;
    let is_wide = last / first > LINEAR_UP_TO;
    let base = if last / first > 512.0 { 4.0 } else { 2.0 };
    let x = Axis::new(first, last, is_wide.then_some(base));
    let y = Axis::new(0.0, most, is_wide.then_some(10.0));

    let mut chart = ChartBuilder::on(area)
        .caption(TITLES[measure], (FONT.0, FONT.1 + 4))
        .margin(12)
        .margin_right(22)
        .x_label_area_size(42)
        .y_label_area_size(48)
        .build_cartesian_2d(x, y)?;
    (chart.configure_mesh())
        .x_desc("agents")
        .label_style(FONT)
        .bold_line_style(BLACK.mix(0.1))
        .light_line_style(TRANSPARENT)
        .draw()?;

    let at = |row: &Row, figure: fn(Spread) -> f64| (row.size as f64, figure(spread(row)));
    for (place, series) in all.iter().enumerate() {
        let (rows, colour) = (series.rows.iter(), colour(place));
        let line = |figure| rows.clone().map(|row| at(row, figure)).collect_vec();
        let (least, mean, most) = (
            line(|s| s.least as f64),
            line(|s| s.mean),
            line(|s| s.most as f64),
        );
        let band = least.iter().chain(most.iter().rev()).copied().collect_vec();
        chart.draw_series([Polygon::new(band, colour.mix(0.08))])?;
        let bars = least.iter().zip(&most).map(|(&low, &high)| vec![low, high]);
        let thin = bars.chain([most.clone()]).collect_vec();
        chart.draw_series(
            thin.into_iter()
                .map(|p| PathElement::new(p, colour.mix(0.5))),
        )?;
        chart.draw_series([PathElement::new(mean.clone(), colour.stroke_width(2))])?;
        for (row, point) in rows.zip(mean) {
            let fill = if row.is_exhaustive() { colour } else { WHITE };
            chart.draw_series([fill.filled(), colour.into()].map(|s| Circle::new(point, 3, s)))?;
        }
    }
    Ok(())
}

fn key(area: &Area, all: &[Series]) -> Result<()> {
    let (left, line, column) = (60, KEY_LINE as i32, PANEL.0 as i32 * 2 / 3);
    for (place, series) in all.iter().enumerate() {
        let (x, y) = (left + place as i32 % 4 * column, place as i32 / 4 * line);
        let stroke = colour(place).stroke_width(3);
        area.draw(&PathElement::new([(x, y + 6), (x + 24, y + 6)], stroke))?;
        area.draw(&Text::new(series.label.as_str(), (x + 32, y), FONT))?;
    }
    let note = "Thick lines are means. Bands run from least to most. \
                Filled dots are exhaustive, and hollow dots sampled.";
    let y = all.len().div_ceil(4) as i32 * line + line / 2;
    area.draw(&Text::new(note, (left, y), FONT))
}

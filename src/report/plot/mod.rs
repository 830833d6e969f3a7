//! Plots as SVG that stands alone, so that it can go into a paper as it is.
//!
//! This file draws lines, and `rows` the plots that have a row for each name.

mod rows;

pub(super) use self::rows::{bars, changes, dots};
use super::page::{escape, number};

/// Okabe and Ito's colours and then some of Tol's, which colour-blind readers can tell apart.
const COLOURS: [&str; 12] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255",
    "#999933", "#332288", "#44aa99", "#aa4499",
];
const DASHES: [&str; 6] = ["none", "7 3", "2 3", "9 3 2 3", "15 4", "2 2 2 7"];
const WIDTH: f64 = 480.0;
/// The edges of the plotting area.
const ACROSS: [f64; 2] = [68.0, 452.0];
const UP: [f64; 2] = [270.0, 36.0];

#[derive(Clone, Copy)]
pub(super) enum Axis<'a> {
    /// Includes 0.
    Linear(&'a str),
    /// Linear, with ticks at whole numbers.
    Count(&'a str),
    Log(&'a str),
    /// Linear, with few ticks, and from 0 only if the values come near it.
    Span,
}

/// A line, and its name in the legend.
pub(super) type Series = (String, Vec<[f64; 2]>);

impl Axis<'_> {
    fn transform(self, value: f64) -> f64 {
        match self {
            Self::Linear(_) | Self::Count(_) | Self::Span => value,
            Self::Log(_) => value.log10(),
        }
    }

    fn label(self) -> String {
        match self {
            Self::Linear(label) | Self::Count(label) | Self::Log(label) => escape(label),
            Self::Span => String::new(),
        }
    }

    /// Round values that span the `transformed` ones, ascending.
    fn ticks(self, transformed: impl Iterator<Item = f64>) -> Vec<f64> {
        let [low, high] = transformed.fold([f64::MAX, f64::MIN], |[a, b], v| [a.min(v), b.max(v)]);
        let multiples = |low: f64, high: f64, step: f64| {
            let first = (low / step).floor() as i32;
            (first..=((high / step).ceil() as i32).max(first + 1)).map(move |k| f64::from(k) * step)
        };
        match self {
            Self::Linear(_) | Self::Count(_) | Self::Span => {
                // A tick shows four digits, so a span is at least 2% of its values.
                let room = (0.01 * low.abs().max(high.abs()) - (high - low) / 2.0).max(0.0);
                let (low, high, steps) = match self {
                    Self::Span => (low - room, high + room, 4.0),
                    _ => (low.min(0.0), high.max(0.0), 6.0),
                };
                let rough = if high > low {
                    high / steps - low / steps
                } else {
                    1.0
                };
                let rough = rough.max(f64::from(matches!(self, Self::Count(_))));
                let power = 10f64.powf(rough.log10().floor());
                let step = [1.0, 2.0, 5.0].into_iter().find(|m| m * power >= rough);
                multiples(low, high, step.unwrap_or(10.0) * power).collect()
            }
            Self::Log(_) if high - low <= 2.0 => {
                let decades = multiples(low - 1.0, high + 1.0, 1.0);
                let all = Vec::from_iter(
                    decades.flat_map(|k| [1.0, 2.0, 5.0].map(|m| m * 10f64.powf(k))),
                );
                let first = all.partition_point(|v| v.log10() <= low).max(1) - 1;
                let last = all
                    .partition_point(|v| v.log10() < high)
                    .clamp(first + 1, all.len() - 1);
                all[first..=last].to_vec()
            }
            Self::Log(_) => {
                let powers = multiples(low, high, ((high - low) / 7.0).ceil());
                powers.map(|k| 10f64.powf(k)).collect()
            }
        }
    }
}

/// Lines on shared axes, with a grey `guide` such as the ideal. Points that an axis cannot show
/// are left out, and there is no plot if none remains.
pub(super) fn lines(
    title: &str,
    axes: [Axis; 2],
    series: &[Series],
    guide: Option<Series>,
) -> Option<String> {
    styled(title, axes, series, guide, &|line| [line, 0])
}

/// The same, where `style` gives the numbers of each line's colour and dashes.
pub(super) fn styled(
    title: &str,
    axes: [Axis; 2],
    series: &[Series],
    guide: Option<Series>,
    style: &dyn Fn(usize) -> [usize; 2],
) -> Option<String> {
    let shown = |points: &[[f64; 2]]| {
        let points = points
            .iter()
            .map(|point| [0, 1].map(|k| axes[k].transform(point[k])));
        Vec::from_iter(points.filter(|point| point.iter().all(|v| v.abs() < 1e300)))
    };
    let all = Vec::from_iter(
        series
            .iter()
            .chain(&guide)
            .map(|(name, points)| (name, shown(points))),
    );
    all[..series.len()].iter().find(|line| !line.1.is_empty())?;
    let ticks =
        [0, 1].map(|k| axes[k].ticks(all.iter().flat_map(|line| &line.1).map(|point| point[k])));
    let place = |k: usize, value: f64| {
        let [low, high] = [0, ticks[k].len() - 1].map(|end| axes[k].transform(ticks[k][end]));
        let [from, to] = [ACROSS, UP][k];
        from + (to - from) * (value - low) / (high - low)
    };

    let ([left, right], [bottom, top]) = (ACROSS, UP);
    let mut svg = String::new();
    for &tick in &ticks[0] {
        let x = place(0, axes[0].transform(tick));
        svg += &format!("<path d=\"M{x:.1} {top}V{bottom}\" stroke=\"#e4e4e4\"/>");
        svg += &text([x, bottom + 17.0], "middle", &short(tick));
    }
    for &tick in &ticks[1] {
        let y = place(1, axes[1].transform(tick));
        svg += &format!("<path d=\"M{left} {y:.1}H{right}\" stroke=\"#e4e4e4\"/>");
        svg += &text([left - 7.0, y + 4.0], "end", &short(tick));
    }
    svg += &format!(
        "<path d=\"M{left} {top}V{bottom}H{right}\" fill=\"none\" stroke=\"#333\"/>\
         <text x=\"{}\" y=\"{}\" text-anchor=\"middle\">{}</text>\
         <text transform=\"translate(15 {}) rotate(-90)\" text-anchor=\"middle\">{}</text>",
        (left + right) / 2.0,
        bottom + 36.0,
        axes[0].label(),
        (top + bottom) / 2.0,
        axes[1].label()
    );
    let mut height = bottom + 46.0;
    for (index, (name, points)) in all.iter().enumerate() {
        let (colour, dash) = match index < series.len() {
            true => {
                let [colour, dash] = style(index);
                (COLOURS[colour % COLOURS.len()], DASHES[dash % DASHES.len()])
            }
            false => ("#999", "4 4"),
        };
        let stroke = format!(
            "fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\" stroke-dasharray=\"{dash}\""
        );
        let points = Vec::from_iter(points.iter().map(|&[x, y]| [place(0, x), place(1, y)]));
        let list = String::from_iter(points.iter().map(|[x, y]| format!("{x:.1},{y:.1} ")));
        svg += &format!("<polyline points=\"{list}\" {stroke}/>");
        for [x, y] in points
            .iter()
            .filter(|_| points.len() <= 12 && index < series.len())
        {
            svg += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"3\" fill=\"{colour}\"/>");
        }
        if !(name.is_empty() || points.is_empty()) {
            svg += &format!(
                "<path d=\"M{} {}h36\" {stroke}/>",
                left - 12.0,
                height + 6.0
            );
            svg += &text([left + 32.0, height + 10.0], "start", &clipped(name, 52));
            height += 18.0;
        }
    }
    Some(framed(title, height, &svg))
}

fn framed(title: &str, height: f64, content: &str) -> String {
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {height}\" role=\"img\" \
         font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\"><title>{title}</title>\
         <text x=\"{}\" y=\"18\" text-anchor=\"middle\" font-size=\"14\" font-weight=\"bold\">\
         {title}</text>{content}</svg>",
        WIDTH / 2.0,
        title = escape(&clipped(title, 50))
    )
}

fn text([x, y]: [f64; 2], anchor: &str, text: &str) -> String {
    format!(
        "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>",
        escape(text)
    )
}

fn short(tick: f64) -> String {
    match tick.abs() {
        1e5.. => format!("{tick:.1e}").replace(".0e", "e"),
        _ => number(tick),
    }
}

/// Names often differ at their ends, so the middle goes.
fn clipped(name: &str, most: usize) -> String {
    let all = Vec::from_iter(name.chars());
    match all.len() > most {
        true => String::from_iter(
            all[..most / 2]
                .iter()
                .chain(&['…'])
                .chain(&all[all.len() - most / 2..]),
        ),
        false => name.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_span_the_values() {
        let ticks = |axis: Axis, values: [f64; 2]| {
            let ticks = axis.ticks(values.into_iter().map(|value| axis.transform(value)));
            Vec::from_iter(ticks.into_iter().map(short)).join(" ")
        };
        assert_eq!(ticks(Axis::Linear(""), [3.0, 87.0]), "0 20 40 60 80 100");
        assert_eq!(ticks(Axis::Linear(""), [0.0, 0.0]), "0 1");
        assert_eq!(ticks(Axis::Count(""), [1.0, 2.0]), "0 1 2");
        assert_eq!(ticks(Axis::Span, [212.0, 287.0]), "200 220 240 260 280 300");
        assert_eq!(ticks(Axis::Span, [100.0, 100.0]), "99 99.5 100 100.5 101");
        assert_eq!(ticks(Axis::Log(""), [1.0, 7.0]), "1 2 5 10");
        assert_eq!(ticks(Axis::Log(""), [3.0, 3.0]), "2 5");
        assert_eq!(
            ticks(Axis::Log(""), [3e-9, 0.4]),
            "1e-10 1e-8 1e-6 1e-4 0.01 1"
        );
    }

    #[test]
    fn nothing_is_drawn_of_values_that_an_axis_cannot_show() {
        let series = [(
            String::new(),
            vec![[1.0, 0.0], [2.0, f64::NAN], [3.0, f64::INFINITY]],
        )];
        assert_eq!(
            lines("", [Axis::Linear(""), Axis::Log("")], &series, None),
            None
        );
    }
}

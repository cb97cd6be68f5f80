//! Start curves as SVG.

use softstart_analysis::recording::Sample;

use super::Curve;
use crate::{console, show};

/// Every plot begins so, which tells it from files that must not be replaced.
pub const OPENING: &str = r#"<svg xmlns="http://www.w3.org/2000/svg" class="softstart-plot""#;

const WIDTH: f64 = 860.0;
const LEFT: f64 = 64.0;
const RIGHT: f64 = WIDTH - 28.0;
const ROW: f64 = 22.0;
const MOST_POINTS: usize = 2000;
const GREY: &str = "#59636e";
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const DASHES: [&str; 4] = ["none", "8 4", "2 3", "10 3 2 3"];

type Reading = fn(&Sample) -> Option<f64>;

/// An axis from zero, with round ticks.
#[derive(Clone, Copy)]
struct Scale {
    step: f64,
    end: f64,
}

impl Scale {
    fn new(highest: f64, ticks: f64) -> Self {
        let highest = highest.max(1.0);
        let step = show::round_step(highest / ticks);
        Self { step, end: (highest / step).ceil() * step }
    }

    fn ticks(self) -> impl Iterator<Item = f64> {
        let count = (self.end / self.step).round() as u32;
        (0..=count).map(move |tick| (f64::from(tick) * self.step * 100.0).round() / 100.0)
    }
}

struct Panel {
    top: f64,
    bottom: f64,
    time: Scale,
    value: Scale,
}

impl Panel {
    fn x(&self, time: f64) -> f64 {
        LEFT + (RIGHT - LEFT) * time / self.time.end
    }

    fn y(&self, value: f64) -> f64 {
        self.bottom - (self.bottom - self.top) * value.max(0.0) / self.value.end
    }

    fn draw(&self, svg: &mut Vec<String>, title: &str, curves: &[Curve], reading: Reading) {
        svg.push(text(LEFT, self.top - 12.0, r#"font-weight="bold""#, title));
        let grid = r##"stroke="#e1e4e8""##;
        for tick in self.value.ticks() {
            let y = self.y(tick);
            svg.push(line((LEFT, y), (RIGHT, y), grid));
            svg.push(text(
                LEFT - 8.0,
                y + 4.0,
                &format!(r#"text-anchor="end" fill="{GREY}""#),
                &tick.to_string(),
            ));
        }
        for tick in self.time.ticks() {
            let x = self.x(tick);
            svg.push(line((x, self.top), (x, self.bottom), grid));
            svg.push(text(
                x,
                self.bottom + 18.0,
                &format!(r#"text-anchor="middle" fill="{GREY}""#),
                &format!("{tick} s"),
            ));
        }
        svg.push(line((LEFT, self.bottom), (RIGHT, self.bottom), &format!(r#"stroke="{GREY}""#)));
        for (index, curve) in curves.iter().enumerate() {
            if let Some(time) = curve.start.time_to_top_of_ramp() {
                let style = format!(r#"stroke="{}" stroke-dasharray="3 4""#, colour(index));
                svg.push(line((self.x(time), self.top), (self.x(time), self.bottom), &style));
            }
            let path = self.path(curve.start.samples(), reading);
            if !path.is_empty() {
                svg.push(format!(r#"<path d="{path}" fill="none" {}/>"#, stroke(index)));
            }
        }
    }

    /// Breaks where a value is unknown. Of a long curve it keeps each stretch's highest point.
    fn path(&self, samples: &[Sample], reading: Reading) -> String {
        let mut path = String::new();
        let mut pen = 'M';
        for stretch in samples.chunks(samples.len().div_ceil(MOST_POINTS).max(1)) {
            let points = stretch.iter().filter_map(|it| Some((it.time(), reading(it)?)));
            let point = points.max_by(|a, b| a.1.total_cmp(&b.1));
            if let Some((time, value)) = point {
                path += &format!("{pen}{:.1} {:.1}", self.x(time), self.y(value));
            }
            pen = if point.is_some() { 'L' } else { 'M' };
        }
        path
    }
}

pub fn draw(curves: &[Curve]) -> String {
    let current = Sample::current;
    let voltage = Sample::voltage;
    let highest = |reading: Reading| {
        let samples = curves.iter().flat_map(|it| it.start.samples());
        samples.filter_map(reading).reduce(f64::max)
    };
    let time = Scale::new(highest(|it| Some(it.time())).unwrap_or(0.0), 12.0);
    let mut svg = Vec::new();

    let value = Scale::new(highest(current).unwrap_or(0.0) * 1.08, 6.0);
    let mut panel = Panel { top: 40.0, bottom: 300.0, time, value };
    panel.draw(&mut svg, "Current (A)", curves, current);
    for (index, curve) in curves.iter().enumerate() {
        if let Some(peak) = curve.start.peak() {
            let x = panel.x(peak.time());
            let y = panel.y(peak.current());
            let fill = colour(index);
            svg.push(format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="4" fill="{fill}"/>"#));
        }
    }
    if let Some(highest) = highest(voltage) {
        let value = Scale::new(highest.max(100.0), 5.0);
        panel = Panel { top: 364.0, bottom: 504.0, time, value };
        panel.draw(&mut svg, "Motor voltage (% of mains)", curves, voltage);
    }
    let height = legend(&mut svg, panel.bottom + 52.0, curves);
    format!(
        "{OPENING} width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" \
         font-family=\"sans-serif\" font-size=\"13\" fill=\"#1f2328\">\n<title>Start curves</title>\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}\n</svg>\n",
        svg.join("\n")
    )
}

/// Gives the height of the picture.
fn legend(svg: &mut Vec<String>, mut y: f64, curves: &[Curve]) -> f64 {
    let row = |svg: &mut Vec<String>, y, style: &str, [name, peak, top]: [&str; 3]| {
        let right = format!(r#"text-anchor="end" {style}"#);
        svg.push(text(LEFT + 40.0, y, style, name));
        svg.push(text(RIGHT - 190.0, y, &right, peak));
        svg.push(text(RIGHT, y, &right, top));
    };
    row(svg, y, r#"font-weight="bold""#, ["Start", "● Peak current", "Time to top of ramp"]);
    for (index, curve) in curves.iter().enumerate() {
        y += ROW;
        svg.push(line((LEFT, y - 4.0), (LEFT + 30.0, y - 4.0), &stroke(index)));
        let mark = if curve.layout_assumed { " *" } else { "" };
        let name = shorten(&curve.label(), 60) + mark;
        row(svg, y, "", [&name, &curve.peak_text(), &curve.end_text()]);
    }
    if curves.iter().any(|it| it.layout_assumed) {
        y += ROW + 4.0;
        let note = format!("* Slot layout assumed: {}.", show::CHECK_LAYOUT);
        svg.push(text(LEFT, y, &format!(r#"font-size="11" fill="{GREY}""#), &note));
    }
    y + 18.0
}

fn shorten(name: &str, most: usize) -> String {
    let letters: Vec<char> = name.chars().collect();
    if letters.len() <= most {
        return name.to_owned();
    }
    let head = &letters[..most / 2];
    let tail = &letters[letters.len() - most / 2..];
    head.iter().chain(&['…']).chain(tail).collect()
}

fn colour(index: usize) -> &'static str {
    COLOURS[index % COLOURS.len()]
}

fn stroke(index: usize) -> String {
    let colour = colour(index);
    let dashes = DASHES[index / COLOURS.len() % DASHES.len()];
    format!(
        r#"stroke="{colour}" stroke-width="2" stroke-linejoin="round" stroke-dasharray="{dashes}""#
    )
}

fn line((x1, y1): (f64, f64), (x2, y2): (f64, f64), style: &str) -> String {
    format!(r#"<line x1="{x1:.1}" y1="{y1:.1}" x2="{x2:.1}" y2="{y2:.1}" {style}/>"#)
}

fn text(x: f64, y: f64, style: &str, text: &str) -> String {
    let text = console::safe(text).replace(['\u{fffe}', '\u{ffff}'], "?");
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!(r#"<text x="{x:.1}" y="{y:.1}" {style}>{text}</text>"#)
}

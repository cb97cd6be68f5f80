//! The picture of the packet intervals.

use std::fmt::Write;

use super::figures::percentile;

const LEFT: f64 = 60.0;
const RIGHT: f64 = 700.0;
const TOP: f64 = 50.0;
const BOTTOM: f64 = 280.0;

/// The tails matter most, so shares are spread by their odds.
fn x(share: f64) -> f64 {
    let odds = |share: f64| (share / (1.0 - share)).log10();
    LEFT + (RIGHT - LEFT) * (odds(share) + odds(0.999)) / (2.0 * odds(0.999))
}

/// Draws both series, which are sorted, by percentile.
pub fn intervals(ours: &[f64], bare: &[f64]) -> String {
    let ends = [ours, bare]
        .into_iter()
        .flat_map(|series| [0.001, 0.999].map(|share| percentile(series, share)));
    let reach = (2.0 * ends.map(|end| (end - 10.0).abs()).fold(0.5, f64::max)).ceil() / 2.0;
    let y = |interval: f64| (TOP + BOTTOM) / 2.0 - (interval - 10.0) / reach * (BOTTOM - TOP) / 2.0;

    let mut svg = String::from(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 330" font-family="sans-serif" font-size="12">
<rect width="720" height="330" fill="#fff"/>
<text x="60" y="24" font-size="14" font-weight="bold">Packet intervals at RPI 10 ms</text>
<text x="380" y="320" text-anchor="middle">percentile</text>
"##,
    );
    for interval in [-1.0, -0.5, 0.0, 0.5, 1.0].map(|part| 10.0 + part * reach) {
        let y = y(interval);
        writeln!(svg, r##"<path d="M{LEFT} {y}H{RIGHT}" stroke="#ddd"/><text x="54" y="{}" text-anchor="end">{interval} ms</text>"##, y + 4.0).ok();
    }
    for percent in [0.1, 1.0, 10.0, 50.0, 90.0, 99.0, 99.9] {
        let x = x(percent / 100.0);
        writeln!(svg, r##"<path d="M{x:.1} {TOP}V{BOTTOM}" stroke="#ddd"/><text x="{x:.1}" y="298" text-anchor="middle">{percent}</text>"##).ok();
    }
    for (series, colour, name, at) in [
        (bare, "#c25e00", "a bare thread's wake-ups", 540),
        (ours, "#0b62a4", "softstart, as they arrive", 370),
    ] {
        let shares = (-60..=60).map(|step| 1.0 / (1.0 + 999_f64.powf(f64::from(-step) / 60.0)));
        let points: Vec<_> = shares
            .map(|share| format!("{:.1},{:.1}", x(share), y(percentile(series, share))))
            .collect();
        writeln!(
            svg,
            r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="2"/>"#,
            points.join(" ")
        )
        .ok();
        writeln!(svg, r#"<text x="{at}" y="24" fill="{colour}">{name}</text>"#).ok();
    }
    svg + "</svg>\n"
}

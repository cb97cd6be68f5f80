//! A terminal's screen as an SVG. Each cell is placed by itself, since the viewer's fonts may give
//! frames and Braille dots other widths than letters.

use std::fmt::Write;

use vt100::{Cell, Color, Parser};

const WIDTH: u16 = 9;
const HEIGHT: u16 = 18;
const BACKGROUND: &str = "#14171c";
const FOREGROUND: &str = "#d5d9e0";
const COLOURS: [&str; 8] =
    ["#6b7280", "#ff6b6b", "#5fd787", "#f0c674", "#6cb6ff", "#d787ff", "#56d4dd", FOREGROUND];

/// The column and row of each dot in a Braille character, from its lowest bit.
const DOTS: [(u16, u16); 8] = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)];

/// `capture` is the screen's lines with their escape sequences.
pub fn svg(capture: &str, columns: u16, rows: u16) -> String {
    let mut terminal = Parser::new(rows, columns, 0);
    terminal.process(capture.trim_end_matches('\n').replace('\n', "\r\n").as_bytes());
    let (width, height) = ((columns + 2) * WIDTH, (rows + 1) * HEIGHT);
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" font-family=\"DejaVu Sans Mono, Menlo, Consolas, monospace\" font-size=\"15\" fill=\"{FOREGROUND}\">\n<rect width=\"{width}\" height=\"{height}\" rx=\"6\" fill=\"{BACKGROUND}\"/>\n"
    );
    for row in 0..rows {
        for column in 0..columns {
            if let Some(cell) = terminal.screen().cell(row, column) {
                draw(&mut svg, cell, (column + 1) * WIDTH, row * HEIGHT + HEIGHT / 2).ok();
            }
        }
        svg.push('\n');
    }
    svg + "</svg>\n"
}

fn draw(svg: &mut String, cell: &Cell, x: u16, y: u16) -> std::fmt::Result {
    let mut colour = match cell.fgcolor() {
        Color::Idx(index) => COLOURS[usize::from(index % 8)],
        _ => FOREGROUND,
    };
    if cell.inverse() {
        write!(
            svg,
            r#"<rect x="{x}" y="{y}" width="{}" height="{HEIGHT}" fill="{colour}"/>"#,
            WIDTH + 1
        )?;
        colour = BACKGROUND;
    }
    let fill = if colour == FOREGROUND { String::new() } else { format!(r#" fill="{colour}""#) };
    match cell.contents().chars().next() {
        None | Some(' ') => Ok(()),
        Some(braille @ '\u{2800}'..='\u{28FF}') => {
            let mut dots =
                DOTS.iter().enumerate().filter(|(bit, _)| u32::from(braille) >> bit & 1 != 0);
            dots.try_for_each(|(_, (column, row))| {
                write!(
                    svg,
                    r#"<circle cx="{}" cy="{}" r="1.5"{fill}/>"#,
                    x + 2 + column * WIDTH / 2,
                    y + 2 + row * HEIGHT / 4
                )
            })
        }
        Some(letter) => {
            let weight = if cell.bold() { r#" font-weight="bold""# } else { "" };
            write!(
                svg,
                r#"<text x="{x}" y="{}"{fill}{weight}>&#{};</text>"#,
                y + 14,
                u32::from(letter)
            )
        }
    }
}

//! `softstart decode`

use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Read};
use std::path::Path;
use std::time::SystemTime;

use softstart::codec::pstx;
use softstart::{Device, Model};

use crate::context::Context;
use crate::decode::{Decoder, Dialect, Explanation, hex};
use crate::failure::{Failure, Outcome};
use crate::{console, parse, show, trace};

const LONGEST_LINE: u64 = 65_536;

const AFTER_HELP: &str = "\
Hex may have spaces, commas, 0x, or a tool's brackets and labels. Put each request before its reply.

Example:
  softstart decode pse '2F 03 20 00 00 04 49 87' '2F 03 08 00 00 00 00 00 00 00 00 0A FF'
  softstart decode pstx pump1.pcapng";

/// Explain frames or a trace in the manuals' terms
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// pstx, pse or pst
    #[arg(value_parser = parse::model)]
    model: Model,
    /// Frames in hex, a file with one a line, or a file from --trace [default: stdin]
    #[arg(value_name = "HEX|FILE")]
    input: Vec<String>,
    /// A PSTX's register map on Modbus [default: anybus]
    #[arg(long, value_parser = ["anybus", "builtin"])]
    map: Option<String>,
    /// The functions of a PSTX's Fieldbus DI 1 to 10, with commas
    #[arg(long, value_name = "NAMES")]
    di: Option<String>,
    /// The functions of a PSTX's Fieldbus AI 1 to 10, with commas
    #[arg(long, value_name = "NAMES")]
    ai: Option<String>,
}

impl Args {
    fn dialect(&self) -> Outcome<Dialect> {
        let options = [("map", &self.map), ("di", &self.di), ("ai", &self.ai)];
        let options: Vec<_> =
            options.iter().filter_map(|(name, value)| Some((*name, value.as_deref()?))).collect();
        let mut dialect = Dialect::of(self.model);
        if let Some((name, _)) = options.first().filter(|_| self.model != Model::Pstx) {
            return Err(Failure::usage(format!("--{name} is only for a PSTX")));
        }
        // The options are read as those of a URL, which is never opened.
        dialect.layout = Device::with_options("pstx+rtu://port?unit=1", options)?
            .layout()
            .copied()
            .unwrap_or(dialect.layout);
        (dialect.digital_assumed, dialect.analog_assumed) = (self.di.is_none(), self.ai.is_none());
        if self.map.as_deref() == Some("builtin") {
            dialect.map = pstx::BUILTIN_MAP;
        }
        Ok(dialect)
    }
}

pub fn run(args: &Args, context: &Context) -> Outcome {
    let mut printer = Printer { decoder: Decoder::new(args.dialect()?), context, frames: 0 };
    match &args.input[..] {
        [] if io::stdin().is_terminal() => {
            console::note(
                "paste frames in hex, one a line, and end with Ctrl-D (on Windows, Ctrl-Z)",
            );
            printer.read("stdin", io::stdin().lock())
        }
        [] => printer.read("stdin", io::stdin().lock()),
        [name] if name == "-" => printer.read("stdin", io::stdin().lock()),
        [name] if Path::new(name).exists() => {
            let file = File::open(name)
                .map_err(|error| Failure::usage(format!("cannot read {name}: {error}")))?;
            printer.read(name, BufReader::new(file))
        }
        words => printer.arguments(words),
    }
}

struct Printer<'a> {
    decoder: Decoder,
    context: &'a Context,
    frames: u64,
}

impl Printer<'_> {
    fn arguments(&mut self, words: &[String]) -> Outcome {
        let lines = words.iter().flat_map(|word| word.lines());
        let apart = lines.map(hex::parse).collect::<Result<Vec<_>, _>>();
        // Words too short to be frames are the bytes of one that was not quoted.
        let frames = match apart {
            Ok(frames) if frames.iter().all(|frame| frame.len() > 4) => frames,
            _ => vec![hex::parse(&words.join(" ")).map_err(|word| {
                let or_file = if words.len() == 1 {
                    format!(", and there is no file {:?}", words[0])
                } else {
                    String::new()
                };
                Failure::usage(format!("{word:?} is not hex, with two digits a byte{or_file}"))
            })?],
        };
        frames.iter().for_each(|frame| self.pasted(frame));
        self.found_any("the arguments")
    }

    fn read(&mut self, name: &str, mut source: impl BufRead) -> Outcome {
        let unreadable = |error: &dyn std::fmt::Display| Failure::usage(format!("{name}: {error}"));
        if trace::is_trace(source.fill_buf().map_err(|error| unreadable(&error))?) {
            for packet in trace::Reader::new(source)
                .map_err(|error| unreadable(&error))?
                .take_while(|_| !console::is_closed())
            {
                let packet = packet.map_err(|error| unreadable(&error))?;
                let explanation = self.decoder.packet(&packet);
                self.print(&explanation, Some(&packet));
            }
            if self.frames == 0 {
                console::note(format!("{name} is a trace without frames"));
            }
            return Ok(());
        }
        let (mut skipped, mut first_skipped) = (0_u64, None);
        for number in (1_u64..).take_while(|_| !console::is_closed()) {
            let mut line = Vec::new();
            match source
                .by_ref()
                .take(LONGEST_LINE)
                .read_until(b'\n', &mut line)
                .map_err(|error| unreadable(&error))? as u64
            {
                0 => break,
                LONGEST_LINE => {
                    return Err(unreadable(&format!(
                        "line {number} has more than {LONGEST_LINE} bytes"
                    )));
                }
                _ => {}
            }
            // Hex is ASCII, so dropping these bytes is enough to read UTF-16.
            line.retain(|byte| !matches!(byte, 0 | 0xFE | 0xFF));
            let fault = match hex::parse(&String::from_utf8_lossy(&line)) {
                Ok(bytes) if matches!(bytes.len(), 1..4) => "it is too short".to_owned(),
                Ok(bytes) => {
                    self.pasted(&bytes);
                    continue;
                }
                Err(word) => format!("{:?} is not hex", word.chars().take(40).collect::<String>()),
            };
            skipped += 1;
            first_skipped.get_or_insert((number, fault));
        }
        if let Some((number, fault)) = first_skipped {
            console::note(format!(
                "note: lines without a frame were skipped ({skipped}); in line {number}, {fault}"
            ));
        }
        self.found_any(name)
    }

    fn found_any(&self, name: &str) -> Outcome {
        match self.frames {
            0 => Err(Failure::usage(format!(
                "there is no frame in {name}: expected hex such as 2F 02 00 00 00 10 7F 88, or a file from --trace"
            ))),
            _ => Ok(()),
        }
    }

    fn pasted(&mut self, bytes: &[u8]) {
        for explanation in self.decoder.pasted(bytes) {
            self.print(&explanation, None);
        }
    }

    fn print(&mut self, explanation: &Explanation, packet: Option<&trace::Packet>) {
        let time = packet
            .and_then(|packet| SystemTime::UNIX_EPOCH.checked_add(packet.time))
            .map(show::utc);
        let link = packet.map(|packet| console::safe(&packet.link));
        if self.context.json() {
            let mut json = explanation.json();
            (json["time"], json["link"]) = (time.into(), link.into());
            console::result(json);
        } else {
            let place =
                time.zip(link).map_or_else(String::new, |(time, link)| format!("{time} {link}\n"));
            console::result(format_args!(
                "{}{place}{explanation}",
                if self.frames == 0 { "" } else { "\n" }
            ));
        }
        self.frames += 1;
        // A slow reader holds the decoding up, and a long trace does not pile up in memory.
        if self.frames.is_multiple_of(1024) {
            let _ = console::finish_results();
        }
    }
}

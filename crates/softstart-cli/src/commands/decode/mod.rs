//! `softstart decode`

mod follow;
mod frame;

use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Read};
use std::net::SocketAddr;
use std::path::Path;
use std::time::{Duration, SystemTime};

use softstart::codec::pstx;
use softstart::{Device, Model};
use softstart_analysis::decode::{Decoder, Explanation};
use softstart_analysis::{hex, trace};

use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::{console, parse};

/// An argument with no more bytes than this is taken for a part of a frame that was not quoted.
const LONGEST_PART: usize = 4;
/// After this many frames the decoding waits for its reader, so that a long trace does not pile up
/// in memory.
const FRAMES_AHEAD: u64 = 1024;

const AFTER_HELP: &str = "\
Hex may have spaces, commas, 0x, or a tool's brackets and labels. Put each request before its reply.

Example:
  softstart decode pse \"2F 03 20 00 00 04 49 87\" \"2F 03 08 00 00 00 00 00 00 00 00 0A FF\"
  softstart decode pstx pump1.pcapng
  softstart decode pstx switch.pcap --modbus-port 5020
  softstart decode pse \"rtu:///dev/ttyUSB0?baud=9600\"";

/// Explain frames, a trace, a capture or a live line in the manuals' terms
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// pstx, pse or pst
    #[arg(value_parser = parse::model)]
    model: Model,
    /// Frames in hex, a file with one frame on each line, or a pcap or pcapng file from --trace,
    /// Wireshark or tcpdump. Or a line to listen to: a serial port, or a URL of rtu or rtu-tcp
    /// [default: stdin]
    #[arg(value_name = "HEX|FILE|LINE")]
    input: Vec<String>,
    /// On a line, end after this time
    #[arg(long = "for", value_name = "D", value_parser = parse::duration)]
    duration: Option<Duration>,
    /// A PSTX's register map on Modbus [default: anybus]
    #[arg(long, value_parser = ["anybus", "builtin"])]
    map: Option<String>,
    /// The functions of a PSTX's Fieldbus DI 1 to 10, with commas
    #[arg(long, value_name = "NAMES")]
    di: Option<String>,
    /// The functions of a PSTX's Fieldbus AI 1 to 10, with commas
    #[arg(long, value_name = "NAMES")]
    ai: Option<String>,
    /// In a capture, further ports that carry Modbus TCP, besides 502
    #[arg(long, value_name = "PORT,...", value_delimiter = ',')]
    modbus_port: Vec<u16>,
    /// In a capture, further ports that carry EtherNet/IP, besides 44818
    #[arg(long, value_name = "PORT,...", value_delimiter = ',')]
    enip_port: Vec<u16>,
}

impl Args {
    fn decoder(&self) -> Outcome<Decoder> {
        let options = [("map", &self.map), ("di", &self.di), ("ai", &self.ai)];
        let options: Vec<_> =
            options.iter().filter_map(|(name, value)| Some((*name, value.as_deref()?))).collect();
        if !self.model.has_slots()
            && let Some((name, _)) = options.first()
        {
            return Err(Failure::usage(format!("--{name} is only for a PSTX")));
        }
        let mut decoder = Decoder::builder(self.model);
        // The options are read as those of a URL, which is never opened.
        if let Some(layout) = Device::with_options("pstx+rtu://port?unit=1", options)?.layout() {
            if self.di.is_some() {
                decoder = decoder.digital_slots(layout);
            }
            if self.ai.is_some() {
                decoder = decoder.analog_slots(layout);
            }
        }
        if self.map.as_deref() == Some("builtin") {
            decoder = decoder.register_map(pstx::BUILTIN_MAP);
        }
        Ok(decoder.build())
    }
}

pub async fn run(args: &Args, context: &Context) -> Outcome {
    let mut printer = Printer { decoder: args.decoder()?, args, context, frames: 0 };
    match &args.input[..] {
        [line] if follow::names_a_line(line) => printer.follow(line).await,
        _ if args.duration.is_some() => Err(Failure::usage("--for is only for a live line")),
        [] if io::stdin().is_terminal() => {
            console::note(
                "paste frames in hex, one on each line, and end with Ctrl-D (on Windows, Ctrl-Z)",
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

fn unreadable(name: &str, error: impl std::fmt::Display) -> Failure {
    Failure::usage(format!("{name}: {error}"))
}

struct Printer<'a> {
    decoder: Decoder,
    args: &'a Args,
    context: &'a Context,
    frames: u64,
}

impl Printer<'_> {
    fn arguments(&mut self, words: &[String]) -> Outcome {
        let lines = words.iter().flat_map(|word| word.lines());
        let apart = lines.map(hex::parse).collect::<Result<Vec<_>, _>>();
        let frames = match apart {
            Ok(frames) if frames.iter().all(|frame| frame.len() > LONGEST_PART) => frames,
            _ => vec![hex::parse(&words.join(" ")).map_err(|error| {
                let or_file = if words.len() == 1 {
                    format!(", and there is no file {:?}", words[0])
                } else {
                    String::new()
                };
                Failure::usage(format!("{error}{or_file}"))
            })?],
        };
        frames.iter().for_each(|frame| self.pasted(frame));
        self.found_any("the arguments")
    }

    fn read(&mut self, name: &str, mut source: impl BufRead) -> Outcome {
        // A pipe may give fewer bytes at a time than it takes to tell.
        let mut start = Vec::new();
        source.by_ref().take(4).read_to_end(&mut start).map_err(|error| unreadable(name, error))?;
        let source = start.chain(source);
        if trace::is_capture(&start) {
            self.read_trace(name, source)
        } else {
            self.read_log(name, source)
        }
    }

    fn read_trace(&mut self, name: &str, source: impl BufRead) -> Outcome {
        let mut reader = trace::Reader::new(source).map_err(|error| unreadable(name, error))?;
        for &port in &self.args.modbus_port {
            reader = reader.with_modbus_port(port);
        }
        for &port in &self.args.enip_port {
            reader = reader.with_enip_port(port);
        }
        let outcome =
            reader.by_ref().take_while(|_| !console::is_closed()).try_for_each(|packet| {
                let packet = packet.map_err(|error| unreadable(name, error))?;
                let explanation = self.decoder.explain(&packet);
                self.print(&explanation, Some(&packet));
                Ok(())
            });
        // What is said of the file comes after its frames, also where both go to one pipe.
        console::finish_results()?;
        let counts = reader.counts();
        if counts.packets() > 0 {
            console::note(format!("{name}: frames: {}; {counts}", self.frames));
        }
        if outcome.is_err() || self.frames > 0 {
            return outcome;
        }
        if let Some(number) = counts.unread_link_type() {
            return Err(Failure::usage(format!(
                "{name}: its link type is {number}, and only Ethernet, Linux cooked, raw IP and loopback can be read: capture on such an interface"
            )));
        }
        console::note(match counts.packets() {
            0 => format!("{name} is a trace without frames"),
            _ => format!(
                "{name} has no whole frame of Modbus TCP or EtherNet/IP. For other ports than 502 and 44818, give --modbus-port or --enip-port. If packets were cut short, capture again without a snapshot length"
            ),
        });
        Ok(())
    }

    fn read_log(&mut self, name: &str, source: impl BufRead) -> Outcome {
        let mut lines = hex::Reader::new(source);
        while !console::is_closed()
            && let Some(bytes) = lines.next()
        {
            self.pasted(&bytes.map_err(|error| unreadable(name, error))?);
        }
        if let Some(skipped) = lines.skipped() {
            console::note(format!("note: {skipped}"));
        }
        self.found_any(name)
    }

    fn found_any(&self, name: &str) -> Outcome {
        match self.frames {
            0 => Err(Failure::usage(format!(
                "there is no frame in {name}: expected hex such as 2F 02 00 00 00 10 7F 88, or a pcap or pcapng file"
            ))),
            _ => Ok(()),
        }
    }

    fn pasted(&mut self, bytes: &[u8]) {
        for explanation in self.decoder.explain_bytes(bytes) {
            self.print(&explanation, None);
        }
    }

    fn print(&mut self, explanation: &Explanation, packet: Option<&trace::Packet>) {
        let time = packet.and_then(|packet| SystemTime::UNIX_EPOCH.checked_add(packet.timestamp()));
        let route = packet.and_then(|packet| packet.source().zip(packet.destination()));
        self.print_at(explanation, time, packet.map(trace::Packet::link), route);
    }

    /// `route` is the source and the destination in a network.
    fn print_at(
        &mut self,
        explanation: &Explanation,
        time: Option<SystemTime>,
        link: Option<&str>,
        route: Option<(SocketAddr, SocketAddr)>,
    ) {
        let (time, link) = (time.map(softstart::text::utc), link.map(console::safe));
        if self.context.json() {
            let mut json = frame::json(explanation);
            json["time"] = time.into();
            json["link"] = link.filter(|link| !link.is_empty()).into();
            if let Some((source, destination)) = route {
                json["source"] = source.to_string().into();
                json["destination"] = destination.to_string().into();
            }
            console::result(json);
        } else {
            let link = route.map(|(from, to)| format!("{from} to {to}")).or(link);
            let place =
                time.zip(link).map_or_else(String::new, |(time, link)| format!("{time} {link}\n"));
            let gap = if self.frames == 0 { "" } else { "\n" };
            console::result(format_args!("{gap}{place}{}", frame::text(explanation)));
        }
        self.frames += 1;
        if self.frames.is_multiple_of(FRAMES_AHEAD) {
            let _ = console::finish_results();
        }
    }
}

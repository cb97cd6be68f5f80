//! Reading an input as a series of steps, and writing seeds in that form.

use std::time::Duration;

/// Unlike a length, a mark stays in place when the fuzzer inserts or removes bytes.
const MARK: [u8; 2] = [0xF5, 0xA9];
const MOST_STEPS: usize = 32;

/// Something that happens. The target gives `kind` and `number` their meaning.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    pub kind: u8,
    pub number: u8,
    pub bytes: &'a [u8],
}

impl Step<'_> {
    pub fn millis(self) -> Duration {
        Duration::from_millis(self.number.into())
    }

    /// The first bytes, filled up with zeros.
    pub fn array<const N: usize>(self) -> [u8; N] {
        std::array::from_fn(|at| self.bytes.get(at).copied().unwrap_or(0))
    }
}

pub fn steps(mut input: &[u8]) -> impl Iterator<Item = Step<'_>> {
    let next = move || {
        let (&[kind, number], rest) = input.split_first_chunk()?;
        let end = rest.windows(2).position(|pair| pair == MARK);
        input = end.map_or(&[], |end| &rest[end + 2..]);
        let bytes = &rest[..end.unwrap_or(rest.len())];
        Some(Step { kind, number, bytes })
    };
    std::iter::from_fn(next).take(MOST_STEPS)
}

/// The input that reads as these steps.
pub fn seed(steps: &[(u8, u8, &[u8])]) -> Vec<u8> {
    let step = |&(kind, number, bytes): &(u8, u8, &[u8])| [&[kind, number], bytes].concat();
    steps.iter().map(step).collect::<Vec<_>>().join(&MARK[..])
}

pub fn hex(text: &str) -> Vec<u8> {
    softstart_analysis::hex::parse(text).unwrap()
}

pub fn contains(bytes: &[u8], part: &[u8]) -> bool {
    part.is_empty() || bytes.windows(part.len()).any(|window| window == part)
}

/// Runs in simulated time, on a runtime that cannot have sockets, and fails if the future hangs.
pub fn simulate(future: impl Future<Output = ()>) {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_time().start_paused(true).build().unwrap();
    let bounded = async { tokio::time::timeout(Duration::from_secs(3600), future).await };
    runtime.block_on(bounded).expect("it hangs");
}

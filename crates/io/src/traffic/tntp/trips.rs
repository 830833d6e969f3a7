//! A trips file: blocks of `Origin 1`, then entries of `destination : trips;`.

use std::collections::HashMap;
use std::ops::Range;

use super::{Index, Metadata};
use crate::text::{Findings, Text, quoted};
use crate::traffic::pairs::Demand;
use equilibra_core::linalg::fresh::concatenate;
use equilibra_core::linalg::tasks;
use equilibra_traffic::{Class, Pair};

/// The text is cut at the first `Origin` after this many bytes, and the pieces read in parallel.
const PIECE_BYTES: usize = 1 << 16;
const FAULTS_PER_PIECE: usize = 100;

/// Reads the demand, and gives the `classes` the weights that the file states.
pub(in crate::traffic) fn read_trips(
    text: &Text,
    zones: &Index,
    classes: &mut [Class],
    findings: &mut Findings,
) -> Demand {
    let metadata = Metadata::new(text);
    metadata.weigh(classes, findings);
    let bytes = text.body.as_bytes();
    let read = |range: Range<usize>| Piece::read(&bytes[..range.end], range.start, zones);
    let mut pieces = tasks::map(cut(bytes, metadata.offset), read);

    let (mut faults, mut origins) = (Vec::new(), HashMap::new());
    let (mut demand, mut total) = (Demand::default(), 0.0);
    demand.pairs = concatenate(pieces.iter().map(|piece| &piece.pairs[..]));
    for piece in &mut pieces {
        faults.append(&mut piece.faults);
        for &(origin, at) in &piece.origins {
            if origins.insert(origin, at).is_some() && faults.len() < 10 * FAULTS_PER_PIECE {
                faults.push((at, "this origin is a duplicate: join its blocks".into()));
            }
        }

        demand.intrazonal += piece.intrazonal;
        total += piece.total;
    }
    let sound = faults.is_empty();
    report(text, faults, findings);

    let stated = metadata.amount("TOTAL OD FLOW", f64::MAX, findings);
    if let Some((line, stated)) =
        stated.filter(|(_, stated)| (total - stated).abs() > 1e-5 * stated)
        && sound
    {
        let why = format!(
            "<TOTAL OD FLOW> is {stated}, but the trips add up to {total}. Is the file cut short?"
        );
        findings.warn(text.fault(line, why).to_string());
    }
    if let Some((_, scale)) = metadata.amount("DEMAND MULTIPLIER", f64::MAX, findings) {
        findings.assume(format!(
            "{}: the trips are multiplied by {scale}",
            text.name
        ));
        demand
            .pairs
            .iter_mut()
            .for_each(|pair| pair.demand *= scale);
    }
    demand
}

/// Turns offsets into lines and columns, in one pass over the text.
fn report(text: &Text, mut faults: Vec<(usize, String)>, findings: &mut Findings) {
    faults.sort();
    let (mut line, mut line_start, mut seen) = (1, 0, 0);
    for (at, why) in faults {
        for newline in memchr::memchr_iter(b'\n', &text.body.as_bytes()[seen..at]) {
            (line, line_start) = (line + 1, seen + newline + 1);
        }
        seen = at;
        findings.fault(text.fault_in(line, at - line_start + 1, why));
    }
}

fn cut(bytes: &[u8], mut start: usize) -> Vec<Range<usize>> {
    let finder = memchr::memmem::Finder::new("\nOrigin");
    let mut pieces = Vec::new();
    while start < bytes.len() {
        let from = (start + PIECE_BYTES).min(bytes.len());
        let end = finder
            .find(&bytes[from..])
            .map_or(bytes.len(), |at| from + at + 1);
        pieces.push(start..end);
        start = end;
    }
    pieces
}

/// Where, and what is wrong there.
type Fault = (usize, String);

#[derive(Default)]
struct Piece {
    pairs: Vec<Pair>,
    total: f64,
    intrazonal: f64,
    /// With their offsets.
    origins: Vec<(i64, usize)>,
    /// Those of the current block, with their offsets.
    destinations: Vec<(i64, usize)>,
    faults: Vec<Fault>,
}

impl Piece {
    fn read(bytes: &[u8], at: usize, zones: &Index) -> Self {
        let (mut piece, mut cursor) = (Self::default(), Cursor { bytes, at });
        let mut origin = None;
        while let Some(byte) = cursor.next_token() {
            let outcome = if byte | 0x20 == b'o' && cursor.take(b"origin") {
                piece.end_block();
                piece
                    .start_block(&mut cursor, zones)
                    .map(|id| origin = Some(id))
            } else {
                piece.entry(&mut cursor, origin, zones)
            };
            if let Err(fault) = outcome {
                piece.faults.push(fault);
                if piece.faults.len() >= FAULTS_PER_PIECE {
                    let why = "after so many faults, some of what follows is not checked";
                    piece.faults.push((cursor.at, why.into()));
                    break;
                }
                origin = origin.or(Some((0, None)));
                cursor.skip_while(|byte| !matches!(byte, b';' | b'\n' | b'~'));
            }
        }
        piece.end_block();
        piece
    }

    /// The origin's id and node. One with no trips may be unknown to the network.
    fn start_block(
        &mut self,
        cursor: &mut Cursor,
        zones: &Index,
    ) -> Result<(i64, Option<u32>), Fault> {
        cursor.skip_spaces();
        let at = cursor.at;
        let id = cursor.zone()?;
        self.origins.push((id, at));
        Ok((id, zones.number(id)))
    }

    #[inline]
    fn entry(
        &mut self,
        cursor: &mut Cursor,
        origin: Option<(i64, Option<u32>)>,
        zones: &Index,
    ) -> Result<(), Fault> {
        let at = cursor.at;
        let Some((from, origin)) = origin else {
            return Err(cursor.fault("stands where the first `Origin` is expected"));
        };
        let to = cursor.zone()?;
        cursor.skip_spaces();
        if !(cursor.take(b":") || cursor.take(b",")) {
            return Err(cursor.fault("stands where the `:` of `destination : trips;` is expected"));
        }
        cursor.skip_spaces();
        let demand = cursor.amount()?;
        self.destinations.push((to, at));
        self.total += demand;
        if from == to {
            self.intrazonal += demand;
        } else if demand > 0.0 {
            let unknown = |role, id| (at, format!("the {role} {id} is not {}", zones.what));
            match (origin, zones.number(to)) {
                (_, None) => return Err(unknown("destination", to)),
                (Some(origin), Some(destination)) => {
                    self.pairs.push(Pair::fixed(origin, destination, demand));
                }
                (None, _) => {
                    let block = self.origins.last().filter(|&&(id, _)| id == from);
                    let fault = block.map(|&(_, at)| (at, unknown("origin", from).1));
                    if let Some(fault) = fault.filter(|fault| !self.faults.contains(fault)) {
                        return Err(fault);
                    }
                }
            }
        }
        Ok(())
    }

    fn end_block(&mut self) {
        self.destinations.sort_unstable();
        let twice = self
            .destinations
            .windows(2)
            .filter(|two| two[0].0 == two[1].0);
        for two in twice.take(FAULTS_PER_PIECE) {
            let (id, at) = two[1];
            self.faults.push((
                at,
                format!("the destination {id} is a duplicate in this block"),
            ));
        }
        self.destinations.clear();
    }
}

struct Cursor<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Cursor<'_> {
    #[inline]
    fn peek(&self) -> Option<u8> {
        self.bytes.get(self.at).copied()
    }

    #[inline]
    fn skip_while(&mut self, test: impl Fn(u8) -> bool) {
        while self.peek().is_some_and(&test) {
            self.at += 1;
        }
    }

    #[inline]
    fn skip_spaces(&mut self) {
        self.skip_while(|byte| byte == b' ' || byte == b'\t');
    }

    /// Moves past blanks, semicolons and comments, and gives the byte that follows.
    #[inline]
    fn next_token(&mut self) -> Option<u8> {
        loop {
            self.skip_while(|byte| byte <= b' ' || byte == b';');
            match self.peek() {
                Some(b'~') => self.skip_while(|byte| byte != b'\n'),
                other => return other,
            }
        }
    }

    #[inline]
    fn take(&mut self, word: &[u8]) -> bool {
        let ahead = self.bytes.get(self.at..self.at + word.len());
        let found = ahead.is_some_and(|ahead| ahead.eq_ignore_ascii_case(word));
        self.at += usize::from(found) * word.len();
        found
    }

    #[inline]
    fn zone(&mut self) -> Result<i64, Fault> {
        let (start, mut id) = (self.at, 0i64);
        while let Some(digit @ b'0'..=b'9') = self.peek() {
            id = id.wrapping_mul(10).wrapping_add(i64::from(digit - b'0'));
            self.at += 1;
        }
        let ends = self
            .peek()
            .is_none_or(|byte| byte <= b' ' || b":,;~".contains(&byte));
        if ends && (1..=18).contains(&(self.at - start)) {
            return Ok(id);
        }
        self.at = start;
        Err(self.fault("is not a zone number"))
    }

    #[inline]
    fn amount(&mut self) -> Result<f64, Fault> {
        let rest = &self.bytes[self.at..];
        let ends = |length| {
            rest.get(length)
                .is_none_or(|&b| b <= b' ' || b == b';' || b == b'~')
        };
        match fast_float2::parse_partial::<f64, _>(rest) {
            Ok((value, length)) if ends(length) && value >= 0.0 && value.is_finite() => {
                self.at += length;
                Ok(value)
            }
            _ => Err(self.fault("must be a number of trips, finite and not negative")),
        }
    }

    #[cold]
    fn fault(&self, why: &str) -> Fault {
        let rest = self.bytes[self.at..].iter().take(100);
        let word: Vec<_> = rest
            .take_while(|&&b| b > b' ' && b != b';')
            .copied()
            .collect();
        match &*String::from_utf8_lossy(&word) {
            "" => (
                self.at,
                "the field is empty: an entry is `destination : trips;`".into(),
            ),
            word => (self.at, format!("{} {why}", quoted(word))),
        }
    }
}

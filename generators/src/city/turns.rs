//! Turn penalties, for traffic that keeps to the right.

use super::{Link, Point, Turn};

/// In minutes. A left turn waits for a gap in the oncoming traffic.
const RIGHT: f64 = 0.1;
const LEFT: f64 = 0.3;

/// Bans every U-turn, and where there is a choice, charges for turning by over 45°. No path without a
/// loop has a U-turn, so the bans cut nothing off.
pub(super) fn by_angle(links: &[Link], places: &[Point], zones: usize) -> Vec<Turn> {
    let mut leaving = vec![Vec::new(); places.len()];
    for (index, link) in (0..).zip(links) {
        leaving[link.tail as usize].push((index, link));
    }
    let heading = |link: &Link| {
        let [from, to] = [link.tail, link.head].map(|node| places[node as usize]);
        [to[0] - from[0], to[1] - from[1]]
    };
    let mut turns = Vec::new();
    for (from, link) in (0..)
        .zip(links)
        .filter(|link| link.1.head as usize >= zones)
    {
        let onward = &leaving[link.head as usize];
        let has_choice = onward
            .iter()
            .filter(|next| next.1.head != link.tail)
            .count()
            > 1;
        for &(to, next) in onward {
            let (a, b) = (heading(link), heading(next));
            let (ahead, left) = (a[0] * b[0] + a[1] * b[1], a[0] * b[1] - a[1] * b[0]);
            let penalty = match () {
                () if next.head == link.tail => f64::INFINITY,
                () if !has_choice || ahead >= left.abs() => continue,
                () if left > 0.0 => LEFT,
                () => RIGHT,
            };
            turns.push(Turn { from, to, penalty });
        }
    }
    turns
}

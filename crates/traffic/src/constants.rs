//! The constants of the penalty rule and of `newton`, each of which `--param` sets. All are
//! heuristic, and none affects what `solved` means.

use equilibra_core::Result;
use equilibra_core::methods::Parameters;

const POSITIVE: (f64, f64) = (0.0, f64::INFINITY);
const SHARE: (f64, f64) = (0.0, 1.0);
const ABOVE_1: (f64, f64) = (1.0, f64::INFINITY);

/// Declares a struct of constants, each with how it is read, its name, its default and its range.
macro_rules! table {
    ($(#[$doc:meta])* $table:ident($($argument:ident: $kind:ty),*) {
        $($(#[$why:meta])* $field:ident: $type:ty = $read:ident($name:literal $(, $rest:expr)*);)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub(crate) struct $table {
            $($(#[$why])* pub $field: $type,)*
        }

        impl $table {
            pub const NAMES: &[&str] = &[$($name),*];

            pub fn read(given: &mut Parameters $(, $argument: $kind)*) -> Result<Self> {
                Ok(Self { $($field: given.$read($name $(, $rest)*)?,)* })
            }
        }
    };
}

table! {
    /// The augmented Lagrangian of every method: see [`crate::limits::penalty`].
    Rule(is_general: bool) {
        /// k at an error of 1%. A general method factorises in every round, and so bears more.
        first: f64 = number("k-first", if is_general { 5.0 } else { 2.0 }, POSITIVE);
        /// The power by which k grows as the error falls. At 0.3 tolls of links in series stick.
        growth: f64 = number("k-growth", 0.7, POSITIVE);
        /// Less k is too slow to raise a toll, and more spoils the factorisation.
        least: f64 = number("k-least", if is_general { 1.0 } else { 0.7 }, POSITIVE);
        most: f64 = number("k-most", 1e8, POSITIVE);
        /// The weight of a violation in the error. It is the largest of many, and the gap a mean.
        violation: f64 = number("violation-weight", 1e-3, POSITIVE);
        /// The most by which the error counts as having fallen or risen in a round, so that one
        /// new path does not upset all scales.
        fall: f64 = number("error-fall", 10.0, ABOVE_1);
        rise: f64 = number("error-rise", 2.0, ABOVE_1);
        /// The power of the error by which costs are expected to move in a round.
        swing: f64 = number("swing", 0.75, POSITIVE);
        /// In a round a toll falls to no less than the first share of itself, less the second of the
        /// penalty. The working set lacks the traffic that a lower one would draw.
        floor: f64 = number("toll-kept", if is_general { 0.6 } else { 0.8 }, SHARE);
        relief: f64 = number("toll-relief", 0.05, POSITIVE);
        /// The share of a violation that is added to the limit, so that a wild one makes no wild toll.
        excess: f64 = number("excess-share", 0.3, POSITIVE);
        /// Whether to aim a little below the limits, which spares the long tail of small violations.
        has_margin: bool = switch("margin", true);
        /// While rounds gain, a path is added if it saves this many times what the average trip would.
        /// Limits make each path dear.
        saving: f64 = number("path-saving", if is_general { 1.2 } else { 1.5 }, POSITIVE);
        /// The most that an idle branch may cost above the cheapest, as a share of that. Each shortens
        /// the steps of a general method.
        idle: f64 = number("idle-margin", if is_general { 5e-4 } else { 5e-3 }, POSITIVE);
    }
}

table! {
    /// `newton` on problems with limits, or with links as steep.
    Newton() {
        /// The k above which shifts no longer get past a limit, and Newton-CG takes turns with them.
        stiff: f64 = number("k-stiff", 40.0, POSITIVE);
        /// Without limits it joins in only once shifts have fallen short of a round's goal, or so many
        /// rounds in a row have not halved the error.
        slow: u64 = count("cg-after", 4, 0..=1_000_000);
        /// The sweeps that answer a move of the tolls, without and after a step of Newton-CG.
        soft_sweeps: u64 = count("sweeps", 8, 1..=1000);
        stiff_sweeps: u64 = count("cg-sweeps", 2, 1..=1000);
        /// A round ends at this share of the true gap, since new paths then gain more than balance.
        goal: f64 = number("goal", 0.15, SHARE);
        /// With Newton-CG it also ends after the work of so many pricing passes.
        budget: f64 = number("budget", 6.0, POSITIVE);
        /// The most moves of the tolls in a round.
        toll_steps: u64 = count("toll-steps", 16, 1..=1000);
        /// The most mean link times by which drifting tolls run ahead in one move. Where they end,
        /// they overshoot by as much.
        reach: f64 = number("toll-reach", 0.1, POSITIVE);
        /// With the gap closed, so many moves mostly mend the violations too. If not, the round closes
        /// in at most so many more, in each of which the penalty rises by this factor.
        closing_after: u64 = count("closing-after", 2, 1..=1000);
        closing_steps: u64 = count("closing-steps", 4, 0..=100);
        closing_rise: f64 = number("closing-rise", 4.0, ABOVE_1);
        /// A limit that even those leave exceeded has its toll raised by this share of it and a mean link
        /// time. More upsets the gap.
        closing_kept: f64 = number("closing-kept", 0.3, POSITIVE);
        /// The share of the swing that may move a branch by all its flow, as a round begins.
        damping: f64 = number("damping", 0.1, POSITIVE);
        /// Conjugate gradients end at this share of the first residual, or after so many iterations.
        /// The bounds spoil any finer step.
        accuracy: f64 = number("cg-accuracy", 0.2, SHARE);
        iterations: u64 = count("cg-iterations", 60, 1..=100_000);
        /// The most times that a step is solved for, and the iterations of all but the first. Those
        /// only mend the stiff rows, which the preconditioner does at once.
        passes: u64 = count("cg-passes", 8, 1..=1000);
        repairs: u64 = count("cg-repairs", 3, 1..=100_000);
    }
}

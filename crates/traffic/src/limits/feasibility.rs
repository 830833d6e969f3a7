//! Proofs that the demand cannot be carried.

use crate::graph::roads::Roads;
use crate::limits::blame::{Trial, best, cuts, rounded, thin};
use crate::pricing::distances;
use crate::round::Round;
use crate::routes::working::WorkingSet;
use crate::turns::bans::name_with_cause;
use crate::{Certificate, Expansion, Problem};
use equilibra_core::error::require;
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::{Error, Result};

/// How many pairs a message names.
const NAMED: usize = 5;
/// Weights are worth rounding if the demand needs this share of what they allow. A heuristic: with
/// ways round the weighted links it needs far less.
const PROMISING: f64 = 0.8;

/// The indices of the pairs that have no route over the links open to their class.
pub fn unroutable(problem: &Problem) -> Result<Vec<usize>> {
    if let Some(turns) = Expansion::of(problem)? {
        return unroutable(&turns.problem);
    }
    problem.validate()?;
    let roads = Roads::new(problem)?;
    let set = WorkingSet::new(&roads, &Ranks::default());
    let lengths = vec![0.0; roads.len()];
    let distances = distances(&roads, &set, &open(&roads, &lengths));
    let mut pairs: Vec<_> = distances
        .into_iter()
        .filter(|pair| pair.1.is_infinite())
        .map(|pair| pair.0)
        .collect();
    pairs.sort_unstable();
    Ok(pairs)
}

/// Link lengths for each class, infinite where it may not go.
fn open(roads: &Roads, lengths: &[f64]) -> impl Fn(usize) -> Vec<f64> {
    |class| {
        let mut lengths = lengths.to_vec();
        roads.bar(class, &mut lengths);
        lengths
    }
}

/// The pairs whose demand is fixed and has no route, whatever the limits. Elastic demand with no
/// route falls to nothing by itself.
pub struct Unserved {
    /// Ascending.
    pub pairs: Vec<usize>,
    pub trips: f64,
    /// The first few that have trips, in the user's terms.
    pub names: String,
}

impl Unserved {
    const REFUSAL: &str = "there is no route for";

    pub fn find(problem: &Problem) -> Result<Self> {
        let mut pairs = unroutable(problem)?;
        pairs.retain(|&pair| problem.pairs[pair].sensitivity == 0.0);
        let demand = |&pair: &usize| problem.pairs[pair].demand;
        let named = Vec::from_iter(pairs.iter().filter(|pair| demand(pair) > 0.0));
        Ok(Self {
            trips: pairs.iter().map(demand).sum(),
            names: list(
                named
                    .into_iter()
                    .map(|&pair| name_with_cause(problem, pair)),
                NAMED,
            ),
            pairs,
        })
    }

    /// An error if there are any such trips.
    pub fn refuse(&self) -> Result<()> {
        let count = self.pairs.len();
        require!(
            self.trips == 0.0,
            "{} {count} OD pair{} with {} trips, first {}",
            Self::REFUSAL,
            if count == 1 { "" } else { "s" },
            self.trips as f32,
            self.names
        );
        Ok(())
    }

    /// Whether `error` came from [`Self::refuse`], so that a caller can offer its own remedy.
    pub fn caused(error: &Error) -> bool {
        matches!(error, Error::Input(text) if text.starts_with(Self::REFUSAL))
    }
}

/// The first so many items, and the number of the rest.
pub(crate) fn list(items: impl ExactSizeIterator<Item = String>, most: usize) -> String {
    let more = items.len().saturating_sub(most);
    let named = items.take(most).collect::<Vec<_>>().join(", ");
    if more > 0 {
        format!("{named} and {more} more")
    } else {
        named
    }
}

/// The search for a proof, from round to round.
pub(crate) struct Inquiry {
    /// The tolls and the violation a few rounds ago.
    toll: Vec<f64>,
    violation: f64,
    pub certificate: Option<Certificate>,
}

impl Inquiry {
    pub fn new(toll: &[f64]) -> Self {
        Self {
            toll: toll.to_vec(),
            violation: f64::INFINITY,
            certificate: None,
        }
    }

    /// Tolls that keep rising while a violation stays point to the links that cannot cope. Returns
    /// their rise, if it is worth a trial.
    pub fn suspects(&mut self, toll: &[f64], round: &Round, rounds: u64) -> Option<Vec<f64>> {
        if !rounds.is_multiple_of(4) {
            return None;
        }
        let tolls = std::mem::replace(&mut self.toll, toll.to_vec());
        let before = std::mem::replace(&mut self.violation, round.violation);
        let rise = (toll.iter().zip(tolls)).map(|(now, then)| (now - then).max(0.0));
        (round.violation > round.tolerance && round.violation >= 0.5 * before)
            .then(|| rise.collect())
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.slice("traffic/earlier_toll", &mut self.toll)?;
        archive.float("traffic/earlier_violation", &mut self.violation)
    }
}

/// Tries lengths of links as proofs.
pub(crate) struct Judge<'a> {
    pub roads: &'a Roads<'a>,
    pub set: &'a WorkingSet,
    pub ranks: &'a Ranks,
}

impl Judge<'_> {
    /// The best of an `earlier` proof and those that `weights` on `Roads::limited` lead to.
    pub fn prove(&self, weights: &[f64], earlier: Option<Trial>) -> Option<Trial> {
        let roads = self.roads;
        let mut lengths = vec![0.0; roads.len()];
        for (&a, &weight) in roads.limited.iter().zip(weights) {
            lengths[a as usize] = weight;
        }
        // A full link allows nothing, so it may weigh more than any way round it.
        let with_full = |lengths: Vec<f64>| {
            let detour = Some(lengths.iter().sum()).filter(|&sum: &f64| sum > 0.0);
            roads.map(|a, link| match link.is_full() {
                true => detour.unwrap_or(1.0),
                false => lengths[a],
            })
        };
        let plain = self.measure(with_full(lengths.clone()));
        if plain.needed <= PROMISING * plain.allowed {
            return earlier;
        }
        let simpler = (rounded(&lengths).map(with_full)).chain(cuts(roads, &plain.lengths));
        let trials = simpler.map(|lengths| self.measure(lengths));
        best(trials.chain([plain]).chain(earlier))
    }

    /// The certificate of a proof, with no more links than it needs and a heaviest weight of 1.
    pub fn certify(&self, proof: Trial) -> Certificate {
        let (roads, proof) = (self.roads, thin(proof, &|lengths| self.measure(lengths)));
        let heaviest = proof.lengths.iter().copied().fold(0.0, f64::max);
        Certificate {
            weights: roads.reorder(&roads.map(|a, _| proof.lengths[a] / heaviest)),
            needed: proof.needed / heaviest,
            allowed: proof.allowed / heaviest,
        }
    }

    fn measure(&self, lengths: Vec<f64>) -> Trial {
        let (roads, problem) = (self.roads, self.roads.problem);
        let weighted = (0..roads.len()).filter(|&a| lengths[a] > 0.0);
        let rooms = weighted.map(|a| lengths[a] * roads.times.link(a).room());
        let load = |(index, distance): (usize, f64)| {
            let pair = &problem.pairs[index];
            match pair.wanted(f64::INFINITY) {
                0.0 => 0.0,
                fixed => fixed * problem.classes[pair.class as usize].pce * distance,
            }
        };
        let distances = distances(roads, self.set, &open(roads, &lengths));
        Trial {
            needed: self.ranks.total([distances.into_iter().map(load).sum()])[0],
            allowed: rooms.fold(0.0, |sum, room| sum + room),
            lengths,
        }
    }
}

//! Proofs that the demand cannot be carried.

use crate::graph::roads::Roads;
use crate::pricing::distances;
use crate::round::Round;
use crate::routes::working::WorkingSet;
use crate::{Certificate, Problem};
use equilibra_core::error::{Halt, require};
use equilibra_core::linalg::archive::Archive;
use equilibra_core::linalg::ranks::Ranks;
use equilibra_core::{Error, Result, Status};

/// How many links or pairs a message names.
const NAMED: usize = 5;

/// The indices of the pairs that have no route over the links open to their class.
pub fn unroutable(problem: &Problem) -> Result<Vec<usize>> {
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
            names: list(named.into_iter().map(|&pair| problem.pair_name(pair))),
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

fn list(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().saturating_sub(NAMED);
    let named = items.take(NAMED).collect::<Vec<_>>().join(", ");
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

    /// Tolls that keep rising while a violation stays point to the links that cannot cope.
    pub fn look_for_infeasibility(
        &mut self,
        roads: &Roads,
        set: &WorkingSet,
        toll: &[f64],
        round: &Round,
        rounds: u64,
    ) -> Result<(), Halt> {
        if !rounds.is_multiple_of(4) {
            return Ok(());
        }
        let tolls = std::mem::replace(&mut self.toll, toll.to_vec());
        let before = std::mem::replace(&mut self.violation, round.violation);
        if round.violation <= round.tolerance || round.violation < 0.5 * before {
            return Ok(());
        }
        let rise = (toll.iter().zip(tolls)).map(|(now, then)| (now - then).max(0.0));
        self.try_certificate(roads, set, &Vec::from_iter(rise), &round.ranks)
    }

    /// Ends the solve if the `weights` of the links in `Roads::limited` prove it infeasible.
    pub fn try_certificate(
        &mut self,
        roads: &Roads,
        set: &WorkingSet,
        weights: &[f64],
        ranks: &Ranks,
    ) -> Result<(), Halt> {
        let Some(whole) = certify(roads, set, weights, ranks) else {
            return Ok(());
        };
        // Fewer links to blame are easier to mend.
        let heaviest = weights.iter().copied().fold(0.0, f64::max);
        let above = |share: f64| {
            let weights = weights
                .iter()
                .map(|&w| if w >= share * heaviest { w } else { 0.0 });
            certify(roads, set, &weights.collect::<Vec<_>>(), ranks)
        };
        let certificate = [0.3, 0.03].into_iter().find_map(above).unwrap_or(whole);
        let cause = certificate.explain(roads.problem);
        self.certificate = Some(certificate);
        Err(Halt::Outcome(Status::Infeasible, cause))
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.slice("traffic/earlier_toll", &mut self.toll)?;
        archive.float("traffic/earlier_violation", &mut self.violation)
    }
}

/// Tries link weights as a certificate. `weights` is for the links in `Roads::limited`.
fn certify(roads: &Roads, set: &WorkingSet, weights: &[f64], ranks: &Ranks) -> Option<Certificate> {
    // A full link allows nothing, so it may weigh more than any way round it.
    let detour = weights.iter().sum::<f64>().max(1.0);
    let mut lengths = roads.map(|_, link| if link.is_full() { detour } else { 0.0 });
    let mut allowed = 0.0;
    for (&a, &weight) in roads.limited.iter().zip(weights) {
        lengths[a as usize] = weight;
        allowed += weight * roads.times.link(a as usize).room();
    }
    let problem = roads.problem;
    let load = |(index, distance): (usize, f64)| {
        let pair = &problem.pairs[index];
        match pair.wanted(f64::INFINITY) {
            0.0 => 0.0,
            fixed => fixed * problem.classes[pair.class as usize].pce * distance,
        }
    };
    let [needed] = ranks.total([distances(roads, set, &open(roads, &lengths))
        .into_iter()
        .map(load)
        .sum()]);
    (needed > allowed * (1.0 + 1e-10)).then(|| Certificate {
        weights: roads.reorder(&lengths),
        needed,
        allowed,
    })
}

impl Certificate {
    /// What it proves, in the user's terms.
    pub(crate) fn explain(&self, problem: &Problem) -> String {
        let network = &problem.network;
        let mut blamed: Vec<_> = (0..self.weights.len())
            .filter(|&a| self.weights[a] > 0.0)
            .collect();
        blamed.sort_by(|&a, &b| self.weights[b].total_cmp(&self.weights[a]));
        let name = |&a: &usize| {
            let link = &network.links[a];
            let [tail, head] =
                [link.tail, link.head].map(|node| network.node_ids.get(node as usize));
            format!("{} ({tail} -> {head})", network.link_ids.get(a))
        };
        let shortfall = match self.allowed {
            0.0 => "they leave no room at all".into(),
            allowed => {
                // Enough digits to show two of the rise.
                let factor = self.needed / allowed;
                let digits = (1.0 - (factor - 1.0).log10().floor()).clamp(4.0, 12.0) as usize;
                format!("together they must rise by a factor of {factor:.digits$} or more")
            }
        };
        let links = list(blamed.iter().map(name));
        format!("the demand cannot pass the limits on links {links}: {shortfall}")
    }
}

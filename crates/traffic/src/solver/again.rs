//! Solving one problem after another, each from where the last ended.

use std::sync::Arc;

use crate::graph::hierarchy::Hierarchy;
use crate::graph::roads::{Roads, shape};
use crate::limits::feasibility::Inquiry;
use crate::pricing::Totals;
use crate::restricted::shifts::Shifts;
use crate::restricted::{GRAIN, Restricted};
use crate::round::Round;
use crate::routes::working::WorkingSet;
use crate::solver::Assignment;
use crate::turns::Layer;
use crate::{Link, Pair, Problem, Solution, WarmStart};
use equilibra_core::linalg::tasks::each;
use equilibra_core::solve::{Control, drive};
use equilibra_core::{Result, Settings, Status, Summary};

/// Inherited routes lack few paths, so balancing them this much finer than usual spares a pricing
/// pass. A heuristic: finer still spared no more on Chicago-Sketch.
const FINER: f64 = 0.1;
/// The most sweeps before the first pricing pass: about as many as the first round would take.
const FIRST_SWEEPS: usize = 8;

/// What a solve leaves for the next. Links and pairs are matched by their index, and any problem
/// may follow any other: what does not fit is made anew.
#[derive(Default)]
pub struct Solver {
    last: Option<Last>,
    /// Where the next solve starts, in place of the last one's routes.
    pub start: Option<WarmStart>,
}

struct Last {
    /// With its turns expanded, if it has any.
    problem: Arc<Problem>,
    first_arc: Option<usize>,
    hierarchy: Hierarchy,
    /// The routes and each link's toll, unless the solve went astray.
    point: Option<(WorkingSet, Vec<f64>)>,
}

/// Where a solve starts.
enum Start {
    /// Routes that are all still open, in the same numbering, and each link's toll.
    Same {
        set: WorkingSet,
        link_toll: Vec<f64>,
        is_changed: bool,
    },
    Paths(WarmStart),
    Cold,
}

impl Solver {
    pub fn solve(
        &mut self,
        problem: &Arc<Problem>,
        settings: &Settings,
        control: &mut Control,
    ) -> Result<(Solution, Summary)> {
        let ranks = control.ranks.clone();
        settings.install(|| {
            let layer = Layer::new(problem);
            let driven = drive(settings, control, || {
                let turns = layer.expand()?;
                let problem = turns.map_or(problem, |turns| &turns.problem);
                let had_turns = self
                    .last
                    .as_ref()
                    .is_some_and(|last| last.first_arc.is_some());
                let mut start = Start::Cold;
                let roads = || self.recall(problem, &mut start);
                let mut run = Assignment::on(problem, roads, None, settings, ranks)?;
                if let (Start::Paths(start), Some(turns)) = (&mut start, turns) {
                    *start = turns.lift(start);
                } else if let (Start::Paths(start), true) = (&mut start, had_turns) {
                    start.drop_loops(problem);
                }
                run.start_from(start);
                Ok(run)
            });
            let (mut run, summary) = driven.map_err(|error| layer.explain(error))?;
            let is_astray = summary.is_cut_short
                || matches!(
                    summary.status,
                    Status::Infeasible | Status::Diverged | Status::Stalled | Status::MemoryLimit
                );
            let point = (!is_astray).then(|| (run.set.clone(), run.roads.reorder(&run.point.toll)));
            let mut solution = run.kept.into_solution(&mut run.roads, run.set, &run.ranks);
            solution.certificate = run.inquiry.certificate;
            let turns = layer.expansion();
            self.last = Some(Last {
                problem: turns.map_or(problem, |turns| &turns.problem).clone(),
                first_arc: turns.map(|turns| turns.links),
                hierarchy: run.roads.hierarchy,
                point,
            });
            Ok((layer.fold(solution), summary))
        })
    }

    /// Gives up all that is of use for `problem`.
    fn recall<'a>(&mut self, problem: &'a Problem, start: &mut Start) -> Result<Roads<'a>> {
        let given = self.start.take().map(Start::Paths);
        let Some(Last {
            problem: old,
            first_arc,
            hierarchy,
            point,
        }) = self.last.take()
        else {
            *start = given.unwrap_or(Start::Cold);
            return Roads::new(problem);
        };
        let is_alike =
            old.network.through == problem.network.through && shape(&old) == shape(problem);
        *start = given.unwrap_or_else(|| match point {
            Some((set, link_toll)) if is_alike && keeps_routes(&old, problem) => Start::Same {
                set,
                link_toll,
                is_changed: *old != *problem,
            },
            Some((set, link_toll)) => {
                let mut start = WarmStart {
                    paths: set.into_paths(hierarchy.link_order()),
                    links: (0..old.network.links.len() as u32).collect(),
                    pairs: (0..old.pairs.len() as u32).collect(),
                    link_toll,
                };
                if let Some(first_arc) = first_arc {
                    start.drop_arcs(first_arc);
                }
                Start::Paths(start)
            }
            None => Start::Cold,
        });
        match is_alike {
            true => Ok(Roads::on(problem, hierarchy)),
            false => Roads::new(problem),
        }
    }
}

/// Whether the routes of `old` serve `new`, which has its shape, with only their flows changed.
fn keeps_routes(old: &Problem, new: &Problem) -> bool {
    let is_open = |link: &Link| !link.closed && !link.is_full();
    let serves = |(old, new): (&Pair, &Pair)| {
        let ends = |pair: &Pair| (pair.origin, pair.destination, pair.class);
        ends(old) == ends(new) && (new.demand > 0.0 || old.demand == 0.0)
    };
    let mut links = old.network.links.iter().zip(&new.network.links);
    let mut classes = old.classes.iter().zip(&new.classes);
    (old.pairs.len(), old.classes.len()) == (new.pairs.len(), new.classes.len())
        && old.pairs.iter().zip(&new.pairs).all(serves)
        && links.all(|(old, new)| is_open(new) || !is_open(old))
        && classes.all(|(old, new)| old.pce == new.pce && old.banned == new.banned)
}

impl Assignment<'_> {
    fn start_from(&mut self, start: Start) {
        let is_stale = matches!(
            start,
            Start::Same {
                is_changed: true,
                ..
            }
        );
        let Self { roads, set, .. } = self;
        let link_toll = match start {
            Start::Cold => return,
            Start::Paths(start) => {
                start.fill(roads, set);
                start.link_toll
            }
            Start::Same {
                set: old,
                link_toll,
                ..
            } => {
                (set.batches, set.forks) = (old.batches, old.forks);
                let problem = roads.problem;
                each(&mut set.batches, |batch| {
                    let (routes, pce) = (&mut batch.routes, problem.classes[batch.class].pce);
                    for index in 0..routes.pairs.len() {
                        let pair = &problem.pairs[routes.pairs[index] as usize];
                        let most = pce * pair.demand;
                        routes.flows[index] = match pair.sensitivity {
                            _ if routes.route(index).is_empty() => 0.0,
                            0.0 => most,
                            _ => routes.flows[index].min(most),
                        };
                    }
                });
                set.settle(roads.len());
                link_toll
            }
        };
        // Tolls that still move, or a slower method, would waste the finer balance.
        if self.method.choice.is_none() && self.roads.limited.is_empty() {
            self.aim = FINER;
            if is_stale {
                self.rebalance();
            }
        }
        self.limits.start_from(&self.roads, &link_toll);
        self.inquiry = Inquiry::new(&self.limits.toll);
    }

    /// Balances the inherited routes at the new costs. Priced as they are, they would mostly show
    /// their own imbalance, and not the paths that they lack. Like the waves of a cold start, the
    /// sweeps count as evaluations.
    fn rebalance(&mut self) {
        (self.point).load(&mut self.roads, &self.set, &self.limits, &self.ranks);
        if !self.point.is_finite() {
            return;
        }
        // This finds the scales of cost. The gap is not known without pricing.
        (self.point).assess(&self.roads, &self.limits, &Totals::default(), f64::INFINITY);
        let round = Round {
            gap: 0.0,
            total_cost: self.point.untolled_cost.max(f64::MIN_POSITIVE),
            ..self.round()
        };
        let (forks, flow) = (&self.set.forks, &self.point.flow);
        let problem = Restricted::new(&self.roads, forks, flow, GRAIN, &self.ranks);
        let mut shifts = Shifts::new(problem, &mut self.limits, round, self.method.newton());
        for _ in 0..FIRST_SWEEPS {
            self.evaluations += 1;
            if shifts.step(&mut self.limits) {
                break;
            }
        }
        shifts.finish(&mut self.set.forks);
    }
}

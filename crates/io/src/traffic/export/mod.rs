//! A result as tables, matrices and maps, under the user's own ids.
//!
//! `links` has the figures of each link, `paths` those of paths and turns, `select` those of selected
//! links, and `skims` those of every two zones.

mod links;
mod paths;
mod select;
mod skims;

use std::io::{self, Write};

use super::index::Zones;
use super::tntp;
use crate::text::{CsvWriter, Float, Sink};
use equilibra_core::Result;
use equilibra_traffic::{Problem, Proportional, Solution, Via};

/// A result, with what all its exports share.
pub struct Export<'a> {
    problem: &'a Problem,
    solution: &'a Solution,
    zones: Zones,
    /// The travel time of each link.
    times: Vec<f64>,
    /// Who makes the link flows, once [`Self::trace`] has found it.
    traced: Option<Proportional>,
    /// The name of each selection of links, and the flows that it catches.
    selected: Vec<(String, Via)>,
}

impl<'a> Export<'a> {
    pub fn new(problem: &'a Problem, solution: &'a Solution, selected: &[String]) -> Result<Self> {
        let (links, flows) = (&problem.network.links, &solution.link_flow);
        let selected = select::parse(&problem.network, selected)?;
        let mut times = vec![0.0; links.len()];
        for term in &problem.network.cross {
            let other = term.other as usize;
            times[term.link as usize] += term.weight * (flows[other] + links[other].preload);
        }
        for ((time, link), &flow) in times.iter_mut().zip(links).zip(flows) {
            *time = if link.closed {
                f64::NAN
            } else {
                link.time(flow, *time).value
            };
        }
        let mut export = Self {
            problem,
            solution,
            zones: Zones::of(problem),
            times,
            traced: None,
            selected: Vec::new(),
        };
        for (selection, name) in selected {
            let via = export.trace()?.via(&selection);
            export.selected.push((name, via));
        }
        Ok(export)
    }

    /// Finds the proportional path flows. Paths and the volumes of classes then follow them, in place
    /// of the solver's own split.
    pub fn trace(&mut self) -> Result<&Proportional> {
        let traced = self.traced.take();
        let traced = traced.map_or_else(|| Proportional::new(self.problem, self.solution), Ok)?;
        Ok(self.traced.insert(traced))
    }

    /// Traces the paths if the table of links has volumes of classes. Without paths that can be
    /// traced, those stay the solver's own, and this is false.
    pub fn trace_classes(&mut self) -> bool {
        self.problem.classes.len() == 1 || self.trace().is_ok()
    }

    /// How nearly the path flows are proportional, if they were traced.
    pub fn remark(&self) -> Option<String> {
        let Proportional {
            deviation,
            link_error,
            is_converged,
            ..
        } = self.traced.as_ref()?;
        let start = match is_converged {
            true => "note: the path flows are proportional",
            false => {
                "warning: no proportional path flows were found, so these are one of many splits"
            }
        };
        Some(format!(
            "{start}: origins that face the same choice differ by {deviation:.1e} in their shares, and \
             link flows are kept to {link_error:.1e}"
        ))
    }

    /// The tolls that the solve set on a link, in units of time.
    fn set_toll(&self, link: usize) -> f64 {
        self.solution.link_toll[link] + self.solution.marginal_toll.get(link).unwrap_or(&0.0)
    }

    /// What a link costs a class, with all tolls.
    fn cost(&self, class: usize, link: usize) -> f64 {
        let charge = self.problem.classes[class].charge(&self.problem.network.links[link]);
        self.times[link] + charge + self.set_toll(link)
    }

    /// Starts a row with the zones and the class of a pair.
    fn pair_row<'t, 'o>(&self, table: &'t mut CsvWriter<'o>, pair: usize) -> &'t mut CsvWriter<'o> {
        let pair = &self.problem.pairs[pair];
        table
            .text(self.zones.name(pair.origin))
            .text(self.zones.name(pair.destination));
        table.text(&self.problem.classes[pair.class as usize].name)
    }

    pub fn tntp_flows(&self, out: &mut dyn Write) -> io::Result<()> {
        tntp::write_flows(out, self.problem, self.solution)
    }

    /// One number a line, in the order of the links.
    pub fn tntp_tolls(&self, out: &mut dyn Write) -> io::Result<()> {
        (0..self.times.len()).try_for_each(|link| writeln!(out, "{}", Float(self.set_toll(link))))
    }

    /// The trips made between each pair that has demand, and their cost.
    pub fn od_table(&self, out: Sink) -> io::Result<()> {
        let mut table = CsvWriter::to(out, &["o_zone_id", "d_zone_id", "class", "volume", "cost"])?;
        (0..self.problem.pairs.len()).try_for_each(|pair| {
            let (volume, cost) = (self.solution.pair_flow[pair], self.solution.pair_cost[pair]);
            self.pair_row(&mut table, pair)
                .number(volume)
                .finite(cost)
                .end_row()
        })
    }
}

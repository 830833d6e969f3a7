//! What differs between two traffic problems.

use super::Both;
use crate::compare::inputs::{Fields, Inputs};
use crate::compare::matching::{Matching, latest};
use equilibra_io::facts::Value;
use equilibra_io::text::identity;
use equilibra_traffic::{Class, Delay, Ids, Link, Network, Pair, Principle, Problem};

impl Both<'_> {
    pub fn inputs(&self) -> Inputs {
        // No `..` in these patterns, so that a new input cannot be forgotten.
        let problems = self.problems.map(|problem| {
            let Problem {
                network,
                classes,
                pairs,
                principle,
            } = problem;
            (network, classes, pairs, principle)
        });
        let (networks, classes) = (problems.map(|it| it.0), problems.map(|it| it.1));
        let link_id = |s: usize, a: usize| networks[s].link_ids.get(a).into_owned();
        let node_id = |s: usize, k: usize| networks[s].node_ids.get(k).into_owned();
        let mut inputs = Inputs::default();

        let principles = problems.map(|it| match it.3 {
            Principle::UserEquilibrium => "user equilibrium".into(),
            Principle::SystemOptimum => "system optimum".into(),
        });
        inputs.compare("the problem", "principle", principles, &String::new);

        let link = |s: usize, a: usize| link_fields(networks[s], a);
        inputs.parts("link", &self.links, link, link_id);
        let node = |s: usize, k: usize| [("through_traffic", yes_or_no(networks[s].through[k]))];
        inputs.parts("node", &self.nodes, node, node_id);

        let terms = Matching::new(networks.map(|it| it.cross.len())).by(|s, k| {
            let term = networks[s].cross[k];
            [term.link, term.other].map(|a| self.links.key(s, a as usize))
        });
        let weight = |s: usize, k: usize| [("weight", networks[s].cross[k].weight.into())];
        inputs.parts("cross term", &terms, weight, |s, k| {
            let term = networks[s].cross[k];
            [term.link, term.other]
                .map(|a| link_id(s, a as usize))
                .join(" from ")
        });

        let turns = networks.map(|it| Vec::from_iter(&it.turns));
        let matching = Matching::new(turns.each_ref().map(Vec::len)).by(|s, k| {
            let turn = turns[s][k].0;
            let class = turn.class.map(|class| self.classes.key(s, class as usize));
            (
                [turn.from, turn.to].map(|a| self.links.key(s, a as usize)),
                class,
            )
        });
        let penalty = |s: usize, k: Option<usize>| match k.map_or(f64::NAN, |k| *turns[s][k].1) {
            f64::INFINITY => "banned".into(),
            time => time.into(),
        };
        let turn_id = |(s, k): (usize, usize)| {
            let turn = turns[s][k].0;
            let ends = [turn.from, turn.to]
                .map(|a| link_id(s, a as usize))
                .join(" to ");
            match turn.class {
                Some(class) => format!("{ends} ({})", classes[s][class as usize].name),
                None => ends,
            }
        };
        for row in matching.rows() {
            let penalties = [0, 1].map(|s| penalty(s, row[s]));
            inputs.compare("turn", "penalty", penalties, &|| turn_id(latest(row)));
        }

        let class = |s: usize, k: usize| {
            let Class {
                name: _,
                pce,
                toll_factor,
                distance_factor,
                banned: _,
            } = classes[s][k];
            [
                ("pce", pce),
                ("toll_factor", toll_factor),
                ("distance_factor", distance_factor),
            ]
            .map(|(name, value)| (name, value.into()))
        };
        inputs.parts("class", &self.classes, class, |s, k| {
            classes[s][k].name.clone()
        });
        for matched in self.classes.shared() {
            let banned = [0, 1].map(|s| &classes[s][matched[s]].banned);
            let bans = Matching::new(banned.map(Vec::len));
            let bans = bans.by(|s, k| self.links.key(s, banned[s][k] as usize));
            inputs.parts(
                "ban",
                &bans,
                |_, _| [],
                |s, k| {
                    let (class, link) = (&classes[s][matched[s]].name, banned[s][k] as usize);
                    format!("of {class} from link {}", link_id(s, link))
                },
            );
        }

        let pair = |s: usize, k: usize| {
            let Pair {
                origin: _,
                destination: _,
                class: _,
                demand,
                sensitivity,
            } = problems[s].2[k];
            [
                ("demand", demand.into()),
                ("sensitivity", sensitivity.into()),
            ]
        };
        inputs.parts("OD pair", &self.pairs, pair, |s, k| {
            self.problems[s].pair_name(k)
        });
        // Pairs are matched by their zones, and a zone may have moved to another node.
        for at in self.pairs.shared() {
            let pairs = [0, 1].map(|s| &problems[s].2[at[s]]);
            let ends = [
                ("origin_node", pairs.map(|it| it.origin)),
                ("destination_node", pairs.map(|it| it.destination)),
            ];
            for (input, nodes) in
                ends.map(|(input, nodes)| (input, nodes.map(|node| node as usize)))
            {
                if self.nodes.key(0, nodes[0]) != self.nodes.key(1, nodes[1]) {
                    let ids = [0, 1].map(|s| node_id(s, nodes[s]).into());
                    inputs.compare("OD pair", input, ids, &|| self.problems[1].pair_name(at[1]));
                }
            }
        }
        inputs
    }
}

fn yes_or_no(is: bool) -> Value {
    if is { "yes" } else { "no" }.into()
}

fn link_fields(network: &Network, link: usize) -> Fields<10> {
    let Link {
        tail,
        head,
        free_time,
        capacity,
        ref delay,
        length,
        toll,
        preload,
        limit,
        closed,
    } = network.links[link];
    let node = |node: u32| match &network.node_ids {
        Ids::Numbers(ids) => ids[node as usize].to_string().into(),
        Ids::Names(ids) => identity(&ids[node as usize]).as_ref().into(),
    };
    let delay = match delay {
        Delay::Bpr { b, power } => format!("BPR({b}, {power})"),
        Delay::Polynomial(coefficients) => format!("polynomial {coefficients:?}"),
        Delay::Conical { alpha } => format!("conical({alpha})"),
        Delay::Akcelik { period, spread } => format!("Akcelik({period}, {spread})"),
        Delay::GiveWay => "give way".into(),
    };
    [
        ("from_node", node(tail)),
        ("to_node", node(head)),
        ("state", if closed { "closed" } else { "open" }.into()),
        ("free_flow_time", free_time.into()),
        ("capacity", capacity.into()),
        ("delay_function", delay.into()),
        ("length", length.into()),
        ("charge", toll.into()),
        ("preload", preload.into()),
        ("limit", limit.into()),
    ]
}

//! Small networks whose equilibria are known from elsewhere.

use crate::support::{Folder, assert_near, checkout};

/// For each link of a Nagurney-Zhang network, from an independent implementation: its flow,
/// and its least and greatest valid toll.
fn reference(network: &str) -> Vec<[f64; 3]> {
    let table = std::fs::read_to_string(checkout("data/published/traffic_links.csv")).unwrap();
    let rows = table.lines().map(|line| Vec::from_iter(line.split(',')));
    let rows = rows.filter(|cells| cells[0] == network);
    rows.map(|cells| [4, 5, 6].map(|k| cells[k].parse().unwrap()))
        .collect()
}

#[test]
fn every_method_that_applies_finds_the_flows_and_valid_tolls() {
    let folder = Folder::new();
    let methods = [
        "auto",
        "ipsalm",
        "apbpcm",
        "psalm",
        "pbdm",
        "extragradient",
        "forward-backward",
        "lqp",
    ];
    for (name, method) in ["nz74", "nz75"]
        .iter()
        .flat_map(|name| methods.map(|method| (name, method)))
    {
        let problem = checkout(&format!("data/{name}"));
        folder.solve(&[&problem, "--method", method, "--tol", "1e-10", "-o", "r.h5"]);
        folder.line("verify r.h5").exits(0);
        let [flows, tolls] =
            ["flow", "toll"].map(|part| folder.array("r.h5", &format!("solution/link_{part}")));
        let expected = reference(name);
        assert_eq!(flows.len(), expected.len());
        for (a, [flow, least, greatest]) in expected.into_iter().enumerate() {
            let is_right = (flows[a] - flow).abs() <= 1e-4
                && (least - 1e-3..=greatest + 1e-3).contains(&tolls[a]);
            assert!(
                is_right,
                "{name}, {method}, link {}: {} at {}",
                a + 1,
                flows[a],
                tolls[a]
            );
        }
        if *name == "nz75" {
            assert_near(tolls.iter().sum(), 909.2301, 1e-6);
        }
    }
}

#[test]
fn the_other_methods_say_which_assumption_fails() {
    for method in ["lqp", "liu", "han-lo-wang"] {
        let outcome = Folder::new().run(&["solve", "city:links=300", "--method", method]);
        outcome.exits(2).says(method).says("use ");
    }
}

#[test]
fn the_price_of_anarchy_is_as_worked_by_hand() {
    let folder = Folder::new();
    folder.write("p/node.csv", "node_id,zone_id\n1,1\n2,2\n");
    let header = "link_id,from_node_id,to_node_id,directed,vdf_fftt,vdf_c1";
    let solve = |links: &str, demand: &str| {
        folder.write("p/link.csv", format!("{header}\n{links}"));
        folder.write("p/demand.csv", format!("o_zone_id,d_zone_id,{demand}"));
        let found = folder.solve(&["p", "--system-optimum", "--tol", "1e-12"]);
        ["price_of_anarchy", "efficiency_loss"].map(|name| found[name].as_f64().unwrap())
    };
    // Pigou: all take the road of time v and pay 1, where an even split would cost 3/4.
    let pigou = solve("a,1,2,1,0,1\nb,1,2,1,1,0\n", "volume\n1,2,1\n");
    // At the price 12 − d, 6 travel for a surplus of 18, where 4 would have 24.
    let elastic = solve(
        "a,1,2,1,0,1\n",
        "disutility_intercept,disutility_slope\n1,2,12,1\n",
    );
    for (found, expected) in
        [pigou, elastic]
            .concat()
            .into_iter()
            .zip([4.0 / 3.0, 0.25, 4.0 / 3.0, 6.0])
    {
        assert_near(found, expected, 1e-5);
    }
}

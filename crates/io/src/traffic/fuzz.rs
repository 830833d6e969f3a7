//! Seeded fuzzing of the readers. `EQUILIBRA_FUZZ_CASES` asks for a longer run.
//!
//! A damaged file must be refused by name, or else give a valid problem that survives being
//! written and read again.

use std::fs;
use std::path::Path;

use fastrand::Rng;

use super::{Junctions, Sources, read_limits, write_tables, write_tntp};
use crate::text::Findings;
use equilibra_core::Result;
use equilibra_traffic::Problem;

const TNTP: [(&str, &str); 4] = [
    (
        "a_net.tntp",
        "<NUMBER OF ZONES> 2\n<FIRST THRU NODE> 3\n<TOLL FACTOR> 0.5\n<END OF METADATA>\n~ links\n\
         \t1\t3\t90\t1\t2\t0.15\t4\t0\t0\t1\t;\n\t1\t4\t80\t1\t2.5\t0\t0\t0\t3\t1\t;\n\
         \t3\t2\t70\t1\t1\t1\t1.5\t0\t0\t0\t;\n\t4\t2\t60\t1\t1e0\t1\t2\t0\t0\t1;\n\
         \t2\t4\t0\t1\t\t1\t2\t0\t0\t1\t;\n",
    ),
    (
        "a_trips.tntp",
        "<DEMAND MULTIPLIER> 2\n<TOTAL OD FLOW> 12.5\nOrigin 1\n 1 : 1; 2 : 10.5;\nOrigin 2\n1:1;",
    ),
    ("a_node.tntp", "node x y ;\n1 0.5 1 ;\n2 -3 4\n"),
    ("limits.csv", "link,limit\n1,50\n3,inf\n"),
];

const GMNS: [(&str, &str); 9] = [
    (
        "node.csv",
        "node_id,x_coord,y_coord,zone_id,node_type\na,0,0,1,centroid\nb,0.1,0,2,\nc,,,2,\nd,1,1,3,\n",
    ),
    (
        "link.csv",
        "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,vdf,vdf_alpha,\
         vdf_j,vdf_c2,preload,limit,allowed_uses\n1,a,b,1,2,50,2,900,,,,,,,\n\
         2,b,c,0,1,30,1,800,conical,4,,,5,700,\"auto,bus\"\n3,c,d,1,1,30,1,700,akcelik,,0.1,,,,all\n\
         x,a,d,1,9,30,,,,,,0.5,,,motor\n",
    ),
    (
        "demand.csv",
        "o_zone_id;d_zone_id;volume;sensitivity\n1;2;10,5;\n1;3;1.000,5;2\n2;2;4;\n",
    ),
    (
        "class.csv",
        "class,pce,value_of_time,share,trips,banned_links\ncar,1,2,1,,\nbus,2,,,bus.csv,1;3\n",
    ),
    ("bus.csv", "Buses\n,1,2\n1,0,3\n2,1,\n"),
    ("cross_cost.csv", "link_id,other_link_id,weight\n1,x,0.5\n"),
    ("config.csv", "long_length,speed\nmile,kph\n"),
    ("use_group.csv", "use_group,uses\nmotor,\"car,bus\"\n"),
    ("limits.csv", "link,limit\n1,50\n2-reverse,600\n"),
];

const DIALECTS: [(&str, &str); 9] = [
    ("node.csv", "node_id,node_type\n1,\n2,\n3,\n4,centroid\n"),
    ("zone.csv", "zone_id,access_node_vector\n0,1\nNA,2;3\n"),
    (
        "link.csv",
        "link_id,a_node,b_node,direction,distance,speed_ab,speed_ba,capacity,vdf_type,alpha,beta,\
         modes,toll_car,toll_truck\n1,1,2,0,900,50,40,800,0,1,2,ct,1,2\n1,2,3,-1,500,,30,700,1,4,,c,0,0\n\
         ,3,4,1,200,30,,600,5,1,1,tw,,\n",
    ),
    ("demand.csv", "o_zone_id,X0,NA\n0,,10.5\nNA,3,\n"),
    ("trucks.csv", "o,d,trips\n0,NA,2\n"),
    (
        "use_definition.csv",
        "use,pce,mode_id\ncar,1,c\ntruck,2,t\n",
    ),
    (
        "settings.csv",
        "demand_period_starting_hours,demand_period_ending_hours,first_through_node_id\n7,8,2\n",
    ),
    (
        "settings.yml",
        "unit: {length_unit: meter}\nmode_types:\n  - mode_type: car\n    vot: 15\ndemand_periods:\n  \
         - time_period: 0700_0900\ndemand_files:\n  - mode_type: car\n  - mode_type: truck\n    \
         file_name: trucks.csv\n    scale_factor: 2\n",
    ),
    ("limits.csv", "link,limit\n1-reverse,600\n"),
];

const TOKENS: &str = "|0|-0|1|2|3|-1|1.0|1e308|1e-320|nan|inf|2000000000|9223372036854775807|\
    -9223372036854775808|99999999999999999999|1,234|\"|'|,|;|:|~|<|>|\t|\n|\r| |\0|é|\u{feff}|\
    Origin|=a|a|zone 2|give_way|polynomial|all|#";

fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    let at = rng.usize(..=bytes.len());
    let around = |ends: &[u8]| {
        let start = bytes[..at].iter().rposition(|byte| ends.contains(byte));
        let length = bytes[at..].iter().position(|byte| ends.contains(byte));
        start.map_or(0, |start| start + 1)..length.map_or(bytes.len(), |length| at + length)
    };
    let (field, line) = (around(b",;\t\n :"), around(b"\n"));
    let token = rng
        .choice(TOKENS.split('|').collect::<Vec<_>>())
        .unwrap()
        .as_bytes()
        .to_vec();
    let (range, new) = match rng.u8(..12) {
        0 => (at..bytes.len(), Vec::new()),
        1 => (at..bytes.len().min(at + 1), vec![rng.u8(..)]),
        2 => (at..bytes.len().min(at + 3), Vec::new()),
        3 => (line.end..line.end, [b"\n", &bytes[line]].concat()),
        4 => (line, Vec::new()),
        5 => (at..at, token),
        _ => (field, token),
    };
    bytes.splice(range, new);
}

fn read(path: &Path, sources: Sources, limits: Option<&Path>) -> Result<Problem> {
    let findings = &mut Findings::default();
    let problem = sources.read(path, findings).and_then(|mut problem| {
        limits.map_or(Ok(()), |limits| {
            read_limits(limits, &mut problem.network, findings)
        })?;
        Ok(problem)
    });
    findings.verdict(problem)
}

/// What writing must keep, whatever it does to the numbering.
fn essence(problem: &Problem) -> (Vec<Option<[f64; 3]>>, Vec<u64>) {
    let links = problem.network.links.iter();
    let links =
        links.map(|link| (!link.closed).then_some([link.free_time, link.length, link.toll]));
    let mut demands: Vec<_> = problem
        .pairs
        .iter()
        .map(|pair| pair.demand.to_bits())
        .collect();
    demands.retain(|&bits| f64::from_bits(bits) > 0.0);
    demands.sort_unstable();
    (links.collect(), demands)
}

fn fuzz(files: &[(&str, &str)], problem: &str) {
    let cases = std::env::var("EQUILIBRA_FUZZ_CASES").map_or(2000, |cases| cases.parse().unwrap());
    let (folder, copy) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let path = |name| folder.path().join(name);
    files
        .iter()
        .for_each(|&(name, text)| fs::write(path(name), text).unwrap());
    let mut accepted = 0;
    for seed in 0..cases {
        let rng = &mut Rng::with_seed(seed);
        let (name, sound) = files[rng.usize(..files.len())];
        let mut bytes = sound.as_bytes().to_vec();
        (0..rng.usize(1..=3)).for_each(|_| mutate(&mut bytes, rng));
        fs::write(path(name), &bytes).unwrap();
        let case = format!("seed {seed}, {name}: {:?}", String::from_utf8_lossy(&bytes));
        let junctions = Junctions {
            hours: 2.0,
            give_way_capacity: 40.0,
        };
        let junctions = Some(junctions).filter(|_| !problem.is_empty() && rng.bool());
        let sources = Sources {
            junctions,
            skip_bad_demand: rng.bool(),
            ..Sources::default()
        };
        let outcome =
            std::panic::catch_unwind(|| read(&path(problem), sources, Some(&path("limits.csv"))));
        match outcome.expect(&case) {
            Err(error) => assert!(
                error.to_string().contains(folder.path().to_str().unwrap()),
                "{case}: {error}"
            ),
            Ok(problem) => {
                accepted += 1;
                problem.validate().expect(&case);
                // Writing waits for the disk, so only some cases go on.
                if seed % 8 == 0 {
                    let net = copy.path().join("copy.tntp");
                    let written = match write_tntp(&problem, &net) {
                        Ok(_) => net.as_path(),
                        Err(_) => write_tables(&problem, copy.path())
                            .map(|()| copy.path())
                            .expect(&case),
                    };
                    let again = read(written, Sources::default(), None).expect(&case);
                    assert_eq!(essence(&again), essence(&problem), "{case}");
                }
            }
        }
        fs::write(path(name), sound).unwrap();
    }
    assert!(
        (cases / 20..cases * 19 / 20).contains(&accepted),
        "{accepted} of {cases}"
    );
}

#[test]
fn damaged_tntp_files_are_refused_or_valid() {
    fuzz(&TNTP, "a_net.tntp");
}

#[test]
fn damaged_tables_are_refused_or_valid() {
    fuzz(&GMNS, "");
}

#[test]
fn damaged_tables_of_other_programs_are_refused_or_valid() {
    fuzz(&DIALECTS, "");
}

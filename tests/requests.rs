//! What a checkpoint remembers of the request: named values, or the first version's command line.

use equilibra_io::request::Request;

use crate::support::Folder;

fn migrated(line: &str) -> Vec<String> {
    let words = Vec::from_iter(line.split(' ').map(String::from));
    let values = Request::from_first_version(&words).unwrap().values();
    (values.iter().map(|(name, value)| format!("{name}={value}"))).collect()
}

#[test]
fn every_flag_of_the_first_version_is_read() {
    let found = migrated(
        "solve --json -q --quiet --threads 2 --method=ipsalm --param beta=2 --tol 1e-8 \
         --time-limit 5 --max-iterations 7 --checkpoint c.h5 --checkpoint-every 0.25 --trips t.omx#am \
         --classes=c.csv --toll-factor 0.02 --distance-factor=4e-2 --demand-scale 1.1 --limits l.csv \
         --limit-scale inf --junctions give_way_capacity=9,hours=2 --link-defaults lanes=2 \
         --skip-bad-demand net.tntp --system-optimum --drop-unroutable --warm-start w.h5 --no-paths \
         --output r.h5",
    );
    let expected = "problem=net.tntp checkpoint_every=0.25 output=r.h5 trips=t.omx#am classes=c.csv \
         toll_factor=0.02 distance_factor=0.04 demand_scale=1.1 limits=l.csv limit_scale=inf \
         junctions=hours=2,give-way-capacity=9 link_defaults=lanes=2 skip_bad_demand=true \
         system_optimum=true drop_unroutable=true warm_start=w.h5 no_paths=true";
    assert_eq!(found.join(" "), expected);

    let mut again = Request::default();
    for (name, value) in found.iter().filter_map(|item| item.split_once('=')) {
        again.set(name, value).unwrap();
    }
    let again = again
        .values()
        .into_iter()
        .map(|(name, value)| format!("{name}={value}"));
    assert_eq!(Vec::from_iter(again), found);
}

#[test]
fn short_flags_are_read_however_they_were_joined() {
    for flags in [
        "-o q.h5",
        "-oq.h5",
        "-o=q.h5",
        "-qo q.h5",
        "-qoq.h5",
        "-q -o q.h5",
    ] {
        let expected = ["problem=--p", "checkpoint_every=600", "output=q.h5"];
        assert_eq!(migrated(&format!("solve {flags} -- --p")), expected);
    }
}

#[test]
fn a_resumed_solve_keeps_its_options_and_its_output() {
    let folder = Folder::new();
    let solve = "solve city:links=300,zones=8 --demand-scale 1.3 --toll-factor 0.1 \
                 --limit-scale 3 --system-optimum --no-paths --tol 1e-9 --json";
    let whole = folder.line(solve).exits(0).json();
    let stop = "--max-iterations 2 --checkpoint c.h5 -o r.h5";
    folder.line(&format!("{solve} {stop}")).exits(3);
    let file = equilibra_io::store::Reader::open(&folder.path("c.h5")).unwrap();
    assert_eq!(file.text("origin/request/demand_scale").unwrap(), "1.3");
    drop(file);
    folder.line("resume c.h5 --max-iterations 100000").exits(0);
    let resumed = folder.line("show r.h5 --json").exits(0).json();
    assert_eq!(resumed["status"], "solved");
    for name in ["trips", "total_cost"] {
        let [a, b] = [&whole, &resumed].map(|facts| facts[name].as_f64().unwrap());
        crate::support::assert_near(a, b, 1e-7);
    }
    folder
        .line("export r.h5 --table paths -o p.csv")
        .exits(2)
        .says("holds no paths");
}

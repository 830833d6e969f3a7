use std::collections::BTreeSet;

use super::*;

/// Whether every zone reaches every street node, and back, without passing through a zone.
fn is_strongly_connected(city: &City, is_open: impl Fn(&Link) -> bool) -> bool {
    let directions: [fn(Link) -> Link; 2] = [|link| link, Link::reversed];
    directions.into_iter().all(|direction| {
        let mut next = vec![Vec::new(); city.coordinates.len()];
        for link in city
            .links
            .iter()
            .filter(|l| is_open(l))
            .map(|&l| direction(l))
        {
            next[link.tail as usize].push(link.head as usize);
        }
        let mut seen = vec![false; next.len()];
        let mut stack = vec![city.zones];
        while let Some(node) = stack.pop() {
            if !std::mem::replace(&mut seen[node], true) && node >= city.zones {
                stack.extend(&next[node]);
            }
        }
        seen.iter().all(|&seen| seen)
    })
}

#[test]
fn any_spec_gives_its_counts_and_a_feasible_city() {
    for seed in 0..600 {
        let random = Random::new(seed);
        let links = 300 + (libm::exp(random.between(0, 0.0, 9.0)) as u64 - 1);
        let extreme = |i, low: u64, high: u64| match random.below(i, 3) {
            0 => low,
            1 => high,
            _ => low + random.below(i + 10, high - low + 1),
        };
        let zones = extreme(1, 2, links / 8);
        let pairs = extreme(2, 1, (zones * (zones - 1)).min(5000));
        let spec = format!("city:links={links},zones={zones},pairs={pairs},limits=on,seed={seed}");
        let city = generate(&spec).unwrap();

        let ends: BTreeSet<_> = city.links.iter().map(|l| (l.tail, l.head)).collect();
        let trips: BTreeSet<_> = city
            .pairs
            .iter()
            .map(|p| (p.origin, p.destination))
            .collect();
        let counts = [city.links.len(), ends.len(), city.pairs.len(), trips.len()];
        assert_eq!(
            counts.map(|n| n as u64),
            [links, links, pairs, pairs],
            "{spec}"
        );
        assert!(ends.iter().chain(&trips).all(|(a, b)| a != b), "{spec}");
        assert!(
            trips.iter().all(|&(a, b)| u64::from(a.max(b)) < zones),
            "{spec}"
        );
        let numbers = city
            .links
            .iter()
            .flat_map(|l| [l.length, l.free_time, l.capacity]);
        let mut numbers = numbers.chain(city.pairs.iter().map(|pair| pair.demand));
        assert!(numbers.all(|x| x > 0.0 && x.is_finite()), "{spec}");
        let is_open = |link: &Link| link.limit.is_infinite() && link.kind != Kind::SideStreet;
        assert!(is_strongly_connected(&city, is_open), "{spec}");
    }
}

#[test]
fn options_leave_the_rest_of_the_city_alone() {
    let plain = generate("city:links=3k").unwrap();
    let rich = generate("city:links=3k,limits=on,classes=3,elasticity=0.5,junctions=on").unwrap();
    let bare = |&link: &Link| Link {
        limit: f64::INFINITY,
        toll: 0.0,
        ..link
    };
    assert_eq!(rich.links.iter().map(bare).collect::<Vec<_>>(), plain.links);
    assert_eq!(rich.pairs.len(), 3 * plain.pairs.len());
    let cars = |city: &City| -> f64 {
        let pce = |pair: &Pair| city.classes[pair.class as usize].pce;
        city.pairs.iter().map(|pair| pair.demand * pce(pair)).sum()
    };
    assert!((cars(&rich) / cars(&plain) - 1.5).abs() < 1e-4);
    assert!(!rich.give_way.is_empty() && !rich.classes[1].banned.is_empty());
    for [minor, major] in rich
        .give_way
        .iter()
        .map(|pair| pair.map(|i| rich.links[i as usize]))
    {
        assert!(
            minor.head == major.head && major.kind == Kind::Arterial && minor.kind != major.kind
        );
    }
}

#[test]
fn threads_do_not_change_a_city() {
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| generate("city:links=20k,limits=on,classes=2,elasticity=1").unwrap())
    };
    assert!(on(1) == on(7));
}

#[test]
fn defaults_follow_the_size() {
    assert_eq!(
        canonical("city:links=1m").unwrap(),
        "city:links=1m,zones=3000,pairs=2m,limits=off,classes=1,elasticity=0,junctions=off,seed=1"
    );
    let error = canonical("city:zones=10,pairs=91").unwrap_err().to_string();
    assert!(
        error.contains("`pairs` must be a whole number from 1 to 90"),
        "{error}"
    );
}

//! Reports, as text and in a real browser.

use std::process::Command;

use crate::support::{Folder, Outcome, checkout};

pub const HOSTILE: &str = "<img src=x onerror=alert(1)></script>&amp;";

pub fn page(folder: &Folder, files: &str) -> String {
    folder
        .line(&format!("report {files} -o page.html"))
        .exits(0);
    folder.read("page.html")
}

/// Opens `page.html` with no network, and returns what the body of an async function returns there.
pub fn in_browser(folder: &Folder, script: &str) -> serde_json::Value {
    let mut command = Command::new("unshare");
    command.args([
        "--map-root-user",
        "--net",
        "python3",
        &checkout("tests/browser.py"),
        "page.html",
        script,
    ]);
    Outcome::of(command.current_dir(folder.path("")))
        .exits(0)
        .json()
}

/// A folder with a result `r.h5` whose one link and its two nodes have hostile names.
fn hostile() -> Folder {
    let folder = Folder::new();
    folder.write(
        "p/node.csv",
        format!("node_id,zone_id,x_coord,y_coord\na{HOSTILE},1,0,0\nb,2,900,500\n"),
    );
    folder.write("p/link.csv", format!("link_id,from_node_id,to_node_id,directed,vdf_fftt,capacity\n{HOSTILE},a{HOSTILE},b,1,2,10\n"));
    folder.write("p/demand.csv", "o_zone_id,d_zone_id,volume\n1,2,5\n");
    folder.solve(&["p", "-o", "r.h5"]);
    folder
}

#[test]
fn a_solve_has_its_verdict_and_its_findings() {
    let folder = Folder::new();
    for (problem, flag, code, texts) in [
        (checkout("data/nz74"), "-q", 0, ["Solved: ", "118.1"]),
        (
            checkout("data/grain"),
            "-q",
            0,
            ["The main flows of wheat", "Prices of maize"],
        ),
        (
            "ncp:n=10".into(),
            "-q",
            0,
            ["Error against seconds", "Seconds in each phase"],
        ),
        (
            "city:links=1k".into(),
            "--time-limit=0",
            3,
            ["Not solved: the time ran out", "id=\"map\""],
        ),
        (
            "city:links=1k".into(),
            "--limit-scale=0.1",
            4,
            ["There is no solution", "verdict bad"],
        ),
    ] {
        folder
            .run(&["solve", &problem, flag, "-o", "r.h5"])
            .exits(code);
        let page = page(&folder, "r.h5");
        assert!(texts.iter().all(|text| page.contains(text)), "{problem}");
    }
    folder.line("report r.h5 -o r.h5").exits(2).says(".html");
}

/// The rows of the table under a heading, with its header first.
pub fn table(page: &str, heading: &str) -> Vec<Vec<String>> {
    let (_, rest) = page
        .split_once(&format!("<h2>{heading}</h2>"))
        .expect(heading);
    let rows = rest[..rest.find("</table>").unwrap()].split("<tr>").skip(1);
    let text = |cell: &str| cell.rsplit('>').next().unwrap().to_owned();
    let cells = |row: &str| {
        let mut cells = Vec::from_iter(row.split("</t").map(text));
        cells.truncate(cells.len() - 2);
        cells
    };
    rows.map(cells).collect()
}

/// Two roads side by side between two zones, which hang on connectors.
fn corridor() -> Folder {
    let folder = Folder::new();
    folder.write(
        "p/node.csv",
        "node_id,zone_id,x_coord,y_coord\n1,1,0,0\n2,2,900,0\n3,,300,100\n4,,600,100\n",
    );
    folder.write(
        "p/link.csv",
        "link_id,from_node_id,to_node_id,directed,vdf_fftt,capacity,vdf_alpha,vdf_beta\n\
         in,1,3,1,1,9999,0,1\nwide,3,4,1,10,40,1,1\nnarrow,3,4,1,10,20,1,1\nout,4,2,1,1,9999,0,1\n",
    );
    folder.write("p/demand.csv", "o_zone_id,d_zone_id,volume\n1,2,90\n");
    folder
}

#[test]
fn the_busiest_links_are_roads_and_the_flags_are_shown() {
    let folder = corridor();
    folder
        .line("solve -qo r.h5 --demand-scale 0.5 p --tol=1e-10 --close-zones")
        .exits(0);
    let page = page(&folder, "r.h5");
    let flags = "<code>p</code> <code>--demand-scale 0.5</code> <code>--close-zones</code></p>";
    assert!(page.contains(flags));
    let rows = table(&page, "The busiest links");
    assert_eq!(rows[0][4..7], ["Flow", "Capacity", "Flow over capacity"]);
    assert_eq!(rows[1][..7], ["1", "wide", "3", "4", "30", "40", "0.75"]);
    assert_eq!((rows.len(), &*rows[2][1]), (3, "narrow"));
    let place = |text: &str| page.find(text).expect(text);
    assert!(place("Total cost (PCE × time)") < place("Trips (vehicles)"));
    assert!(place("<dt>Nodes") < place("<dt>Links") && place("<dt>Links") < place("<dt>Classes"));
}

#[test]
fn an_infeasible_result_shows_what_is_to_blame_and_nothing_that_it_did_not_find() {
    let folder = corridor();
    folder.line("solve p --limit-scale 1 -o r.h5").exits(4);
    let traffic = page(&folder, "r.h5");
    let mut rows = table(&traffic, "The links to blame");
    assert_eq!(rows.remove(0)[4..7], ["Blame", "Limit", "Least limit"]);
    let mut limits = Vec::from_iter(rows.iter().map(|row| [1, 5, 6].map(|k| row[k].as_str())));
    limits.sort_unstable();
    assert_eq!(limits, [["narrow", "20", "30"], ["wide", "40", "60"]]);
    assert!(
        ["[1,2]", "[2,1]"]
            .iter()
            .any(|links| traffic.contains(&format!("data-ranked=\"{links}\"")))
    );

    folder.write("m/supply.csv", "market,intercept,slope\nfarm,1,1\n");
    folder.write("m/demand.csv", "market,quantity\ntown,9\nvillage,1\n");
    folder.write(
        "m/routes.csv",
        "from,to,cost,capacity\nfarm,town,1,5\nfarm,village,1,\n",
    );
    folder.line("solve m -o m.h5").exits(4);
    let spatial = page(&folder, "m.h5");
    assert_eq!(
        table(&spatial, "The demand markets to blame")[1..],
        [["1", "town", "9"]]
    );
    folder.write(
        "m/routes.csv",
        "from,to,cost,shared_quota\nfarm,town,1,all\nfarm,village,1,all\n",
    );
    folder.write("m/shared_quotas.csv", "shared_quota,capacity\nall,7\n");
    folder.line("solve m -o m.h5").exits(4);
    let shared = page(&folder, "m.h5");
    assert_eq!(
        table(&shared, "The shared quotas to blame")[1][..3],
        ["1", "all", "7"]
    );
    for page in [traffic, spatial, shared] {
        let text = page[..page.find("<script>").unwrap()].to_lowercase();
        for word in ["toll", "objective", "total cost", "price<", "surplus"] {
            assert!(!text.contains(word), "{word}");
        }
    }
}

#[test]
fn the_routes_to_blame_are_ranked_and_names_are_spelled_as_given() {
    // The city needs 20, and gets 10 from the farm and 2 + 3 over the two routes that are full.
    let folder = Folder::new();
    folder.write(
        "m/supply.csv",
        "market,capacity\nfarm,10\nmill,99\nport,99\n",
    );
    folder.write("m/demand.csv", "market,quantity\nमुंबई,20\nvillage,1\n");
    folder.write(
        "m/routes.csv",
        "from,to,cost,capacity\nfarm,मुंबई,1,50\nmill,मुंबई,1,2\nport,मुंबई,1,3\nport,village,1,7\n",
    );
    folder.line("solve m -o m.h5").exits(4);
    let page = page(&folder, "m.h5");
    assert!(
        page.contains("demand at &#34;मुंबई&#34; must receive 20"),
        "{page}"
    );
    assert_eq!(
        table(&page, "The routes to blame")[1..],
        [["1", "port", "मुंबई", "3"], ["2", "mill", "मुंबई", "2"]]
    );
}

#[test]
fn a_scaling_report_has_the_loading_and_a_projection_on_log_axes() {
    let folder = Folder::new();
    folder
        .line("scale city:links=300 --threads 1 --project 2,8,32,128 -o s.h5")
        .exits(0);
    let page = page(&folder, "s.h5");
    let plot = |title: &str| {
        page.split("<title>")
            .find(|it| it.starts_with(title))
            .expect(title)
    };
    assert!(plot("Seconds in each phase").contains(">loading<"));
    for tick in [">1<", ">10<", ">100<", ">cores<"] {
        assert!(plot("Projected speed-up").contains(tick), "{tick}");
    }
    assert_eq!(table(&page, "Projected on more cores")[4][0], "128 cores");
}

#[test]
fn routes_have_their_tariffs_and_rents() {
    // The price is 10 + q at the farm and 100 − 2q in town: 30 and 60 with the quota of 20 full.
    let folder = Folder::new();
    folder.write("m/supply.csv", "market,intercept,slope\nfarm,10,1\n");
    folder.write("m/demand.csv", "market,intercept,slope\ntown,100,2\n");
    folder.write(
        "m/routes.csv",
        "from,to,cost,tariff,capacity\nfarm,town,6,4,20\n",
    );
    folder.solve(&["m", "--tol", "1e-10", "-o", "r.h5"]);
    let page = page(&folder, "r.h5");
    let rows = table(&page, "The main routes");
    assert_eq!(
        rows[0][4..],
        ["Supply price", "Cost", "Tariff", "Rent", "Demand price"]
    );
    assert_eq!(
        rows[1],
        ["farm", "town", "20", "20", "30", "6", "4", "20", "60"]
    );
    let plot = page
        .split("<title>")
        .find(|it| it.starts_with("Prices<"))
        .unwrap();
    assert!(plot.contains(">farm</text>") && plot.contains(">town</text>"));
}

#[test]
fn results_studies_and_scaling_runs_are_compared() {
    let folder = crate::studies::done();
    let study = page(&folder, "s-results/study.h5");
    for text in [
        "8 of 12 runs are solved",
        "Performance profiles",
        "Time against size",
        "ideal",
    ] {
        assert!(study.contains(text), "{text}");
    }
    // Each entry of a legend is a stroke and then a label, which starts with its method.
    let entries = study.split("h36\" fill=\"none\" stroke=\"").skip(1);
    let entries =
        Vec::from_iter(entries.map(|it| (it.split(['>', '<']).nth(3).unwrap(), &it[..7])));
    for (method, colour) in [("ipsalm", "#0072b2"), ("auto", "#009e73")] {
        let own = Vec::from_iter(entries.iter().filter(|it| it.0.starts_with(method)));
        assert!(
            own.len() > 10 && own.iter().all(|it| it.1 == colour),
            "{own:?}"
        );
    }
    assert!(
        entries.iter().any(|it| it.0 == "auto: links=1k, 2 threads"),
        "{entries:?}"
    );
    assert!(
        entries.iter().all(|it| !it.0.contains("limits=on")),
        "{entries:?}"
    );
    folder
        .line("scale city:links=1k --demand-scale 0.5 --threads 1,2 -o scale.h5")
        .exits(0);
    for method in ["ipsalm", "apbpcm"] {
        folder.solve(&[
            "city:links=300",
            "--method",
            method,
            "-o",
            &format!("{method}.h5"),
        ]);
    }
    let page = page(&folder, "ipsalm.h5 apbpcm.h5 scale.h5");
    for text in [
        "2 of 2 runs are solved",
        "Performance profiles",
        "The strong scaling of",
        "<code>--demand-scale 0.5</code>",
        "ideal",
    ] {
        assert!(page.contains(text), "{text}");
    }
}

#[test]
#[ignore = "needs Chromium"]
fn names_stay_text() {
    let folder = hostile();
    page(&folder, "r.h5");
    let script = "return [document.querySelectorAll('td')[1].textContent, document.images.length, document.scripts.length]";
    assert_eq!(
        in_browser(&folder, script),
        serde_json::json!([HOSTILE, 0, 1])
    );
}

#[test]
#[ignore = "needs Chromium"]
fn the_map_is_drawn_and_moves_and_a_plot_is_saved() {
    let folder = Folder::new();
    folder.solve(&["city:links=3k,limits=on", "--tol", "1e-3", "-o", "r.h5"]);
    page(&folder, "r.h5");
    let script = r##"
        const [map, canvas] = [document.querySelector("#map"), document.querySelector("canvas")];
        const drawn = () => new Promise((done) => setTimeout(() => done(+map.dataset.drawn), 50));
        const whole = await drawn();
        const pixels = new Uint32Array(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer);
        canvas.dispatchEvent(new WheelEvent("wheel", { deltaY: -500, clientX: innerWidth / 2, clientY: canvas.getBoundingClientRect().top + 200 }));
        const zoomed = await drawn();
        for (let k = 0; k < 200; k++) canvas.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowLeft" }));
        let file;
        URL.createObjectURL = (blob) => ((file = blob), "#");
        document.querySelector("figure button").click();
        const svg = new DOMParser().parseFromString(await file.text(), "image/svg+xml");
        return { whole, zoomed, away: await drawn(), hasTolls: pixels.includes(0xffd15415), lines: svg.querySelectorAll("polyline").length };"##;
    let seen = in_browser(&folder, script);
    assert!(
        (1..3000).contains(&seen["zoomed"].as_u64().unwrap()),
        "{seen}"
    );
    let expected = serde_json::json!({"whole": 3000, "zoomed": seen["zoomed"], "away": 0, "hasTolls": true, "lines": 2});
    assert_eq!(seen, expected);
}

#[test]
#[ignore = "needs Chromium"]
fn no_text_runs_off_its_plot() {
    let folder = crate::studies::done();
    folder.solve(&[&checkout("data/grain"), "-o", "grain.h5"]);
    let script = r#"
        const sticksOut = (text) => {
            const [own, plot] = [text, text.ownerSVGElement].map((it) => it.getBoundingClientRect());
            return own.left < plot.left || own.right > plot.right;
        };
        const texts = [...document.querySelectorAll("svg text")];
        return [texts.length > 50, texts.filter(sticksOut).map((text) => text.textContent)];"#;
    for file in ["grain.h5", "s-results/study.h5"] {
        page(&folder, file);
        assert_eq!(in_browser(&folder, script), serde_json::json!([true, []]));
    }
}

//! Reports, as text and in a real browser.

use std::process::Command;

use crate::support::{Folder, Outcome, checkout};

const HOSTILE: &str = "<img src=x onerror=alert(1)></script>&amp;";

fn page(folder: &Folder, files: &str) -> String {
    folder
        .line(&format!("report {files} -o page.html"))
        .exits(0);
    folder.read("page.html")
}

/// Opens `page.html` with no network, and returns what the body of an async function returns there.
fn in_browser(folder: &Folder, script: &str) -> serde_json::Value {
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
            ["The main flows", "Ukraine, wheat"],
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
    folder
        .line("scale city:links=1k --threads 1,2 -o scale.h5")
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
    let script = "return [document.querySelector('td').textContent, document.images.length, document.scripts.length]";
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

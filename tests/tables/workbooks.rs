//! Excel workbooks in place of tables and of folders.

use super::dialects::warnings;
use super::{DEMAND, LINKS, NODES, assert_all_near, flows, run, two_routes};
use crate::support::checkout;

/// A zip archive whose files are stored as they are.
fn zip(files: &[(String, String)]) -> Vec<u8> {
    let (mut body, mut index) = (Vec::new(), Vec::new());
    let four = |number: usize| (number as u32).to_le_bytes();
    for (name, text) in files {
        let mut crc = flate2::Crc::new();
        crc.update(text.as_bytes());
        let sizes = [crc.sum() as usize, text.len(), text.len(), name.len()].map(four);
        let about = [&[20, 0, 0, 0, 0, 0, 0, 0, 33, 0], sizes.as_flattened()].concat();
        index.extend(
            [
                b"PK\x01\x02\x14\0",
                &about[..],
                &[0; 10],
                &four(body.len()),
                name.as_bytes(),
            ]
            .concat(),
        );
        body.extend([b"PK\x03\x04", &about[..], name.as_bytes(), text.as_bytes()].concat());
    }
    let end = [0, files.len() * 0x10001, index.len(), body.len()].map(four);
    [
        &body,
        &index,
        &b"PK\x05\x06"[..],
        end.as_flattened(),
        &[0; 2],
    ]
    .concat()
}

/// A workbook with a sheet for each table, from the cell B3 on. A field `@X` is the formula X,
/// and `~X` is the text X. In texts, `;` is a comma.
fn workbook(tables: &[(&str, &str)]) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let (mut files, mut sheets, mut links) = (Vec::new(), String::new(), String::new());
    for (k, (name, table)) in (1..).zip(tables) {
        let mut rows = String::new();
        for (line, row) in (3..).zip(table.lines()) {
            let cells = ('B'..).zip(row.split(',')).map(|(column, field)| {
                let (kind, value) = match field.strip_prefix('@') {
                    Some(formula) => ("", format!("<f>{formula}</f><v></v>")),
                    None if field.parse::<f64>().is_ok() => ("", format!("<v>{field}</v>")),
                    None => {
                        let text = field.trim_start_matches('~').replace(';', ",");
                        (r#" t="inlineStr""#, format!("<is><t>{text}</t></is>"))
                    }
                };
                format!(r#"<c r="{column}{line}"{kind}>{value}</c>"#)
            });
            rows += &format!(r#"<row r="{line}">{}</row>"#, cells.collect::<String>());
        }
        files.push((
            format!("xl/{k}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
        sheets += &format!(r#"<sheet name="{name}" sheetId="{k}" r:id="s{k}"/>"#);
        links += &format!(r#"<Relationship Id="s{k}" Type="{KINDS}/worksheet" Target="{k}.xml"/>"#);
    }
    let root =
        format!(r#"<Relationship Id="w" Type="{KINDS}/officeDocument" Target="xl/workbook.xml"/>"#);
    for (name, links) in [("_rels/.rels", root), ("xl/_rels/workbook.xml.rels", links)] {
        files.push((
            name.into(),
            format!("<Relationships>{links}</Relationships>"),
        ));
    }
    let book = format!(r#"<workbook xmlns:r="{KINDS}"><sheets>{sheets}</sheets></workbook>"#);
    files.push(("xl/workbook.xml".into(), book));
    zip(&files)
}

#[test]
fn a_workbook_may_be_a_table() {
    let folder = two_routes();
    folder.write(
        "g/link.xlsx",
        workbook(&[("Sheet1", LINKS), ("Sheet2", "")]),
    );
    assert!(warnings(&folder, "g").contains("link.xlsx is not read"));
    std::fs::remove_file(folder.path("g/link.csv")).unwrap();
    assert_eq!(warnings(&folder, "g"), "");
    assert_all_near(&flows(&folder, "g"), &[100.0; 4]);

    folder.write(
        "d.xlsx",
        workbook(&[("am", DEMAND), ("pm", ",10,20\n10,0,500\n20,0,0")]),
    );
    assert!(warnings(&folder, "g --trips d.xlsx").contains("the sheet `am` is read, and not `pm`"));
    assert_all_near(&flows(&folder, "g --trips d.xlsx#PM")[..2], &[200.0, 300.0]);
    (run(&folder, "solve g --trips d.xlsx#night").exits(2)).says("It has `am`, `pm`");

    folder.write(
        "g/link.xlsx",
        workbook(&[("link", &LINKS.replace(",50,2,", ",50,@1+1,"))]),
    );
    (run(&folder, "solve g").exits(2))
        .says("link.xlsx, line 4, column lanes: `a formula with no saved value`");
    folder.write("g/link.xlsx", &workbook(&[("link", LINKS)])[..300]);
    run(&folder, "solve g")
        .exits(2)
        .says("link.xlsx: this is a zip archive, but no sound");
}

#[test]
fn a_text_cell_follows_the_others_and_a_number_stays_what_it_is() {
    let folder = two_routes();
    for (volume, trips) in [("~1.250", 1250.0), ("1.125", 1.125)] {
        let demand = format!("o,d,volume\n10,20,{volume}\n10,10,~0;5");
        folder.write(
            "d.xlsx",
            workbook(&[("notes", "By Ann\nMay"), ("am", &demand)]),
        );
        let flows = flows(&folder, "g --trips d.xlsx");
        assert_all_near(&[flows[0] + flows[1]], &[trips]);
    }
}

#[test]
fn a_workbook_may_be_a_whole_problem() {
    let folder = two_routes();
    let sheets = [
        ("Nodes", NODES),
        ("Link", LINKS),
        ("Demand", DEMAND),
        ("Tolls", "link,toll\nn1,5"),
    ];
    folder.write("town.xlsx", workbook(&sheets));
    assert_all_near(&flows(&folder, "town.xlsx"), &[100.0; 4]);
    let warning = warnings(&folder, "town.xlsx");
    assert!(warning.contains("town.xlsx#Tolls is not read") && warning.lines().count() == 1);

    let names = ["supply", "demand", "routes", "effects"];
    let tables = names
        .map(|name| std::fs::read_to_string(checkout(&format!("data/grain/{name}.csv"))).unwrap());
    let sheets: Vec<_> = names
        .into_iter()
        .zip(tables.iter().map(String::as_str))
        .collect();
    folder.write("grain.xlsx", workbook(&sheets));
    folder.solve(&["grain.xlsx", "-o", "book.h5"]);
    folder.solve(&[&checkout("data/grain"), "-o", "text.h5"]);
    assert_eq!(folder.bits("book.h5"), folder.bits("text.h5"));
}

use std::io::Write;

use super::*;
use equilibra_core::Result;

const CLEAN: &str = "name,flow\nZoë,1250.5\nb,0.125\n";

fn rows(bytes: impl Into<Vec<u8>>) -> Result<Vec<(String, f64)>> {
    let (findings, mut rows) = (&mut Findings::default(), Vec::new());
    let text = Text::decode("t.csv".into(), bytes.into(), findings)?;
    let table = Table::new(text, &["name", "flow"])?;
    let (name, flow) = (table.require(&["name"])?, table.require(&["flow"])?);
    table.each_row(findings, |row| {
        rows.push((row.id(name)?.into(), row.amount(flow)?));
        Ok(())
    });
    findings.verdict(Ok(rows))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_way_of_saving_gives_the_same_rows() {
    let marked = format!("\u{feff}{CLEAN}");
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let forms: [Vec<u8>; _] = [
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        marked
            .chars()
            .flat_map(|c| u32::from(c).to_le_bytes())
            .collect(),
        b"name,flow\nZo\xeb,1250.5\nb,0.125\x1a".into(),
        b"\xff,\nname,flow\nZo\xc3\xab,1250.5\nb,0.125".into(),
        gzip(CLEAN.as_bytes()),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        "sep=;\nname;flow\nZoë;1.250,5\nb;0,125".into(),
        "name\tflow\nZoë\t1 250,5\nb\t1,25E-01".into(),
        "name,flow\nZoë,\"1,250.5\"\nb,+.125".into(),
        "Flow, by name\n\n FLOW , \"Name\"\n,\n1250.5, Zoë \n# a note\n\n0.125,b\n\n".into(),
        "name,flow\nZoë,1250.5,\nb,0.125,".into(),
        ",name,note,flow\n0,Zoë,\"one\n\"\"two\"\"\",1250.5\n1,b,,0.125".into(),
    ];
    let expected = [("Zoë".into(), 1250.5), ("b".into(), 0.125)];
    for (index, form) in forms.into_iter().enumerate() {
        assert_eq!(rows(form).unwrap(), expected, "form {index}");
    }
}

#[test]
fn the_other_numbers_settle_a_doubtful_one() {
    for (table, value) in [
        ("name,flow\na,1.250", 1.25),
        ("name;flow\na;1,250", 1.25),
        ("name;flow\na;1.250\nb;0,5", 1250.0),
        ("name;flow\na;1.250\nb;0.5", 1.25),
        ("name,flow\na,\"1,250\"\nb,0.5", 1250.0),
    ] {
        assert_eq!(rows(table).unwrap()[0].1, value, "{table}");
    }
}

#[test]
fn a_fault_names_its_place_and_cause() {
    for (table, message) in [
        (
            "name;flow\na;1.250",
            "line 2, column flow: `1.250` could be 1.25 or 1250",
        ),
        (
            "name,flow\r\n\r\na,-1",
            "line 3, column flow: `-1` must not be negative",
        ),
        (
            "name,flow\n\"a\nb\",1\nc,nan",
            "line 4, column flow: `nan` is not a number",
        ),
        (
            "name,flow\na,1e999",
            "line 2, column flow: `1e999` is not a finite number",
        ),
        (
            "name,flow\na,\nb,x",
            "line 2, column flow: the field is empty\nt.csv, line 3",
        ),
        ("name,flow\na,1,5", "line 2: the row has 3 fields"),
        (
            "name,flow,note\na,1,\nb,1,5,",
            "line 3: the row has 4 fields",
        ),
        ("name,flow,note\n1,2", "line 2: the row has 2 fields"),
        (
            "name,flow,note\na,1,\"x\nb,2,y",
            "line 2: a quotation mark opens",
        ),
        (
            "name,flow,note\na,1,\"x\nb,2,y\"",
            "line 2: a quotation mark swallows",
        ),
        (
            "name,Flow,flow\na,1,2",
            "line 1: the columns `Flow` and `flow` mean the same",
        ),
        ("name,flux\na,1", "line 1: the column flow is missing"),
        (
            "1,2\nname,flow\n3,4",
            "line 1: a row of data stands above the header",
        ),
        ("1,2\n3,4", "line 1: there is no header"),
        ("PK\x03\x04", "zip archive"),
    ] {
        let error = rows(table).unwrap_err().to_string();
        assert!(
            error.starts_with("t.csv") && error.contains(message),
            "{error}"
        );
    }
}

#[test]
fn gzip_that_is_a_bomb_or_cut_short_is_refused() {
    let bomb = gzip(&[b'0'; 1 << 20]).repeat(10_000);
    assert!(
        rows(bomb)
            .unwrap_err()
            .to_string()
            .contains("expands over the limit")
    );
    let packed = gzip(CLEAN.as_bytes());
    let error = rows(&packed[..packed.len() - 4]).unwrap_err();
    assert!(error.to_string().contains("cut short"));
}

#[test]
fn a_matrix_may_have_a_title_and_no_corner() {
    for form in [
        "zone,1,2\n1,0,2.5\n2,3,0",
        "Trips;;\n\n;1;2\n1;0;2,5\n2;3;0",
        "\"1\",\"2\"\n\"1\",0,2.5\n\"2\",3,0",
        "\"1\" \"2\"\n\"1\" 0 2.5\n\"2\" 3 0",
        "1,2\n0,2.5\n3,0",
        "origin,1,2\n1,,2.5\n2,3.0,",
        ",trips,trips\ndestination,1,2\norigin,,\n1,,2.5\n2,3.0,",
        ",1.0,2.0\n1.000e+00,0,2.5\n2.000e+00,3,0",
    ] {
        let findings = &mut Findings::default();
        let text = Text::decode("m.csv".into(), form.into(), findings).unwrap();
        let cells = Cells {
            read: |row, column| row.amount(column),
            pivots: &["origin"],
            absent: (0.0, "nothing"),
        };
        let matrix = Matrix::new(text, cells, |name| ["1", "2"].contains(&name), findings).unwrap();
        assert_eq!(matrix.values, [0.0, 2.5, 3.0, 0.0], "{form}");
        assert_eq!([matrix.rows.names, matrix.columns.names], [["1", "2"]; 2]);
    }
}

#[test]
fn what_is_written_is_no_formula_and_reads_back() {
    let mut rng = fastrand::Rng::with_seed(1);
    let names = [
        "=1+1", "@SUM(A1)", "-a", "+cmd|x", "-12", "a,\"b\"", "x;=y", "007",
    ];
    let flow = |rng: &mut fastrand::Rng| f64::from_bits(rng.u64(..f64::MAX.to_bits()));
    let expected: Vec<_> = (0..2000)
        .map(|k| (names[k % 8].to_string(), flow(&mut rng)))
        .collect();
    let mut bytes = Vec::new();
    let mut table = CsvWriter::new(&mut bytes, &["name", "flow"]).unwrap();
    for (name, flow) in &expected {
        table.text(name).number(*flow).end_row().unwrap();
    }
    let text = String::from_utf8(bytes).unwrap();
    let starts: Vec<_> = text
        .lines()
        .skip(1)
        .take(7)
        .map(|line| &line[..3])
        .collect();
    assert_eq!(starts, ["'=1", "'@S", "'-a", "'+c", "-12", "\"a,", "\"x;"]);
    assert_eq!(rows(text).unwrap(), expected);
}

use super::*;

fn parse(body: &str) -> Result<Market> {
    let (name, body) = ("M.mtx".into(), format!("%%MatrixMarket matrix {body}"));
    Market::parse(&Text { name, body }, false)
}

/// Files with their values row after row.
const SAMPLES: [(&str, &[f64]); 8] = [
    (
        "array real general\n%\n2 3\n1\n4\n2\n5E-1\n3\n-6\n",
        &[1.0, 2.0, 3.0, 4.0, 0.5, -6.0],
    ),
    (
        "array integer symmetric\n2 2\n1\n2\n3",
        &[1.0, 2.0, 2.0, 3.0],
    ),
    (
        "array real skew-symmetric\n3 3\n1\n2\n3\n",
        &[0.0, -1.0, -2.0, 1.0, 0.0, -3.0, 2.0, 3.0, 0.0],
    ),
    (
        "coordinate real general\n\n1 2 2\n1 2 1.5D0\n% again\n1\t2  1\n\n",
        &[0.0, 2.5],
    ),
    (
        "COORDINATE Real Symmetric\r\n2 2 2\r\n1 1 4\r\n1 2 -1\r\n",
        &[4.0, -1.0, -1.0, 0.0],
    ),
    (
        "coordinate integer skew-symmetric\n2 2 1\n2 1 7\n",
        &[0.0, -7.0, 7.0, 0.0],
    ),
    (
        "coordinate pattern symmetric\n2 2 2\n2 1\n2 2\n",
        &[0.0, 1.0, 1.0, 1.0],
    ),
    ("coordinate real general\n2 1 0\n", &[0.0, 0.0]),
];

#[test]
fn every_layout_field_and_symmetry_is_read() {
    for (body, expected) in SAMPLES {
        let matrix = parse(body).unwrap().into_matrix().unwrap();
        let (rows, columns) = matrix.shape();
        let values = (0..rows * columns).map(|k| matrix.get(k / columns, k % columns));
        assert_eq!(Vec::from_iter(values), expected, "{body}");
    }
}

#[test]
fn the_rest_is_refused_with_its_line() {
    for (body, expected) in [
        (
            "coordinate complex general\n",
            "line 1: `complex` cannot be read",
        ),
        (
            "array real hermitian\n",
            "line 1: `hermitian` cannot be read",
        ),
        (
            "array pattern general\n",
            "line 1: `pattern` cannot be read",
        ),
        ("array real\n", "line 1: the file must start like"),
        (
            "array real general\n% only a comment\n",
            "line 1: the file ends before",
        ),
        (
            "array real general\n2 2 4\n",
            "line 2: the numbers of rows and columns",
        ),
        (
            "array real symmetric\n2 3\n",
            "line 2: a matrix with a symmetry must be square",
        ),
        (
            "array real general\n9999999999 1\n",
            "line 2: 9999999999 by 1 is too large",
        ),
        (
            "array real general\n500000000 500000000\n1\n",
            "line 3: the file ends after 1 of",
        ),
        (
            "array real general\n2 2\n1 2\n3 4\n",
            "line 3: an array has one value a line",
        ),
        (
            "array real general\n1 1\n1\n2\n",
            "line 4: there are more than the 1 entries",
        ),
        (
            "array real general\n1 1\nnan\n",
            "line 3: `nan` is not a finite number",
        ),
        (
            "array real general\n1 1\n1e999\n",
            "line 3: `1e999` is not a finite number",
        ),
        (
            "array real general\n1 1\n1,5\n",
            "line 3: `1,5` is not a number",
        ),
        (
            "array integer general\n1 1\n1.5\n",
            "line 3: `1.5` is not an integer",
        ),
        (
            "coordinate real general\n2 2 1\n0 1 1\n",
            "line 3: the row must be from 1 to 2, not `0`",
        ),
        (
            "coordinate real general\n2 2 1\n1 3 1\n",
            "line 3: the column must be from 1 to 2",
        ),
        (
            "coordinate real general\n2 2 1\n1 1\n",
            "line 3: an entry is a row, a column and a value",
        ),
        (
            "coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1\n",
            "line 4: both triangles",
        ),
        (
            "coordinate real skew-symmetric\n2 2 1\n1 1 1\n",
            "line 3: a skew-symmetric matrix has no",
        ),
    ] {
        let error = parse(body).err().expect(body).to_string();
        assert!(error.starts_with(&format!("M.mtx, {expected}")), "{error}");
    }
}

#[test]
fn a_damaged_file_is_read_or_refused_with_a_line() {
    let mut rng = fastrand::Rng::with_seed(1);
    let pieces = [
        "",
        "\n",
        " ",
        "0",
        "3",
        "-",
        "%",
        "e",
        "é",
        "inf",
        "536870912",
        "18446744073709551615",
    ];
    let mut read = 0;
    for _ in 0..20_000 {
        let mut body = SAMPLES[rng.usize(..SAMPLES.len())].0.to_string();
        let mut end = body.len();
        for _ in 0..rng.usize(1..4) {
            let start = rng.usize(..=end);
            let cut = start..end.min(start + rng.usize(..3));
            body.replace_range(cut, pieces[rng.usize(..pieces.len())]);
            end = start;
        }
        match parse(&body) {
            Ok(market) if market.shape.0.max(market.shape.1) > 1000 => {}
            Ok(market) => read += usize::from(market.into_matrix().is_ok()),
            Err(error) => assert!(error.to_string().starts_with("M.mtx, line "), "{error}"),
        }
    }
    assert!(read > 500, "only {read} files were read");
}

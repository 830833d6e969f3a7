//! The page. Whatever is passed to it as text stays text.

use equilibra_core::Result;
use equilibra_io::store::{Reader, Value};

/// The page can load nothing, whatever a name in it says.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

#[derive(Default)]
pub(super) struct Page {
    body: String,
}

impl Page {
    pub fn heading(&mut self, text: &str) {
        self.body += &format!("<h2>{}</h2>\n", escape(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.body += &format!("<p>{}</p>\n", escape(text));
    }

    pub fn verdict(&mut self, is_good: bool, text: &str) {
        let class = if is_good { "good" } else { "bad" };
        self.body += &format!("<p class=\"verdict {class}\">{}</p>\n", escape(text));
    }

    /// Adds HTML that is known to be safe.
    pub fn markup(&mut self, html: &str) {
        self.body += html;
    }

    /// Sets plots side by side. Those with nothing to show are `None`.
    pub fn plots(&mut self, plots: impl IntoIterator<Item = Option<String>>) {
        self.body += "<div class=\"plots\">\n";
        for svg in plots.into_iter().flatten() {
            self.body += &format!("<figure>{svg}<button>Save as SVG</button></figure>\n");
        }
        self.body += "</div>\n";
    }

    /// The first `names` columns hold text, and the rest numbers.
    pub fn table(
        &mut self,
        names: usize,
        header: &[&str],
        rows: impl Iterator<Item = Vec<String>>,
    ) {
        let line = |tag: &str, cells: &[String]| {
            let cell = |(column, text): (usize, &String)| {
                let class = if column < names {
                    ""
                } else {
                    " class=\"number\""
                };
                format!("<{tag}{class}>{}</{tag}>", escape(text))
            };
            format!(
                "<tr>{}</tr>\n",
                String::from_iter(cells.iter().enumerate().map(cell))
            )
        };
        self.body += "<div class=\"table\"><table>\n";
        self.body += &line(
            "th",
            &Vec::from_iter(header.iter().map(|&name| name.into())),
        );
        self.body.extend(rows.map(|row| line("td", &row)));
        self.body += "</table></div>\n";
    }

    /// Lists the attributes of some groups of a file.
    pub fn attributes(&mut self, file: &Reader, groups: &[&str]) -> Result<()> {
        self.body += "<dl>\n";
        for group in groups {
            for (name, value) in file.attributes(group)? {
                let value = match value {
                    Value::Integer(value) => number(value as f64),
                    Value::Number(value) => number(value),
                    Value::Text(text) => text,
                };
                let (name, value) = (
                    escape(&name.replace('_', " ").replace("od pairs", "OD pairs")),
                    escape(&value),
                );
                self.body += &format!("<div><dt>{name}</dt><dd>{value}</dd></div>\n");
            }
        }
        self.body += "</dl>\n";
        Ok(())
    }

    pub fn finish(self, title: &str) -> String {
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{}</style>\n<h1>{title}</h1>\n{}\
             <footer>Equilibra {}</footer>\n<script>\n{}{}</script>\n</html>\n",
            include_str!("page.css"),
            self.body,
            env!("CARGO_PKG_VERSION"),
            include_str!("save.js"),
            include_str!("map.js"),
            title = escape(title),
        )
    }
}

/// Text for HTML and for XML, which has no way to write control characters.
pub(super) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' | '<' | '>' | '"' | '\'' => escaped += &format!("&#{};", u32::from(c)),
            _ if c.is_control() => escaped.push(' '),
            _ => escaped.push(c),
        }
    }
    escaped
}

/// A number to four digits, or whole with its thousands apart. Nothing stands for NaN.
pub(super) fn number(value: f64) -> String {
    match value.abs() {
        _ if value.is_nan() => String::new(),
        0.0 => "0".into(),
        1e-3..1e3 => (format!("{value:.3e}").parse().unwrap_or(value)).to_string(),
        1e3..1e15 => equilibra_io::text::grouped(value.round() as i64),
        _ => format!("{value:.2e}").replace(".00e", "e"),
    }
}

/// The indices of the `count` largest positive values, largest first.
pub(super) fn largest(values: &[f64], count: usize) -> Vec<usize> {
    let mut order = Vec::from_iter((0..values.len()).filter(|&k| values[k] > 0.0));
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    order.truncate(count);
    order
}

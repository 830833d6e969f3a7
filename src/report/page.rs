//! The page. Whatever is passed to it as text stays text.

use super::figures;
use crate::digits;
pub(super) use crate::digits::number;
use equilibra_core::Result;
use equilibra_io::frame::{Column, Frame};
use equilibra_io::store::Reader;

/// The column that counts the rows of an excerpt.
pub(super) const RANK: &str = "rank";
/// The columns in which zeros say something.
const TELLING: [&str; 5] = ["tariff", "rent", "price", "quantity", "limit"];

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

    /// Small print, such as the units of a table.
    pub fn note(&mut self, text: &str) {
        self.body += &format!("<p class=\"legend\">{}</p>\n", escape(text));
    }

    pub fn list(&mut self, items: &[String]) {
        let items = items
            .iter()
            .map(|item| format!("<li>{}</li>\n", escape(item)));
        self.body += &format!("<ul>\n{}</ul>\n", String::from_iter(items));
    }

    /// Some text, and then a problem and its flags as they were typed.
    pub fn scenario(&mut self, text: &str, words: &[String]) {
        let words = words.iter().filter(|word| !word.is_empty());
        let words = words.map(|word| format!(" <code>{}</code>", escape(word)));
        self.body += &format!("<p>{}{}</p>\n", escape(text), String::from_iter(words));
    }

    /// A finding that is neither good nor bad.
    pub fn headline(&mut self, text: &str) {
        self.body += &format!("<p class=\"verdict\">{}</p>\n", escape(text));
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

    /// A table whose numbers have the same decimals down each column.
    pub fn frame(&mut self, table: &Frame) {
        let header = Vec::from_iter(table.columns().iter().map(|column| column.0.as_str()));
        let (names, rows) = digits::cells(table);
        self.table(names, &header, rows.into_iter());
    }

    /// Some rows of a table, if there are any, under a heading. The `columns` go by their names,
    /// and those that the table lacks or that say nothing here are left out.
    pub fn excerpt(&mut self, heading: &str, table: &Frame, rows: &[usize], columns: &[&str]) {
        let (all, mut shown) = (table.rows(rows), Frame::default());
        for &name in columns {
            let column = match (all.texts(name), all.numbers(name)) {
                _ if name == RANK => {
                    Column::Text((1..=rows.len()).map(|k| k.to_string()).collect())
                }
                (Some(texts), _) if texts.iter().any(|it| !it.is_empty()) => {
                    Column::Text(texts.into())
                }
                (_, Some(values))
                    if TELLING.contains(&name) || values.iter().any(|it| it.abs() > 0.0) =>
                {
                    Column::Numbers(values.into())
                }
                _ => continue,
            };
            shown.push(digits::heading(name), column);
        }
        if !rows.is_empty() {
            self.heading(heading);
            self.frame(&shown);
        }
    }

    /// Lists names with their values.
    pub fn terms(&mut self, terms: impl Iterator<Item = [String; 2]>) {
        self.body += "<dl>\n";
        for [name, value] in terms.map(|term| term.map(|text| escape(&text))) {
            self.body += &format!("<div><dt>{name}</dt><dd>{value}</dd></div>\n");
        }
        self.body += "</dl>\n";
    }

    /// Lists the attributes of some groups of a file.
    pub fn attributes(&mut self, file: &Reader, groups: &[&str]) -> Result<()> {
        let groups = groups
            .iter()
            .map(|group| file.attributes(group).map(figures::shown));
        let groups = groups.collect::<Result<Vec<_>>>()?;
        self.terms(groups.into_iter().flatten());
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

/// The indices of the `count` largest positive values, largest first.
pub(super) fn largest(values: &[f64], count: usize) -> Vec<usize> {
    let mut order = Vec::from_iter((0..values.len()).filter(|&k| values[k] > 0.0));
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    order.truncate(count);
    order
}

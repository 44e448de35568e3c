//! Edge lists and CSV: one link in each row.

mod rows;

use std::borrow::Cow;

use rows::{BLANK, Row, Rows, dictionary};

use super::listing::{Attributes, Listing, is_number};
use super::values::whole;
use super::{Fault, Result, Wanted, line_of, shown};

/// How many rows show the layout of a file.
const SAMPLE: usize = 200;

/// What headers call the two ends of a link, in lower case and without signs.
const ENDS: [(&str, &str); 14] = [
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("sourceid", "targetid"),
    ("fromnode", "tonode"),
    ("fromnodeid", "tonodeid"),
    ("origin", "destination"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("u", "v"),
];
/// Columns that hold the weights if none is called `weight`.
const WEIGHTS: [&str; 6] = ["weights", "w", "cost", "length", "distance", "value"];

struct Layout {
    /// The rows that begin before this offset are titles and the header.
    start: usize,
    /// Empty if there is no header.
    header: Vec<String>,
    ends: (usize, usize),
}

pub fn read(text: &str, listing: &mut Listing, wanted: &Wanted) -> Result<()> {
    let separator = separator(text);
    let rows = Rows::new(text, separator);
    let mut comments = 0;
    let sample = rows.clone().map_while(Result::ok).filter(|row| {
        comments += usize::from(row.is_comment);
        !row.is_comment || comments <= SAMPLE
    });
    let sample: Vec<Row> = sample.take(2 * SAMPLE).collect();
    let mut layout = layout(&sample);
    let first = sample.iter().find(|row| !row.is_comment);
    if let Some(row) = first.filter(|row| row.at < layout.start && named_ends(row).is_none()) {
        let line = line_of(text, row.at);
        (listing.notes).push(format!("took line {line} for a title or a header"));
    }
    if wanted.weights.is_some()
        && wanted.reading.weight.is_none()
        && let Some(column) = layout.likely_weights(&sample)
    {
        let name = shown(&layout.header[column]);
        layout.header[column] = "weight".into();
        (listing.notes).push(format!("took the column `{name}` for the weights"));
    }
    let kinds = (layout.header.iter()).position(|name| name.eq_ignore_ascii_case("type"));
    // The Stanford collection says so in a comment.
    let says_directed = |row: &Row| row.is_comment && row.fields[0].starts_with("Directed");
    let directed = wanted.reading.directed || sample.iter().any(says_directed);
    // A name such as `#N/A` or `#rust` makes a link look like a comment.
    let mut data = sample
        .iter()
        .filter(|r| !r.is_comment && r.at >= layout.start);
    let width = data.next().map(|row| row.fields.len());
    let may_be_link = |row: &Row| {
        row.at >= layout.start
            && Some(row.fields.len()) == width
            && !text[row.at + 1..].starts_with([' ', '\t', '#', '%', '/'])
    };
    let mut skipped = Vec::new();
    for row in rows {
        let Row { at, mut fields, .. } = match row? {
            row if row.is_comment && may_be_link(&row) => {
                skipped.push(row.at);
                continue;
            }
            row if row.is_comment || row.at < layout.start => continue,
            row => row,
        };
        let kind = match fields.get(1).map(|field| &**field) {
            Some("->" | "--" | "<->" | "-") => Some(fields.remove(1)),
            _ => kinds.and_then(|column| fields.get(column).cloned()),
        };
        let two_way = match &*kind.unwrap_or_default().to_ascii_lowercase() {
            "->" | "directed" => false,
            "--" | "<->" | "undirected" | "mutual" => true,
            _ => !directed,
        };
        let mut end = |column: usize| match fields.get(column).filter(|name| !name.is_empty()) {
            Some(name) => listing.ensure(&plain(name), at, Attributes::default()),
            None => Err(Fault::at(at, "this row does not name two nodes")
                .help("each row needs the two ends of a link, with the same separator")),
        };
        let ends = (end(layout.ends.0)?, end(layout.ends.1)?);
        let mut weight = None;
        for (column, field) in fields.iter().enumerate() {
            if column == layout.ends.0 || column == layout.ends.1 {
                continue;
            }
            let is_bare_weight = layout.header.is_empty() && column == 2;
            let is_named = |text: &str| text.contains(':') || text == "{}";
            if let Some(entries) = dictionary(field).filter(|_| is_named(field)) {
                entries.for_each(|(key, text)| listing.link_attribute(&mut weight, key, text, at));
            } else if let Some(key) = layout.header.get(column) {
                listing.link_attribute(&mut weight, key, field, at);
            } else if is_bare_weight && (wanted.weights.is_some() || is_number(field)) {
                listing.link_attribute(&mut weight, "weight", field, at);
            } else {
                let message = format!("nothing says what `{}` is in this row", shown(field));
                return Err(Fault::at(at, message).help(
                    "a row is two nodes and perhaps a weight; quote names that hold the \
                     separator, and name any other columns in a header",
                ));
            }
        }
        listing.link(ends, two_way, weight, at)?;
    }
    listing.notes.extend(skipped.first().map(|&at| {
        let line = line_of(text, at);
        match skipped.len() - 1 {
            0 => format!("took line {line} for a comment; quote a name that begins so"),
            more => format!(
                "took line {line} and {more} more for comments; quote a name that begins so"
            ),
        }
    }));
    Ok(())
}

/// Spreadsheets and NumPy write the node 1 as `1.0`, `1.0e+00` or `1E+00`.
fn plain(name: &str) -> Cow<'_, str> {
    let is_float = name.contains('.') || name.rfind('+').is_some_and(|at| at > 0);
    let number = is_float.then(|| whole(name)).flatten();
    number.map_or(name.into(), |number| number.to_string().into())
}

/// The one that makes links of the most rows.
fn separator(text: &str) -> u8 {
    let is_one = |field: &str| !field.contains([';', '\t']) && !is_numbers(field);
    let is_link = |row: &Row| row.fields.len() > 1 && row.fields[..2].iter().all(|f| is_one(f));
    let links = |&separator: &u8| {
        let rows = Rows::new(text, separator).map_while(Result::ok);
        let rows = rows.filter(|row| !row.is_comment).take(SAMPLE);
        rows.filter(is_link).count()
    };
    // Of those that tie, the last wins.
    let separators = [BLANK, b'|', b',', b';', b'\t'].into_iter();
    separators.max_by_key(links).unwrap_or(BLANK)
}

fn is_numbers(field: &str) -> bool {
    field.contains(' ') && field.split_whitespace().all(is_number)
}

fn layout(sample: &[Row]) -> Layout {
    let data: Vec<&Row> = sample.iter().filter(|row| !row.is_comment).collect();
    let after = |row: &Row, header: &[_], ends| Layout {
        start: row.at + 1,
        header: header.iter().map(ToString::to_string).collect(),
        ends,
    };
    let has_integer = |row: &Row| row.fields.iter().take(2).any(|field| is_number(field));
    // A header stands above all links, so below nothing but a few titles.
    let fourth = data.get(4).map_or(usize::MAX, |row| row.at);
    for row in sample.iter().take_while(|row| row.at <= fourth) {
        let is_elsewhere = |column: usize| {
            let mut others = data.iter().filter(|other| other.at != row.at);
            others.any(|other| other.fields.contains(&row.fields[column]))
        };
        // `u` and `node1` are also fair names for nodes.
        if let Some(ends) = named_ends(row).filter(|&(a, b)| !is_elsewhere(a) && !is_elsewhere(b)) {
            return after(row, &row.fields, ends);
        }
        if !row.is_comment && row.fields.len() > 1 && has_integer(row) {
            break;
        }
    }
    // A title has one field, and an unknown header has words where the rows below have numbers.
    let titles = data.iter().take_while(|row| row.fields.len() == 1).count();
    let words_above = |is_numeric: &dyn Fn(&Row) -> bool| {
        let words = data.iter().take_while(|row| !is_numeric(row)).count();
        let rest = &data[words..];
        (words <= 4 && !rest.is_empty() && rest.iter().all(|row| is_numeric(row))).then_some(words)
    };
    let is_integers = |row: &Row| row.fields.iter().take(2).filter(|f| is_number(f)).count() == 2;
    let is_weighed = |row: &Row| row.fields.get(2).is_some_and(|field| is_number(field));
    let is_apart = |&count: &usize| {
        let (above, below) = data.split_at(count);
        let is_node = |name| below.iter().any(|row| row.fields[..2].contains(name));
        let mut ends = above.iter().flat_map(|row| row.fields.iter().take(2));
        !ends.any(is_node)
    };
    let is_headed = |&count: &usize| count > 0 && data[count - 1].fields.len() > 2;
    let above = (words_above(&is_integers).filter(is_apart))
        .or(words_above(&is_weighed).filter(is_headed).filter(is_apart))
        .unwrap_or(if titles < data.len() { titles } else { 0 });
    match data[..above].last() {
        Some(row) if row.fields.len() == data[above].fields.len() => {
            after(row, &row.fields, (0, 1))
        }
        Some(row) => after(row, &[], (0, 1)),
        None => Layout {
            start: 0,
            header: Vec::new(),
            ends: (0, 1),
        },
    }
}

/// The columns of the two ends, if this row names them.
fn named_ends(row: &Row) -> Option<(usize, usize)> {
    let is_sign = |c: char| !c.is_alphanumeric();
    let names = Vec::from_iter(
        row.fields
            .iter()
            .map(|field| field.to_lowercase().replace(is_sign, "")),
    );
    let column = |name: &str| names.iter().position(|own| own == name);
    let ends = (ENDS.iter()).find_map(|(from, to)| column(from).zip(column(to)))?;
    // A comment is prose, unless it begins as a header does.
    (!row.is_comment || ends == (0, 1)).then_some(ends)
}

impl Layout {
    /// If no column is called `weight`: one with a name like it, or the only one beside the ends.
    fn likely_weights(&self, sample: &[Row]) -> Option<usize> {
        let column = |name: &str| (self.header.iter()).position(|h| h.eq_ignore_ascii_case(name));
        if column("weight").is_some() {
            return None;
        }
        let last = sample.iter().rfind(|row| !row.is_comment)?;
        let only = (self.header.len() == 3).then(|| 3 - self.ends.0 - self.ends.1);
        let only = only.filter(|&only| last.fields.get(only).is_some_and(|f| is_number(f)));
        WEIGHTS.into_iter().find_map(column).or(only)
    }
}

//! Pictures, as SVG and as DOT. The page shows the same SVG, and changes only its classes.

pub mod diagram;
pub mod dot;
mod layout;
pub mod network;

/// Longer text is cut short in a picture.
const LONGEST: usize = 24;

/// The style of pictures, for the page.
pub const STYLE: &str = include_str!("page/pictures.css");
/// The page's own colours follow the reader's theme. Programs for slides know no variables.
const COLOURS: [(&str, &str); 9] = [
    ("ink", "#1d2433"),
    ("soft", "#5b6478"),
    ("line", "#c9ced9"),
    ("card", "#ffffff"),
    ("accent", "#2f56d3"),
    ("wash", "#e9eefe"),
    ("yes", "#12734a"),
    ("no", "#c0332b"),
    ("mark", "#a85c00"),
];

type Xy = (f64, f64);

/// The same, for a picture that stands alone.
pub fn plain_style() -> String {
    let fix =
        |css: String, (name, colour): &(&str, &str)| css.replace(&format!("var(--{name})"), colour);
    COLOURS.iter().fold(STYLE.into(), fix)
}

/// A picture as a file.
pub fn standalone(picture: &str) -> String {
    let (tag, rest) = picture.split_once('>').unwrap_or_default();
    let (style, space) = (plain_style(), "http://www.w3.org/2000/svg");
    format!("{tag} xmlns='{space}'>\n<style>\n{style}</style>\n{rest}\n")
}

/// XML has no way to write most control characters.
fn printable(text: &str) -> String {
    let is_odd = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.replace(is_odd, "\u{fffd}")
}

/// Text for XML or HTML.
pub fn escaped(text: &str) -> String {
    quick_xml::escape::escape(printable(text)).into_owned()
}

pub fn short(text: &str) -> String {
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

/// About how wide small text is.
fn width(text: &str) -> f64 {
    let each = short(text);
    each.chars()
        .map(|c| if c < '\u{1100}' { 6.7 } else { 11.0 })
        .sum()
}

fn widest(widths: impl Iterator<Item = f64>) -> f64 {
    widths.fold(0.0, f64::max)
}

/// The word after a space, or nothing.
fn class_if(applies: bool, class: &str) -> String {
    if applies {
        format!(" {class}")
    } else {
        String::new()
    }
}

fn text(class: &str, (x, y): Xy, text: &str) -> String {
    let text = escaped(&short(text));
    format!("<text class='{class}' x='{x:.0}' y='{y:.0}'>{text}</text>")
}

fn svg(class: &str, title: &str, [(x, y), (right, bottom)]: [Xy; 2], body: &str) -> String {
    let (title, width, height) = (escaped(title), right - x, bottom - y);
    format!(
        "<svg class='{class}' role='img' aria-label='{title}' width='{width:.0}' \
         height='{height:.0}' viewBox='{x:.0} {y:.0} {width:.0} {height:.0}'>{body}</svg>"
    )
}

/// The point this far from `from` toward `to`.
fn toward(from: Xy, to: Xy, distance: f64) -> Xy {
    let (dx, dy) = (to.0 - from.0, to.1 - from.1);
    let share = distance / dx.hypot(dy).max(1.0);
    (from.0 + dx * share, from.1 + dy * share)
}

/// The part of a path that draws a head at `tip`, for a line that comes from `from`.
fn head(from: Xy, tip: Xy) -> String {
    let back = toward(tip, from, 7.0);
    let (dx, dy) = ((back.1 - tip.1) * 0.45, (tip.0 - back.0) * 0.45);
    let ((a, b), (c, d), (x, y)) = ((back.0 + dx, back.1 + dy), (back.0 - dx, back.1 - dy), tip);
    format!("M{a:.1} {b:.1}L{x:.1} {y:.1} {c:.1} {d:.1}")
}

/// Several pictures as one.
pub fn in_a_row(pictures: &[String]) -> String {
    let (mut body, mut corner) = (String::new(), (0.0, 0.0));
    for picture in pictures {
        let [width, height] = [" width='", " height='"].map(|key| {
            let value = picture
                .split_once(key)
                .and_then(|(_, rest)| rest.split_once('\''));
            value.map_or(0.0, |(value, _)| value.parse().unwrap_or(0.0_f64))
        });
        body += &format!("<g transform='translate({})'>{picture}</g>", corner.0);
        corner = (corner.0 + width + 30.0, height.max(corner.1));
    }
    svg("row", "Networks", [(0.0, 0.0), corner], &body)
}

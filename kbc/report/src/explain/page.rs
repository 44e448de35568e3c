//! A report as one file of HTML, which fetches nothing.

use super::draw::{STYLE, escaped, plain_style};
use super::report::Report;

pub fn page(report: &Report) -> String {
    let data = serde_json::json!({ "version": 1, "report": report, "style": plain_style() });
    // Only these two can end a script element, or keep it from ending. They stand only in strings.
    let data = data
        .to_string()
        .replace("</", "<\\/")
        .replace("<!", "\\u003c!");
    let scripts = [
        include_str!("page/types.js"),
        include_str!("page/dom.js"),
        include_str!("page/why.js"),
        include_str!("page/tour.js"),
        include_str!("page/page.js"),
    ];
    // They are modules for the type checker, and one module here.
    let lines = scripts.iter().flat_map(|script| script.lines());
    let script: Vec<&str> = lines.filter(|line| !line.starts_with("import ")).collect();
    format!(
        include_str!("page/page.html"),
        title = escaped(&report.title),
        version = env!("CARGO_PKG_VERSION"),
        style = [include_str!("page/page.css"), STYLE].concat(),
        data = data,
        script = script.join("\n"),
    )
}

// The page: a section for each part that the report has.
import { badge, coloured, el, figure, picture, prose, set } from "./dom.js";
import { tourSection } from "./tour.js";
import { report } from "./types.js";

/** @import {Child} from "./dom.js" */
/** @import {Attempt} from "./types.js" */

/**
 * A test and its guard light up together.
 * @param {string} text
 * @param {number} test
 */
function linked(text, test) {
  const mark = set(el("mark", coloured(text)), { "data-test": test, tabindex: 0 });
  const partners = () => [...document.querySelectorAll(`mark[data-test="${test}"]`)];
  for (const event of ["mouseenter", "mouseleave", "focus", "blur"]) {
    const isOn = event === "mouseenter" || event === "focus";
    mark.addEventListener(event, () => partners().forEach((other) => other.classList.toggle("lit", isOn)));
  }
  mark.addEventListener("click", () => {
    const across = partners().find((other) => other.parentElement !== mark.parentElement);
    across?.scrollIntoView({ block: "nearest" });
  });
  return mark;
}

function programs() {
  const listings = report.listings.map(({ title, pieces }) => {
    const code = pieces.flatMap(([text, test]) => (test === null ? coloured(text) : [linked(text, test)]));
    return el("figure", el("figcaption", title), el("pre", code));
  });
  const lead = report.checked.length > 0 && `Each test has the colour of the guard that replaces it. ${report.checked.join(" ")}`;
  return [lead && el("p.lead", lead), el("div.listings", listings)];
}

/** @param {Attempt} attempt */
function trial({ number, guards, passed, outcome, card }) {
  const listed = guards.map(([test, text, guard]) => set(el("code", linked(guard, test)), { title: `for ${text}` }));
  const verdict = el(passed ? "span.badge.yes" : "span.badge.no", passed ? "passes" : "refuted");
  const row = [el("span.number", `${number}`), verdict, el("span.what", listed, el("span.outcome", outcome))];
  if (!card) return el("div.trial", row);
  const pictures = [figure("The network", picture(card.network))];
  if (card.diagram !== null) pictures.push(figure("The run", picture(card.diagram)));
  return el("details.trial", el("summary", row), el("div.stage", pictures));
}

function search() {
  const lead =
    "A guard is held against its test in the runs that the guard itself brings about. " +
    (report.search.every((attempt) => attempt.passed)
      ? "None was refuted here: the guards were fitted to answers that had been worked out first."
      : "Open a refuted one to see the step at which the two disagree.");
  const rows = report.search.flatMap((attempt, k) => {
    const skipped = attempt.number - (report.search[k - 1]?.number ?? 0) - 1;
    return [skipped > 0 && el("p.gap", `${skipped} not shown`), trial(attempt)];
  });
  return [el("p.lead", lead), el("div.trials", rows)];
}

/** @param {string} text */
function verdict(text) {
  const [, word, first, rest] = text.match(/^(\w+): (.*)\n*([^]*)$/) ?? [];
  const value = /^(holds|implements|solvable|reproduced)$/.test(word) ? "true" : "false";
  const label = badge(value);
  label.textContent = word;
  const twins = report.twins.map((card) => figure(`${card.summary} of a ${card.caption}`, picture(card.network)));
  return [
    el("p.headline", label, el("span", prose(first))),
    twins.length > 0 && el("div.runs", twins),
    rest && el("pre.words", prose(rest.trimEnd())),
  ];
}

const tour = report.tour && tourSection(report.tour);
/** @type {[string, string, Child[] | false | null | ""][]} */
const parts = [
  ["verdict", "Verdict", report.verdict && verdict(report.verdict)],
  ["programs", report.listings.length > 1 ? "Programs" : "Program", programs()],
  ["run", "Run", tour && tour.children],
  ["search", "Search", report.search.length > 0 && search()],
  ["left-out", "Left out", report.left_out.length > 0 && [el("ul", report.left_out.map((gap) => el("li", prose(gap))))]],
];
const present = parts.filter(([, , children]) => children);
const links = present.map(([id, title]) => set(el("a", title), { href: `#${id}` }));
const sections = present.map(([id, title, children]) => set(el("section", el("h2", title), children || []), { id }));
document.body.append(
  el("header", el("h1", report.title, el("span", ", explained")), el("nav", links)),
  el("main", sections),
);
tour?.draw();
if (location.hash.includes("step=")) document.getElementById("run")?.scrollIntoView();

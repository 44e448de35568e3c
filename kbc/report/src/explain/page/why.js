// Why a formula has its value: its parts, the worlds that it ranges over, and how runs go on.
import { badge, button, coloured, el, figure, fill, picture, prose, set } from "./dom.js";

/** @import {Ask, Card, Part} from "./types.js" */

/** @param {Card} card */
function worldName(card) {
  const name = [card.is_own && "this world", card.caption].filter(Boolean).join(": ");
  return name || "another world";
}

/**
 * Worlds to choose from, and below them what `detail` says of the chosen one.
 * @param {[Card, Part | null][]} cases
 * @param {(card: Card, body: Part | null) => HTMLElement[]} detail
 */
export function gallery(cases, detail) {
  const shown = el("div.world");
  /** @param {number} chosen */
  const choose = (chosen) => {
    cards.forEach((card, k) => set(card, { "aria-pressed": k === chosen }));
    fill(shown, detail(...cases[chosen]));
  };
  const cards = cases.map(([card, body], k) => {
    const kind = body?.value === "false" ? "card.fails" : "card";
    const label = el("span.label", el("span", worldName(card)), body && badge(body.value));
    const element = button(kind, () => choose(k), picture(card.network), label);
    return set(element, { title: card.summary });
  });
  const doubt = cases.findIndex(([, body]) => body?.value === "false");
  choose(Math.max(doubt, 0));
  return [el("div.cards", cards), shown];
}

/** @param {Card} card */
export function runOf(card) {
  const title = card.is_own ? "The run so far" : "A run of that world";
  return card.diagram === null ? [] : [el("div.runs", figure(title, picture(card.diagram)))];
}

/**
 * @param {Part} part
 * @param {number} depth how many worlds it stands inside
 * @returns {HTMLElement}
 */
export function tree(part, depth = 0) {
  const notes = part.notes && el("span.notes", part.notes.join(" · "));
  const row = [badge(part.value), el("span.what", el("code", coloured(part.text)), notes)];
  if (!(part.parts ?? part.cases ?? part.runs)) return el("div.part.leaf", row);

  const isCounterfactual = Boolean(part.runs) && part.text.includes("~>");
  const details = el(isCounterfactual ? "details.part.counterfactual" : "details.part");
  const inside = el("div.inside");
  const open = () => {
    if (inside.hasChildNodes()) return;
    const worlds = part.cases ?? [];
    const runs = (part.runs ?? []).map(({ title, diagram, remark }) =>
      figure(title, picture(diagram), remark && el("p.remark", prose(remark))),
    );
    fill(
      inside,
      worlds.length > 0 && gallery(worlds, (card, body) => [...(body ? [tree(body, depth + 1)] : []), ...runOf(card)]),
      runs.length > 0 && el("div.runs", runs),
      (part.parts ?? []).map((below) => tree(below, depth)),
    );
  };
  details.addEventListener("toggle", open);
  // A world inside a world waits until it is asked for.
  const isOpen = !part.cases || depth === 0;
  if (isOpen) {
    set(details, { open: "" });
    open();
  }
  const hint = !isOpen && el("span.hint", "why?");
  fill(details, el("summary", row, hint), inside);
  return details;
}

/** @param {Ask} ask */
export function question(ask) {
  const title = ask.test === null ? "Your formula" : "The test";
  const aside = ask.reached ? ask.with && `with ${ask.with}` : "which this step does not reach";
  const values = [ask.formula?.value, ask.guard?.value];
  const differs = values.every(Boolean) && values[0] !== values[1];
  const formula = ask.formula ? tree(ask.formula) : el("div.part.leaf", el("code", coloured(ask.text)));
  const guard = ask.guard && [
    el("h4", "Its guard", el("span.aside", "which reads only the agent’s own state")),
    tree(ask.guard),
    differs && el("p.warning", "The guard departs from the test here: it is approximate, or this state lies beyond what was checked."),
  ];
  const element = el(
    ask.reached ? "details.ask" : "details.ask.unreached",
    el("summary", el("h4", title, aside && el("span.aside", aside)), el("span.gist", badge(values[0] ?? values[1] ?? null), el("code", ask.text))),
    formula,
    guard && el("div.guard", guard),
  );
  return set(element, { "data-test": ask.test ?? "asked" });
}

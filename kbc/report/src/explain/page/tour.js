// The run: its two pictures, the controls, and the agent in hand.
import { button, el, figure, fill, picture, prose, set } from "./dom.js";
import { gallery, question, runOf } from "./why.js";

/** @import {Tour} from "./types.js" */

/**
 * @param {Element} element
 * @param {string} name
 */
const numberOf = (element, name) => Number(element.getAttribute(`data-${name}`) ?? NaN);

/**
 * What an agent holds at a step, and what it knew when it last took one.
 * @param {Tour} tour
 * @param {number} step
 * @param {number} agent
 * @param {(step: number) => void} go
 */
function mind(tour, step, agent, go) {
  const standing = tour.standings[tour.steps[step].standings[agent]];
  const moment = tour.moments.findLast((m) => m.agent === agent && m.step <= step);
  const [tag, name] = tour.agents[agent];
  const branches = standing.tree.map(([depth, line]) => `${"    ".repeat(depth)}${line}`);
  const asks = (moment?.asks ?? []).map(question);
  // The first is open, and so is the first test that holds.
  const holds = moment?.asks.findIndex((ask) => ask.reached && ask.formula?.value === "true");
  asks.forEach((ask, k) => (k === 0 || k === holds) && set(ask, { open: "" }));
  const earlier = moment && moment.step < step && tour.steps[moment.step].title.toLowerCase();
  return [
    el("h3", `Agent ${tag}`, name && el("span.name", name)),
    el(
      "p.facts",
      standing.facts.length > 0 && `It ${standing.facts.join("; it ")}. `,
      standing.hidden && el("span.unseen", `Hidden from it: ${standing.hidden}.`),
    ),
    branches.length > 1 && el("details.tree", el("summary", "Its view, a tree"), el("pre", branches.join("\n"))),
    earlier && el("p.earlier", "It takes no step now. This is how things stood at its last, ", button("link", () => go(moment.step), earlier), "."),
    moment?.wanted && el("p.wanted", moment.wanted),
    moment?.census && el("p.census", moment.census),
    ...(moment?.worlds.length ? gallery(moment.worlds.map((card) => [card, null]), runOf) : []),
    ...asks,
  ];
}

/** @param {Tour} tour */
export function tourSection(tour) {
  const last = tour.steps.length - 1;
  const place = new URLSearchParams(location.hash.slice(1));
  const linked = [
    tour.steps.findIndex((step) => `${step.number}` === place.get("step")),
    tour.agents.findIndex(([tag]) => tag === place.get("agent")),
  ];
  let [step, agent] = linked.map((index, k) => (index < 0 ? tour.focus[k] : index));
  /** Until the reader picks an agent, the page follows whoever moves. */
  let follows = true;

  const [network, diagram] = [picture(tour.network), picture(tour.diagram)];
  const slider = /** @type {HTMLInputElement} */ (el("input"));
  set(slider, { type: "range", min: 0, max: last, "aria-label": "Step" });
  const title = el("output");
  const lines = set(el("div.lines"), { "aria-live": "polite" });
  const panel = set(el("div.mind"), { id: "mind" });

  /** @param {number} to */
  const go = (to) => {
    step = Math.max(0, Math.min(last, to));
    if (follows) agent = tour.steps[step].agent ?? agent;
    change();
  };
  /** @param {number} to */
  const pick = (to) => {
    [agent, follows] = [(to + tour.agents.length) % tour.agents.length, false];
    change();
  };
  const back = set(button("step", () => go(step - 1), "‹"), { "aria-label": "Previous step" });
  const next = set(button("step", () => go(step + 1), "›"), { "aria-label": "Next step" });
  const chips = tour.agents.map(([tag, name], k) =>
    set(button("chip", () => pick(k), tag), { "aria-label": `Agent ${tag}`, title: name ?? "" }),
  );
  const follow = () => {
    follows = true;
    go(step);
  };
  const mover = tour.steps.some((each) => each.agent !== null) && button("chip.wide", follow, "whoever moves");

  function drawNetwork() {
    const standings = tour.steps[step].standings.map((index) => tour.standings[index]);
    const view = standings[agent].view;
    network.querySelectorAll(".node").forEach((node, k) => {
      node.classList.toggle("hero", k === agent);
      node.classList.toggle("stopped", standings[k].stopped);
      node.classList.toggle("unseen", view !== null && !view[0].includes(k));
      node.querySelectorAll(".note").forEach((note, line) => {
        const letters = [...(standings[k].notes[line] ?? "")];
        note.textContent = letters.slice(0, 24).join("") + (letters.length > 24 ? "…" : "");
        note.classList.toggle("flag", /^[^ ¬]+$/.test(letters.join("")));
      });
    });
    for (const link of network.querySelectorAll(".link")) {
      link.classList.toggle("unseen", view !== null && !view[1].includes(numberOf(link, "l")));
    }
  }

  function drawDiagram() {
    for (const mark of diagram.querySelectorAll("[data-t]")) {
      const [sent, arrives] = [numberOf(mark, "t"), numberOf(mark, "u")];
      mark.classList.toggle("later", sent > step);
      mark.classList.toggle("current", sent === step || arrives === step);
      mark.classList.toggle("flying", sent < step && arrives > step);
      mark.classList.toggle("now", sent === step && numberOf(mark, "a") === agent);
    }
    diagram.querySelectorAll(".lane").forEach((lane, k) => lane.classList.toggle("hero", k === agent));
    const [dot, frame] = [diagram.querySelector(".dot.current"), diagram.parentElement];
    if (dot && frame) {
      const offset = dot.getBoundingClientRect().left - frame.getBoundingClientRect().left;
      if (offset < 40 || offset > frame.clientWidth - 60) frame.scrollLeft += offset - frame.clientWidth / 2;
    }
  }

  function draw() {
    const { lines: all, title: name } = tour.steps[step];
    slider.value = `${step}`;
    fill(title, name);
    set(back, { "aria-disabled": step === 0 });
    set(next, { "aria-disabled": step === last });
    chips.forEach((chip, k) => set(chip, { "aria-pressed": k === agent }));
    if (mover) set(mover, { "aria-pressed": follows });
    const own = `Agent ${tour.agents[agent][0]} `;
    fill(lines, all.map((line) => el(line.startsWith(own) ? "p.own" : "p", line)));
    drawNetwork();
    drawDiagram();
    fill(panel, mind(tour, step, agent, go));
  }

  function change() {
    // The page must not jump when the panel gets shorter.
    panel.style.minHeight = `${Math.max(0, innerHeight - panel.getBoundingClientRect().top)}px`;
    draw();
    history.replaceState(null, "", `#step=${tour.steps[step].number}&agent=${tour.agents[agent][0]}`);
  }

  slider.addEventListener("input", () => go(slider.valueAsNumber));
  for (const svg of [network, diagram]) {
    svg.addEventListener("click", ({ target }) => {
      const mark = target instanceof Element && target.closest("[data-a], [data-t]");
      if (!mark) return;
      const [who, when] = [numberOf(mark, "a"), numberOf(mark, "t")];
      if (Number.isNaN(when)) return pick(who);
      if (!Number.isNaN(who)) agent = who;
      go(when);
    });
  }
  addEventListener("keydown", (event) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!by || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (event.shiftKey) pick(agent + by);
    else go(step + by);
  });

  const hasViews = tour.standings.some((standing) => standing.view);
  const children = [
    el("p.lead", prose(tour.setting), " ", el("span.keys", el("kbd", "←"), el("kbd", "→"), " step; with ", el("kbd", "Shift"), " they change the agent.")),
    el("div.controls", el("div.stepper", back, next, title, slider), el("div.chips", el("span", "Agent"), chips, mover)),
    el(
      "div.stage",
      figure(hasViews ? "The network, and the agent’s view" : "The network", network, hasViews && el("p.remark", "What is dotted is not in its view.")),
      figure("Space and time", diagram),
    ),
    lines,
    panel,
  ];
  return { children, draw };
}

// Building blocks. Strings become text nodes, and only kbc's own pictures are parsed as markup.
import { report, style } from "./types.js";

/** @typedef {Node | string | null | undefined | false} Child */

/**
 * @param {string} kind a tag, then classes, as in `p.note`
 * @param {(Child | Child[])[]} children
 */
export function el(kind, ...children) {
  const [tag, ...classes] = kind.split(".");
  const element = document.createElement(tag);
  if (classes.length > 0) element.className = classes.join(" ");
  fill(element, ...children);
  return element;
}

/**
 * @param {Element} element
 * @param {(Child | Child[])[]} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat().flatMap((child) => (child ? [child] : [])));
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Record<string, string | number | boolean>} attributes
 */
export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  return element;
}

/**
 * @param {string} kind
 * @param {() => void} action
 * @param {(Child | Child[])[]} children
 */
export function button(kind, action, ...children) {
  const element = set(el(`button.${kind}`, ...children), { type: "button" });
  element.addEventListener("click", action);
  return element;
}

/**
 * Text in which backticks enclose code.
 * @param {string} text
 */
export function prose(text) {
  return text.split("`").map((piece, k) => (k % 2 === 1 ? el("code", piece) : piece));
}

const TOKENS = /(\/\/.*|\b[KB](?=\[)|~>|[\p{L}_][\p{L}\p{N}_]*)/u;
const KEYWORDS =
  /^(protocol|const|context|enum|message|var|hidden|observe|def|on|from|when|environment|property|let|if|else|for|in|choose|exists|forall)$/;
const ACTIONS = /^(send|decide|halt)$/;
const MODAL = /^(K|B|E|C|D|~>|do|eventually|always|next)$/;

/**
 * A piece of a program, coloured.
 * @param {string} text
 */
export function coloured(text) {
  return text.split(TOKENS).map((token) => {
    if (token.startsWith("//")) return el("span.comment", token);
    if (MODAL.test(token)) return el("span.modal", token);
    if (ACTIONS.test(token)) return el("span.action", token);
    return KEYWORDS.test(token) ? el("span.keyword", token) : token;
  });
}

/** @param {string | null} value */
export function badge(value) {
  const kind = value === "true" ? "yes" : value === "false" ? "no" : "other";
  return el(`span.badge.${kind}`, value ?? "left out");
}

/** @param {number} index */
export function picture(index) {
  const holder = document.createElement("template");
  holder.innerHTML = report.pictures[index];
  return /** @type {SVGSVGElement} */ (holder.content.firstElementChild);
}

/**
 * A picture under its title, which can be saved as it stands.
 * @param {string} title
 * @param {SVGSVGElement} svg
 * @param {Child[]} below
 */
export function figure(title, svg, ...below) {
  const save = () => {
    const copy = /** @type {SVGSVGElement} */ (svg.cloneNode(true));
    const sheet = document.createElementNS(svg.namespaceURI, "style");
    sheet.textContent = style;
    copy.prepend(sheet);
    copy.removeAttribute("style");
    const text = encodeURIComponent(new XMLSerializer().serializeToString(copy));
    const name = `${report.title}-${svg.classList[0]}.svg`;
    set(el("a"), { href: `data:image/svg+xml,${text}`, download: name }).click();
  };
  const saver = set(button("save", save, "SVG"), { title: "Save this picture" });
  // It may shrink and grow a little. Beyond that it scrolls.
  const width = svg.width.baseVal.value;
  svg.style.minWidth = `${Math.min(width, Math.max(width * 0.72, 260))}px`;
  svg.style.maxWidth = `${width * 1.3}px`;
  return el("figure", el("figcaption", el("span", title), saver), el("div.scroll", svg), below);
}

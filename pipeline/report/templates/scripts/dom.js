// Helpers that build elements. Text always becomes a text node, so a study's text is never markup.

const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null && value !== undefined) element.setAttribute(name, value);
  }
  return fill(element, children);
}

/** Replace an element's children. Lists are flattened, and anything empty is left out. */
function fill(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

const html = (name, attributes = {}, ...children) =>
  filled(document.createElement(name), attributes, children);

const svg = (name, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

function button(text, act, attributes = {}) {
  const element = html("button", { type: "button", ...attributes }, text);
  element.addEventListener("click", act);
  return element;
}

const download = (name, text, type) =>
  html("a", { href: URL.createObjectURL(new Blob([text], { type })), download: name }).click();

/** Draw a legend key's shape at a point, with a tooltip. */
function mark(key, x, y, tip) {
  const look = key.stroke
    ? { fill: key.colour, stroke: key.stroke, "stroke-width": 1.4 }
    : { fill: key.colour, stroke: "#fff", "stroke-width": 0.6 };
  const path = { d: `M${x} ${y}${key.shape}`, "data-mark": key.label, ...look };
  return svg("path", path, tip && svg("title", {}, tip));
}

const symbol = (key) =>
  svg("svg", { class: "symbol", viewBox: "-6 -6 12 12", "aria-hidden": true }, mark(key, 0, 0));

const legend = (keys) =>
  html("div", { class: "keys" }, keys.map((key) => html("span", {}, symbol(key), key.label)));

const HALO = { stroke: "#fff", "stroke-width": 3, "stroke-linejoin": "round", "paint-order": "stroke", "pointer-events": "none" };
const label = (text, x, y, more = {}) => svg("text", { x, y: y + 4, ...more }, text);

const through = (points) => points.map(([x, y], n) => `${n ? "L" : "M"}${x} ${y}`).join("");

const extent = (values) =>
  values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);

/** Collect the items that have the same key. */
function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    (groups.get(key) ?? groups.set(key, []).get(key)).push(item);
  }
  return groups;
}

/** Round up to the next number in the series 1, 2, 5, 10, 20 and so on. */
function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return [1, 2, 5, 10].map((n) => n * power).find((step) => step >= rough) ?? 10 * power;
}

const number = (value, most = 0) => value.toLocaleString("en-US", { maximumFractionDigits: most });
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const probabilityText = (p) => (p === null ? "" : p > 0.99 ? "over 0.99" : p < 0.01 ? "under 0.01" : p.toFixed(2));
const sentence = (text) => (/[.!?]$/.test(text) ? text : `${text}.`);

/** Shorten text by cutting its middle, because similar names differ at their ends. */
function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? [...letters.slice(0, most / 2), "…", ...letters.slice(1 - most / 2)].join("") : text;
}

const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

// Elements and numbers. Text only ever enters the page as text nodes, so an id can never be markup.
"use strict";

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const short = (value) => Number(value.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 12 });
const count = (value) => value.toLocaleString("en");
const quantity = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
const share = (value) => (value == null ? "–" : `${(100 * value).toFixed(value > 0.99 && value < 0.99995 ? 2 : 1)}%`);
const percent = (value) => `${value < -0.0005 ? "−" : "+"}${Math.abs(100 * value).toFixed(1)}%`;
const seconds = (value) => (value == null ? "–" : value < 0.9995 ? `${short(1000 * value)} ms` : `${short(value)} s`);
const utc = (time) => new Date(time).toISOString().slice(0, 19).replace("T", " ");
const barring = (factor) => (factor === 1 ? "none" : short(factor));
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1) + (/[.?!]$/.test(text) ? "" : ".");

const note = (...text) => html("p", { class: "note" }, text);
const alarming = (text, is = true) => (is ? html("b", { class: "alert" }, text) : text);
const withFlags = (text) => text.split(/(--[a-z-]+)/).map((piece, at) => (at % 2 ? html("code", {}, piece) : piece));
const grid = (kind, ...figures) => html("div", { class: `charts ${kind}` }, figures);
const fold = (title, ...figures) => figures.flat().some(Boolean) && html("details", {}, html("summary", {}, title), grid("", figures));
const part = (title) => html("p", { class: "part" }, title);
const figure = (title, about, body, kind = "") => html("figure", { class: kind }, html("h3", {}, title), note(about), body);

// `known` is a list of [name, value, remark]. Those without a value are left out.
function facts(known) {
  const fact = ([name, value, remark]) => html("div", {}, html("dt", {}, name), html("dd", {}, value, remark ? html("small", {}, remark) : null));
  return html("dl", { class: "facts" }, known.filter(([, value]) => value != null && value !== false).map(fact));
}

// The sentences that the terminal prints too, each as [label, text].
const findings = (lines) => html("dl", { class: "findings" }, lines.map(([name, text]) => [html("dt", {}, name), html("dd", {}, withFlags(text))]));

// `columns` is a list of [title, value of a row, class]. The first names the rows, and an empty one is left out.
function table([[corner, nameOf], ...columns], rows, kindOf = () => "") {
  const shown = columns.filter(([, valueOf]) => rows.some((row) => valueOf(row) != null));
  const head = html("tr", {}, html("th", {}, corner), shown.map(([title, , kind = "number"]) => html("th", { class: kind }, title)));
  const line = (row) =>
    html("tr", { class: kindOf(row) },
      html("th", { scope: "row" }, html("span", {}, nameOf(row))),
      shown.map(([, valueOf, kind = "number"]) => html("td", { class: kind }, valueOf(row) ?? "–")));
  return html("div", { class: "scroll" }, html("table", {}, html("thead", {}, head), html("tbody", {}, rows.map(line))));
}

// A bar that is solid up to the least share, and pale up to the most.
function track([low, high], kind) {
  const piece = (from, to) => html("i", { style: `left: ${100 * from}%; width: ${100 * Math.max(0, to - from)}%` });
  return html("span", { class: `track ${kind}`, "aria-hidden": true }, piece(0, low), piece(low, high));
}

// The pieces that the views are made of.
import { h } from "./dom.js";
import { duration, isZero, money } from "./format.js";
import { _ } from "./words.js";

const LITTLE_SLACK_SECONDS = 15 * 60;

export const link = (href, ...children) => h("a", { href }, children);
export const causeLink = (href, name, { cause, reason, fix }) => h("a.slot", { href, title: fix }, h(`i.${cause}`), h("span", h("b", name), " ", reason));
export const quiet = (...children) => h("span.quiet", children);
export const heading = (title, about, tone = "") => h(`div.heading.${tone}`, h("h1", { tabindex: -1 }, title), h("p", about));
export const card = (id, title, ...children) => h("section.card", { id }, h("h2", title), children);
export const figure = (name, value, about, tone = "") => h(`div.figure.${tone}`, h("span", name), h("strong", value), h("small", about));
export const figures = (...children) => h("div.figures", { id: "figures" }, children);
export const line = (name, value) => h("div", h("dt", name), h("dd", value));
export const failure = (message) => message && h("p.error", { role: "alert" }, message);
export const field = (name, control) => h("label", h("span", name), control);
export const loss = (amount, tone = "bad") => (isZero(amount) ? quiet("–") : h(`b.${tone}`, money(amount)));
export const verdict = (row) => (row.voided ? h("b.bad", _("voided")) : row.met ? h("span.good", _("met")) : h("b.bad", _("missed")));

export function slack(seconds) {
  return seconds < 0 ? h("b.bad", _("used up")) : h(seconds < LITTLE_SLACK_SECONDS ? "b.warn" : "span", duration(seconds));
}

// Shows an answer of the service, or else its error, or that it is on its way.
export const awaited = (answer, show) => (answer.doc ? show(answer.doc) : failure(answer.error) || h("p.waiting", _("Working it out…")));

export const submitted = (take) => (event) => {
  event.preventDefault();
  take(Object.fromEntries(new FormData(event.target)));
};

// A column is [heading, cell of a row, class]. On a narrow screen each row becomes a block, with its cells labelled.
export function table(columns, rows, attributesOf = () => ({})) {
  const shown = columns.filter(Boolean);
  const body = (row) => h("tr", attributesOf(row), shown.map(([name, cell, kind = ""]) => h(`td.${kind}`, { "data-label": name }, cell(row))));
  const head = h("tr", shown.map(([name, , kind = ""]) => h(`th.${kind}`, { scope: "col" }, name)));
  return rows.length > 0 && h("table.rows", h("thead", head), h("tbody", rows.map(body)));
}

export function grouped(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) groups.get(keyOf(row))?.push(row) ?? groups.set(keyOf(row), [row]);
  return [...groups.values()];
}

// What the views show: the service's documents, narrowed to what the address names. No figure changes by that.
import { address, assuming, to } from "./address.js";
import { daysAfter, moscow, price, shortDate } from "./format.js";
import { ask } from "./service.js";
import { live } from "./stream.js";
import { _ } from "./words.js";

export const programmes = () => ask("v1/programmes", { lang: null });

export function programme() {
  const doc = programmes().doc;
  const id = address().programme ?? doc?.in_folder?.[0] ?? doc?.programmes[0].id;
  return doc && (doc.programmes.find((one) => one.id === id) ?? { id });
}

export const hasSeveralAgreements = () => programmes().doc?.agreements.length > 1 && programmes().doc.in_folder.length > 1;
// An address that names no programme and no view of one is of the whole desk.
export const isWholeDesk = () => hasSeveralAgreements() && ["programme", "group", "instrument", "month", "day", "tighter"].every((name) => !address()[name]);

// The statuses that are followed: each programme's for the whole desk, or else the one.
export const statuses = () => (live.desk?.programmes.map((one) => one.status) ?? [live.status]).filter(Boolean);

// Draws a part of one of those statuses as its programme's own page would.
export function within(status, draw) {
  if (status === live.status) return draw();
  live.status = status;
  try {
    return assuming({ programme: status.programme }, draw);
  } finally {
    live.status = null;
  }
}

export const route = (name) => `v1/programmes/${encodeURIComponent(programme().id)}/${name}`;
export const now = () => live.status?.at ?? (address().at && live.spreads?.at) ?? moscow(Date.now());

export const groupNames = () => [...new Set(live.status?.groups.map((one) => one.group))];
// What runs now is shown for all groups unless one is chosen, but a month is always of one.
export const group = () => address().group ?? groupNames()[0];
export const ofGroup = (row) => (row.group ?? row.account) === group();
export const ofInstrument = (row) => [undefined, String(row.instrument)].includes(address().instrument);
export const isShown = (row) => ofInstrument(row) && [undefined, row.group].includes(address().group);
export const standing = () => live.status?.groups.find(ofGroup);

export function shownVerdict() {
  const { group: name = null, instrument = null } = address();
  const isOwn = (one) => one.group === name && String(one.instrument) === String(instrument);
  return name || instrument ? live.status?.verdicts.find(isOwn) : (live.desk ?? live.status)?.verdict;
}

export const windowKey = (row) => [row.group, row.instrument, row.quantum, row.rank, row.offset ? "" : row.symbol].join(" ");
export const instrumentName = (k) => (live.status ?? live.spreads)?.names[k] ?? `k=${k}`;
export const whose = (name) => groupNames().length > 1 && name;
export const dotted = (...parts) => parts.filter(Boolean).join(" · ");
export const quantumName = (row) => _("Quantum {q}", { q: row.quantum });

// A month's counter of misses has no one date of expiry.
export function rankName({ rank, expiry }, dated = shortDate) {
  if (!rank || programme().rated) return null;
  if (expiry) return _("Expires {date}", { date: dated(expiry) });
  return [_("Nearest expiry"), _("Next expiry")][rank - 1] ?? _("Expiry {rank}", { rank });
}

export function slotName(row) {
  if (!row.offset) return row.symbol ?? "";
  const strike = price(row.strike ?? row.offset);
  return row.kind === "call" ? _("call {strike}", { strike }) : _("put {strike}", { strike });
}

export function toWindow(row, focus = {}) {
  const { instrument, quantum, rank } = row;
  const date = row.date ?? row.start.slice(0, 10);
  const symbol = programme().rated && (row.symbol ?? row.slots[0].label);
  return to({ group: whose(row.group ?? group()), instrument, date, quantum, rank, symbol, ...focus });
}

// The month changes only when a window ends or the files do, so it is not asked for at every tick.
function monthVersion() {
  const { groups, windows, warnings } = live.status;
  return JSON.stringify([groups.map((one) => one.pay_so_far), windows.map(windowKey).sort(), warnings.map((one) => one.code)]);
}

export const shownMonth = () => address().month ?? address().day?.slice(0, 7) ?? live.status?.month;
export const until = () => (shownMonth() === live.status.month ? live.status.at : null);
export const monthRoute = (name = programme().rated ? "rankings" : "settlements") => route(`${name}/${encodeURIComponent(shownMonth())}`);

export function askOfMonth(name, values = {}) {
  if (!live.status) return { error: _("There are no figures from an order log.") };
  const version = monthVersion() + address().at;
  return ask(monthRoute(name), values, { version, latest: { until: until() } });
}

// The rows of the quantum that runs or comes next. The stream has none for a chosen moment between quanta.
export function nextRows() {
  const agreed = live.status?.groups.flatMap((one) => one.misses.map((count) => count.instrument)) ?? [];
  const isAhead = (row) => row.end > now() && ofInstrument(row) && (!agreed.length || address().instrument || agreed.includes(row.instrument));
  const today = now().slice(0, 10);
  let rows = live.spreads?.rows.filter(isAhead) ?? [];
  for (const date of live.spreads ? [today, daysAfter(today, 1)] : []) {
    if (!rows.length) rows = ask(route("spreads"), { date }, { version: live.spreads }).doc?.rows.filter(isAhead) ?? [];
  }
  const first = rows.reduce((least, row) => (row.start < least ? row.start : least), "9");
  return rows.filter((row) => row.start <= first || row.start <= now());
}

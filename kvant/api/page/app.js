// The page. Whatever comes from the service is put in as text, never as markup.
import { words } from "./words.js";

const CAUSES = ["quoted", "too_wide", "short_size", "no_bid", "no_ask", "no_orders", "crossed", "unlisted", "no_limit"];
const STATUS_EVERY_MS = 500;
const MONTH_EVERY_MS = 60_000;
const $ = (id) => document.getElementById(id);
const address = new URLSearchParams(location.search);
const state = {
  language: address.get("lang") ?? localStorage.getItem("language") ?? navigator.language.slice(0, 2),
  programmes: [], names: {}, errors: {}, span: null, epoch: 0,
  // `status` is of the moment asked for; `shown` falls back to the last quantum when none is running.
  status: null, shown: null, spreads: null, month: null, checked: null,
};

const isRussian = () => state.language === "ru";
const locale = () => (isRussian() ? "ru-RU" : "en-GB");
const word = (key) => words[key]?.[Number(isRussian())] ?? key;
const programme = () => state.programmes.find((one) => one.id === $("programme").value);
const base = () => `v1/programmes/${encodeURIComponent($("programme").value)}`;
const ofInstrument = (row) => String(row.instrument) === $("instrument").value;
const ofGroup = (row) => row.group === $("group").value;
const time = (moment) => moment.slice(11, 16);
const dateAndTime = (moment) => `${moment.slice(0, 10)} ${moment.slice(11, 19)}`;
const slotName = (label) => label.replace(/^(call|put) CS/, (_, kind) => `${word(kind)} ${word("CS")}`);
const slotOf = (row) => (row.offset === null ? word(row.kind) : `${row.kind} CS${row.offset === "0" ? "" : row.offset.replace(/^\d/, "+$&")}`);

// Money stays a string: it is grouped, never turned into a float.
function money(amount) {
  if (amount === null) return "–";
  const [whole, kopecks] = amount.split(".");
  return `${whole.replace(/\B(?=(\d{3})+$)/g, "\u202f")}${isRussian() ? "," : "."}${kopecks}\u00a0₽`;
}

function duration(seconds) {
  const whole = Math.floor(Math.abs(seconds));
  const two = (n) => String(Math.floor(n) % 60).padStart(2, "0");
  return `${seconds < 0 ? "−" : ""}${Math.floor(whole / 3600)}:${two(whole / 60)}:${two(whole)}`;
}

function make(tag, attributes = {}, ...children) {
  const isSvg = ["svg", "polyline", "circle", "text", "line", "title"].includes(tag);
  const node = isSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter((child) => child !== null && child !== undefined));
  return node;
}

// Columns are [heading, cell of a row, class].
function fillTable(id, columns, rows, classOf = () => "") {
  const head = make("tr", {}, ...columns.map(([name, , kind]) => make("th", { class: kind ?? "" }, word(name))));
  const line = (row) => make("tr", { class: classOf(row) }, ...columns.map(([, cell, kind]) => make("td", { class: kind ?? "" }, String(cell(row) ?? "–"))));
  $(id).replaceChildren(...(rows.length ? [make("thead", {}, head), make("tbody", {}, ...rows.map(line))] : []));
}

function fillSelect(id, options, preferred) {
  const select = $(id);
  if (JSON.stringify([...select.options].map((one) => [one.value, one.text])) === JSON.stringify(options)) return;
  const chosen = [select.value, address.get(id), preferred].find((value) => options.some(([own]) => own === value));
  select.replaceChildren(...options.map(([value, text]) => make("option", { value }, text)));
  if (chosen) select.value = chosen;
}

async function request(path, query = {}, options = {}) {
  const token = sessionStorage.getItem("token");
  const given = Object.entries(query).filter(([, value]) => value);
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const reply = await fetch(`${path}?${new URLSearchParams(given)}`, { ...options, headers }).catch(() => {
    throw new Error(word("unreachable"));
  });
  $("token-form").hidden = reply.status !== 401;
  if (!reply.ok) throw new Error((await reply.json()).detail);
  return reply;
}

const get = async (...given) => (await request(...given)).json();

// Loads one part of the state, unless the choice has changed meanwhile. A failure leaves the others standing.
async function load(part, work) {
  const epoch = state.epoch;
  let found = {};
  let error = null;
  try {
    found = await work();
  } catch (failure) {
    error = failure.message;
  }
  if (epoch !== state.epoch) return;
  const changed = error !== state.errors[part] || Object.keys(found).some((key) => JSON.stringify(found[key]) !== JSON.stringify(state[key]));
  Object.assign(state, found);
  state.errors[part] = error;
  if (changed) draw(part);
}

const loadStatus = () => load("status", async () => {
  const status = await get(`${base()}/status`, { at: $("at").value, timeline: "true" });
  if (status.rows.length || !status.last_due) return { status, shown: status };
  const isKnown = state.shown?.at === status.last_due && state.status.last_event === status.last_event;
  return { status, shown: isKnown ? state.shown : await get(`${base()}/status`, { at: status.last_due, timeline: "true" }) };
});

const loadSpreads = () => load("spreads", async () => ({ spreads: await get(`${base()}/spreads`, { date: $("at").value.slice(0, 10) }) }));
const monthPath = () => `${base()}/${programme().rated ? "rankings" : "settlements"}/${state.status.month}`;
const loadMonth = () => state.status && load("month", async () => ({ month: await get(monthPath(), { until: state.status.last_due && monthUntil() }) }));
// Cut at a whole minute, so that the service can reuse what it worked out a moment ago.
const monthUntil = () => state.status.at.slice(0, 16);

function drawHeader() {
  document.documentElement.lang = isRussian() ? "ru" : "en";
  for (const node of document.querySelectorAll("[data-word]")) node.textContent = word(node.dataset.word);
  $("live").setAttribute("aria-pressed", String(!$("at").value));
  const rows = [...(state.spreads?.rows ?? []), ...(state.shown?.rows ?? [])];
  const instruments = [...new Set(rows.map((row) => row.instrument))].sort((a, b) => a - b);
  fillSelect("instrument", instruments.map((k) => [String(k), `${k}. ${state.names[k] ?? ""}`]), String(state.shown?.rows[0]?.instrument));
  const groups = [...new Set((state.status?.groups ?? []).map((one) => one.group))];
  fillSelect("group", groups.map((name) => [name, name]));
  $("group-label").hidden = groups.length < 2;
  const errors = [...new Set(Object.values(state.errors).filter(Boolean))];
  $("error").hidden = !errors.length;
  $("error").textContent = errors.join("\n");
  const all = [state.status, state.spreads, state.month].flatMap((doc) => doc?.warnings ?? []);
  const warnings = [...new Map(all.filter((note) => note.code !== "nothing_due").map((note) => [note.code, note])).values()];
  $("warnings").hidden = !warnings.length;
  $("warnings").classList.toggle("bad", warnings.some((note) => note.code === "stale_data"));
  $("warnings").querySelector("summary").textContent = `${word("warnings")}: ${warnings.map((note) => note.code.replaceAll("_", " ")).join(", ")}`;
  $("warnings").querySelector("ul").replaceChildren(...warnings.map((note) => make("li", {}, note.message)));
}

function drawFigures() {
  const status = state.status;
  const standing = status?.groups.find(ofGroup);
  const figure = (name, value, isBad) => make("div", { class: `card figure${isBad ? " bad" : ""}` }, make("span", {}, name), make("strong", {}, value));
  if (!standing) return $("figures").replaceChildren();
  const rows = status.rows.filter(ofGroup);
  const failing = rows.filter((row) => !row.quoted_now).length;
  const isSilent = status.warnings.some((note) => note.code === "log_silent");
  return $("figures").replaceChildren(
    figure(word("paySoFar"), money(standing.pay_so_far)),
    figure(word("withinReach"), money(standing.best_within_reach)),
    figure(word("leastSlack") + (rows.length ? ` · k=${rows[0].instrument}` : ""), rows.length ? duration(rows[0].slack) : "–", rows[0]?.slack < 600),
    figure(word("notQuoted"), rows.length ? `${failing} / ${rows.length}` : "–", failing > 0),
    figure(word("lastEvent") + (isSilent ? ` · ${word("silent")}` : ""), status.last_event ? dateAndTime(status.last_event).slice(5) : "–", isSilent),
  );
}

function drawTimeline() {
  const shown = state.shown;
  $("legend").replaceChildren(...CAUSES.map((cause) => make("span", {}, make("i", { class: cause }), word(cause))));
  const isPast = shown && shown.at !== state.status.at;
  $("timeline-when").textContent = !shown ? "" : isPast ? `${word("lastQuantum")} ${shown.at.slice(0, 10)}` : dateAndTime(shown.at);
  const windows = (shown?.timeline ?? []).filter((one) => ofInstrument(one) && ofGroup(one));
  windows.sort((a, b) => a.start.localeCompare(b.start) || a.rank - b.rank);
  $("timeline").replaceChildren(...(windows.length ? windows.map(timelineOf) : [make("p", { class: "quiet" }, word("nothingDue"))]));
}

function timelineOf(window) {
  const start = Date.parse(window.start);
  const clockAt = (part) => new Date(start + ((Date.parse(window.end) - start) * part) / window.parts + 3 * 3600_000).toISOString().slice(11, 16);
  const running = state.shown.rows.filter((row) => ofInstrument(row) && ofGroup(row) && row.quantum === window.quantum && row.rank === window.rank);
  const lines = window.slots.flatMap((slot) => {
    const bar = make("div", { class: "bar" });
    slot.causes.forEach((cause, part) => {
      const share = slot.unquoted[part];
      const cell = make("i", { class: cause, title: `${clockAt(part)} ${word(cause)}${share ? ` ${Math.ceil(share * 100)}%` : ""}` });
      cell.style.width = `${100 / window.parts}%`;
      if (share) cell.style.setProperty("--share", `${Math.max(20, share * 100)}%`);
      bar.append(cell);
    });
    const row = running.find((one) => slotOf(one) === slot.label || one.symbol === slot.label);
    const slack = !row ? "" : row.slack < 0 ? word("lost") : duration(row.slack);
    const title = row ? `${row.symbol ?? ""} ${word(row.cause ?? "quoted")}` : "";
    return [make("span", { title }, slotName(slot.label)), bar, make("span", { class: `number${row && (row.slack < 0 || !row.quoted_now) ? " bad" : ""}`, title }, slack)];
  });
  const axis = make("div", { class: "axis" }, ...[0, 1, 2, 3].map((n) => make("span", {}, clockAt((n * window.parts) / 3))));
  return make("div", { class: "window" },
    make("h3", {}, `${word("quantum")} ${window.quantum} · ${word("rank")} ${window.rank}`),
    make("div", { class: "lines" }, make("span"), axis, make("span", { class: "number quiet" }, running.length ? word("slack") : ""), ...lines));
}

// The ladder is shown for one moment: any at which a limit of the day changes.
function ladderMoments() {
  const rows = (state.spreads?.rows ?? []).filter(ofInstrument);
  const moments = [...new Set(rows.map((row) => row.start))].sort();
  const now = $("at").value ? `${$("at").value}:00+03:00` : state.status?.at ?? "";
  const current = rows.filter((row) => row.start <= now && now < row.end).map((row) => row.start).sort().at(-1);
  const chosen = moments.includes(state.span) ? state.span : current ?? moments.find((moment) => moment > now) ?? moments.at(-1);
  // With a mark every minute there would be hundreds; then only the start of each quantum is offered.
  const starts = new Set(new Map(rows.toReversed().map((row) => [row.quantum, row.start])).values());
  const offered = moments.filter((moment) => moments.length <= 8 || moment === chosen || starts.has(moment));
  return { rows: rows.filter((row) => row.start <= chosen && chosen < row.end), offered, chosen, isCurrent: chosen === current };
}

function drawLadder() {
  const { rows, offered, chosen } = ladderMoments();
  $("ladder-when").textContent = state.spreads?.date ?? "";
  $("spans").replaceChildren(...offered.map((moment) => {
    const tab = make("button", { type: "button", "aria-pressed": moment === chosen }, time(moment));
    tab.onclick = () => { state.span = moment; drawLadder(); };
    return tab;
  }));
  const isOption = rows.some((row) => row.offset !== null);
  const greeks = [["IV", (row) => row.iv && `${(row.iv * 100).toFixed(2)}%`, "number"], ["vega", (row) => row.vega?.toPrecision(4), "number"]];
  fillTable("ladder", [
    ["rank", (row) => row.rank], ["slot", (row) => slotName(slotOf(row))], ["symbol", (row) => row.symbol],
    ["size", (row) => row.min_size, "number"], ["limit", (row) => row.max_spread ?? row.problem, "number strong"], ...(isOption ? greeks : []),
  ], rows, (row) => (row.problem ? "bad" : ""));
  $("smile").replaceChildren(...(rows.some((row) => row.iv) ? [smileOf(rows.filter((row) => row.iv))] : []));
}

function smileOf(rows) {
  const scale = (values, from, to) => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return Object.assign((value) => from + (to - from) * (high > low ? (value - low) / (high - low) : 0.5), { low, high });
  };
  const x = scale(rows.map((row) => Number(row.strike)), 62, 500);
  const y = scale(rows.map((row) => row.iv), 118, 28);
  const chart = make("svg", { viewBox: "0 0 520 150", role: "img", "aria-label": word("smile") }, make("text", { x: 62, y: 13 }, word("smile")));
  for (const iv of [y.low, y.high]) {
    chart.append(make("line", { x1: 54, x2: 508, y1: y(iv), y2: y(iv) }), make("text", { x: 48, y: y(iv) + 4, "text-anchor": "end" }, `${(iv * 100).toFixed(1)}%`));
  }
  for (const strike of new Set([x.low, Number(rows[0].central_strike), x.high])) {
    chart.append(make("text", { x: x(strike), y: 142, "text-anchor": "middle" }, String(strike)));
  }
  for (const rank of new Set(rows.map((row) => row.rank))) {
    const own = rows.filter((row) => row.rank === rank).sort((a, b) => a.strike - b.strike);
    const kind = `rank${Math.min(rank, 2)}`;
    chart.append(
      make("text", { class: kind, x: 310 + 70 * Math.min(rank, 2), y: 13 }, `${word("rank")} ${rank}`),
      make("polyline", { class: kind, points: own.map((row) => `${x(row.strike)},${y(row.iv)}`).join(" ") }),
      ...own.map((row) => make("circle", { class: kind, cx: x(row.strike), cy: y(row.iv), r: 3 }, make("title", {}, `${word("rank")} ${rank}, ${row.strike}: ${(row.iv * 100).toFixed(2)}%`))),
    );
  }
  return chart;
}

function drawMonth() {
  const doc = state.month;
  $("month-name").textContent = doc?.month ?? "";
  const makers = (doc?.symbols ?? []).flatMap((one) => one.makers.map((maker) => ({ ...maker, symbol: one.symbol })));
  const group = doc?.groups?.find(ofGroup);
  const days = group?.windows.map((one) => ({ ...one, date: one.trading_day })) ?? makers.filter((one) => one.account === $("group").value).flatMap((one) => one.days);
  $("calendar").replaceChildren(...(doc ? calendarOf(doc.month, days) : []));
  if (doc?.symbols) {
    fillTable("pay", [
      ["place", (row) => row.place], ["group", (row) => `${row.account} ${row.symbol}`], ["rating", (row) => row.rating?.toFixed(4), "number"],
      ["rebate", (row) => money(row.rebate), "number"], ["prize", (row) => money(row.prize), "number"],
    ], makers);
  } else {
    const rows = group ? [...group.instruments.filter(ofInstrument), { total: group.total }] : [];
    fillTable("pay", [
      ["instrument", (row) => (row.instrument ? `${row.instrument}. ${row.name}` : word("allInstruments")), "name"],
      ...["rebate", "fixed", "total"].map((name) => [name, (row) => (name in row ? money(row[name]) : ""), "number"]),
    ], rows, (row) => (row.instrument ? "" : "strong"));
  }
  $("downloads").replaceChildren(...(doc ? [`${word("statement")}: `, ...["xlsx", "csv", "html"].map(downloadOf)] : []));
}

function drawMisses() {
  const counts = (state.status?.groups ?? []).filter(ofGroup).flatMap((one) => one.misses).filter(ofInstrument);
  fillTable("misses", [
    ["quantum", (row) => `${row.quantum}${row.rank ? ` · ${word("rank")} ${row.rank}` : ""}`],
    ["missesUsed", (row) => `${row.used} / ${row.allowed}${row.voided ? ` · ${word("voided")}` : ""}`, "number"],
    ["nextMiss", (row) => money(row.next_miss_cost), "number"],
  ], counts, (row) => (row.voided || !row.left ? "bad" : ""));
}

function calendarOf(month, windows) {
  const day = (number) => new Date(`${month}-01T12:00Z`).getTime() + (number - 1) * 86400_000;
  const firstWeekday = (new Date(day(1)).getUTCDay() + 6) % 7;
  const weekday = (n) => new Date(day(1 - firstWeekday + n)).toLocaleDateString(locale(), { weekday: "short", timeZone: "UTC" });
  const cells = [0, 1, 2, 3, 4, 5, 6].map((n) => make("b", {}, weekday(n)));
  cells.push(...Array.from({ length: firstWeekday }, () => make("span")));
  for (let number = 1; new Date(day(number)).toISOString().startsWith(month); number += 1) {
    const own = windows.filter((one) => one.date === new Date(day(number)).toISOString().slice(0, 10));
    const missed = own.filter((one) => !one.met);
    const isMine = missed.some((one) => !one.instrument || ofInstrument(one));
    const title = missed.map((one) => (one.instrument ? `k=${one.instrument}, q=${one.quantum}` : word("missed"))).join("; ");
    const pay = state.month.groups?.find(ofGroup)?.days.find((one) => one.trading_day === own[0]?.date)?.pay;
    cells.push(make("div", { class: !own.length ? "" : isMine ? "missed" : missed.length ? "mixed" : "met", title },
      make("small", {}, String(number)), missed.length ? make("em", {}, `✕${missed.length}`) : null,
      pay ? make("span", {}, money(pay).replace(/[.,]\d\d\u00a0₽/, "")) : null));
  }
  return cells;
}

function downloadOf(format) {
  const button = make("button", { type: "button" }, format);
  button.onclick = () => load("download", async () => {
    const file = await (await request(monthPath(), { format, until: monthUntil() })).blob();
    const link = make("a", { href: URL.createObjectURL(file), download: `kvant-${state.month.programme}-${state.month.month}.${format}` });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 10_000);
    return {};
  });
  return button;
}

function drawCheck() {
  const doc = state.checked;
  const failing = doc?.rows.filter((row) => !row.ok) ?? [];
  $("check-when").textContent = doc ? dateAndTime(doc.at) : "";
  $("verdict").className = doc?.ok ? "good" : "bad";
  $("verdict").textContent = state.errors.check ?? (!doc ? "" : !doc.rows.length ? word("nothingDue") : doc.ok ? word("allMet") : `${word("failing")}: ${failing.length} / ${doc.rows.length}`);
  const inRussian = (row) => row.changes.map((one) => `${word(one.action)} ${word(one.side)} ${one.quantity} по ${one.price}`).join("; ");
  fillTable("checked", [
    ["symbol", (row) => row.symbol ?? slotName(slotOf(row))], ["bid", (row) => row.bid, "number"], ["ask", (row) => row.ask, "number"],
    ["verdict", (row) => (isRussian() ? word(row.cause) : row.reason), "wrap"], ["fix", (row) => (isRussian() ? inRussian(row) : row.fix), "wrap"],
  ], failing);
}

function draw(part) {
  const before = $("instrument").value + $("group").value;
  drawHeader();
  const parts = { status: [drawFigures, drawTimeline, drawMisses], spreads: [drawLadder], month: [drawMonth], check: [drawCheck] };
  const isSameChoice = before === $("instrument").value + $("group").value;
  for (const one of part && isSameChoice ? parts[part] ?? [] : Object.values(parts).flat()) one();
}

async function reload() {
  Object.assign(state, { status: null, shown: null, spreads: null, month: null, checked: null, span: null, errors: {}, epoch: state.epoch + 1 });
  draw();
  await load("programmes", async () => {
    const found = await get("v1/programmes");
    fillSelect("programme", found.programmes.map((one) => [one.id, one.id]), found.in_folder[0]);
    const { figures } = await get(base());
    const names = figures.map((one) => [one.key.match(/^instruments\.(\d+)\.name$/)?.[1], one.value]).filter(([k]) => k);
    return { programmes: found.programmes, names: Object.fromEntries(names) };
  });
  if (!programme()) return;
  await Promise.all([loadSpreads(), loadStatus()]);
  drawLadder();
  await loadMonth();
}

async function repeat(work, pause) {
  for (;;) {
    await new Promise((resume) => setTimeout(resume, pause));
    if (programme() && !document.hidden) await work();
  }
}

$("programme").onchange = reload;
$("at").onchange = reload;
$("instrument").onchange = () => { state.checked = null; draw(); };
$("group").onchange = () => draw();
$("live").onclick = () => { $("at").value = ""; reload(); };
$("language").onclick = () => {
  state.language = isRussian() ? "en" : "ru";
  localStorage.setItem("language", state.language);
  draw();
};
$("token-form").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", $("token").value);
  reload();
};
$("check-form").onsubmit = (event) => {
  event.preventDefault();
  const pasted = $("quotes").value.trim();
  const delimiter = pasted.match(/\t/)?.[0] ?? pasted.match(/;/)?.[0] ?? ",";
  const header = /symbol/i.test(pasted) ? "" : `${["symbol", "side", "price", "quantity"].join(delimiter)}\n`;
  const { chosen, isCurrent } = ladderMoments();
  const query = { at: isCurrent ? $("at").value : chosen, instrument: $("instrument").value };
  state.checked = null;
  load("check", async () => ({ checked: await get(`${base()}/check`, query, { method: "POST", body: `${header}${pasted}\n` }) }));
};

$("at").value = address.get("at")?.slice(0, 16) ?? "";
reload();
repeat(loadStatus, STATUS_EVERY_MS);
repeat(loadSpreads, MONTH_EVERY_MS / 6);
repeat(loadMonth, MONTH_EVERY_MS);

// A month as a calendar, and the frame that settled and rated months share.
import { address, here, to } from "./address.js";
import { dotted, group, monthRoute, now, programme, shownMonth, until, whose } from "./desk.js";
import { h } from "./dom.js";
import { daysAfter, longDate, monthName, weekday } from "./format.js";
import { card, failure, quiet } from "./parts.js";
import { changed, download } from "./service.js";
import { live } from "./stream.js";
import { _, ngettext } from "./words.js";

let downloadError = null;

// `dayOf` gives a date's windows, and the figure to write on it.
export function calendar(dayOf, key) {
  const first = `${shownMonth()}-01`;
  const lead = (new Date(first).getUTCDay() + 6) % 7;
  const dates = Array.from({ length: 31 }, (none, n) => daysAfter(first, n)).filter((date) => date.startsWith(shownMonth()));
  const cell = (date) => {
    const { windows, value } = dayOf(date);
    const missed = windows.filter((one) => !one.met).length;
    const attributes = { class: now().startsWith(date) && "today", style: date === first && `grid-column-start: ${lead + 1};` };
    const day = h("small", String(Number(date.slice(8))));
    if (!windows.length) return h("div", attributes, day);
    const title = dotted(longDate(date), missed && ngettext("{n} window missed", "{n} windows missed", missed));
    const tone = !missed ? "met" : missed * 2 < windows.length ? "mixed" : "missed";
    return h(`a.${tone}`, { ...attributes, title, href: to({ instrument: address().instrument, day: date }) },
      day, windows.some((one) => one.doubts.length) && h("em.warn", "?"), missed > 0 && h("em.bad", `✕${missed}`), h("span", value));
  };
  const weekdays = [0, 1, 2, 3, 4, 5, 6].map((n) => h("b", weekday(daysAfter(first, n - lead))));
  return [h("div.calendar", weekdays, dates.map(cell)), h("p.hint", key, " ", _("✕ counts missed windows, and ? marks a doubt."))];
}

function downloadButton(format) {
  const name = `kvant-${programme().id}-${shownMonth()}.${format}`;
  const save = async () => {
    downloadError = await download(monthRoute(), { format, until: until() }, name).catch((error) => error.message);
    changed();
  };
  return h("button", { onclick: save }, format.toUpperCase());
}

export function monthCard(...children) {
  const step = (days, label, arrow) => {
    const month = daysAfter(`${shownMonth()}-01`, days).slice(0, 7);
    const href = here({ month: month !== live.status.month && month });
    return month <= live.status.month && h("a.button", { href, "aria-label": label, title: label, "data-stay": true }, arrow);
  };
  const arrows = h("span.arrows", step(-1, _("Previous month"), "‹"), step(31, _("Next month"), "›"));
  const title = [h("span.capital", monthName(shownMonth())), " ", quiet(whose(group())), arrows];
  const whatIf = to({ instrument: address().instrument, month: address().month, tighter: 1, larger: 0 });
  return card("month", title, children,
    h("p.actions", h("a.button", { href: whatIf }, _("What if the quotes were tighter or larger?")),
      h("span.downloads", quiet(_("Statement")), ["xlsx", "csv", "html"].map(downloadButton))),
    failure(downloadError));
}

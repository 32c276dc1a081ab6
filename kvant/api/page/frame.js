// What surrounds every view: the choices, the way back, the state of the stream, and the token.
import { address, go, here, query, to } from "./address.js";
import { alarmSwitch } from "./alarm.js";
import { groupNames, hasSeveralAgreements, instrumentName, isWholeDesk, programme, programmes } from "./desk.js";
import { h } from "./dom.js";
import { clock, shortDate } from "./format.js";
import { field, link, submitted } from "./parts.js";
import { askAgain, changed } from "./service.js";
import { live } from "./stream.js";
import { _, language } from "./words.js";

const toWholeDesk = () => to({ programme: null, group: null });

function select(id, label, options, chosen, hrefOf) {
  const attributes = { id, "aria-label": label, value: chosen, onchange: (event) => go(hrefOf(event.target.value)) };
  return h("select", attributes, options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)));
}

function choices() {
  const { at, lang, group = "" } = address();
  const offered = programmes().doc.programmes.map((one) => [one.id, one.id]);
  if (hasSeveralAgreements()) offered.unshift(["", _("All programmes")]);
  const groups = [["", _("All groups")], ...groupNames().map((name) => [name, name])];
  const title = _("Moment, Moscow time");
  const moment = { id: "at", type: "datetime-local", value: at?.slice(0, 16), "aria-label": title, title };
  return [
    select("programme", _("Programme"), offered, isWholeDesk() ? "" : programme().id, (id) => query({ programme: id, at, lang })),
    groups.length > 2 && select("group", _("Group"), groups, group, (name) => here({ group: name })),
    // A year that is half typed is no moment yet.
    h("input", { ...moment, onchange: (event) => event.target.value >= "2000" && go(here({ at: event.target.value })) }),
  ];
}

function pulse() {
  if (address().at) return h("a.button", { id: "live", href: here({ at: null }) }, _("Back to now"));
  const [tone, name] = live.lost ? ["bad", _("Offline")] : live.heard && !live.isOld ? ["good", _("Live")] : ["quiet", _("Connecting…")];
  return h(`b.${tone}`, { id: "live" }, `● ${name}`);
}

export function header() {
  const other = language === "ru" ? "en" : "ru";
  const remember = () => localStorage.setItem("language", other);
  const attributes = { id: "language", href: here({ lang: other }), lang: other, "data-stay": true, onclick: remember };
  return h("header", h("a.brand", { href: hasSeveralAgreements() ? toWholeDesk() : to() }, "Kvant"),
    programme() && [h("div.choices", choices()), pulse(), alarmSwitch()],
    h("a.button", attributes, other === "ru" ? "Русский" : "English"));
}

export function crumbs() {
  const { instrument, day, date, tighter } = address();
  const { id } = programme();
  const top = hasSeveralAgreements() ? [[_("All programmes"), toWholeDesk()], [id, to({ programme: id })]] : [[_("All instruments"), to()]];
  const trail = [
    ...top,
    instrument && [instrumentName(instrument), to({ instrument })],
    (day ?? date) && [shortDate(day ?? date), to({ instrument, day: day ?? date })],
    date && [_("Window")],
    tighter && [_("What if")],
  ].filter(Boolean);
  const crumb = ([name, href], n) => (n < trail.length - 1 ? link(href, name) : h("b", { "aria-current": "page" }, name));
  return trail.length > 1 && h("nav", trail.map(crumb));
}

export function lostStream() {
  const old = live.heard ? _("The figures below are from {time}, Moscow time.", { time: clock(live.heard) }) : "";
  return live.lost && h("p", { id: "lost", role: "alert" },
    h("b", live.lost.detail ?? _("The connection to the service is lost.")), " ", old, " ", _("Trying again…"));
}

export function tokenForm() {
  const open = ({ token }) => {
    sessionStorage.setItem("token", token.trim());
    askAgain();
    changed();
  };
  return h("form.card.actions", { id: "token", onsubmit: submitted(open) },
    field(_("This service needs its token"), h("input", { name: "token", type: "password", autocomplete: "off", required: true })),
    h("button.main", _("Open")), sessionStorage.getItem("token") && h("span.bad", { role: "alert" }, _("That token was refused.")));
}

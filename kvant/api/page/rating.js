// The rated month of repo. While it runs, the one figure is the provisional place with its rating.
import { here } from "./address.js";
import { calendar, monthCard } from "./calendar.js";
import { askOfMonth, dotted, ofGroup, until } from "./desk.js";
import { h } from "./dom.js";
import { money, number } from "./format.js";
import { missMeter } from "./month.js";
import { awaited, figure, quiet, table } from "./parts.js";
import { live } from "./stream.js";
import { _ } from "./words.js";

const RATING_PLACES = 4;

// The stream's standing counts the running day, so it takes the place of the ranking's wherever there is one.
export function makers(doc) {
  const standings = until() ? live.status.groups : [];
  return doc.symbols.flatMap(({ symbol, makers: rows }) => rows.map((maker) => {
    const own = standings.find((one) => one.group === maker.account && one.symbol === symbol);
    const provisional = own ? own.provisional : maker.provisional;
    return { ...maker, ...provisional, provisional, symbol, count: own?.misses[0] };
  }).sort((a, b) => (a.place ?? Infinity) - (b.place ?? Infinity)));
}

export function ratingFigures() {
  const final = until() && askOfMonth().doc ? makers(askOfMonth().doc) : [];
  return live.status.groups.filter(ofGroup).map(({ group, symbol, provisional }) => {
    const maker = provisional ?? final.find((one) => ofGroup(one) && one.symbol === symbol);
    const rating = number(maker?.rating, RATING_PLACES);
    const unplaced = maker?.place_unknown ? _("Place unknown, rating {rating}", { rating }) : _("Not placed");
    const value = maker?.place ? _("Place {place}, rating {rating}", { place: maker.place, rating }) : unplaced;
    const about = provisional && _("among the makers who can still fulfil the month, on the days so far");
    return maker && figure([dotted(group, symbol), " ", provisional && h("span.tag.warn", _("provisional"))], value, about);
  });
}

function ranking(doc) {
  const rows = makers(doc);
  const dayOf = (date) => {
    const windows = rows.filter(ofGroup).flatMap((maker) => maker.days.filter((day) => day.date === date));
    return { windows, value: windows.length === 1 && number(windows[0].rating, 3) };
  };
  const name = (row) => [h("a.name", { href: here({ group: row.account }), "data-stay": true }, row.account), " ",
    doc.symbols.length > 1 && quiet(row.symbol)];
  return h("div.split",
    h("div", calendar(dayOf, _("Each day’s rating."))),
    h("div", table([
      [_("Maker"), name, "title"],
      [_("Place"), (row) => (row.place_unknown ? quiet(_("unknown")) : h("b", number(row.place))), "number"],
      [_("Rating"), (row) => number(row.rating, RATING_PLACES), "number"],
      [_("Rebate"), (row) => money(row.rebate), "number"],
      [_("Prize"), (row) => (row.prize === null ? quiet(_("unknown")) : money(row.prize)), "number"],
      until() && [_("Misses"), (row) => row.count && missMeter(row.count), "wide"],
    ], rows, (row) => ({ "data-key": `${row.account} ${row.symbol}`, class: ofGroup(row) && "chosen" })),
    rows.some((row) => row.provisional) && h("p.hint", h("span.tag.warn", _("provisional")), " ",
      _("Places and pay are as if the month ended now. Nothing is owed until it is fulfilled."))));
}

export const ratedMonth = () => monthCard(awaited(askOfMonth(), ranking));

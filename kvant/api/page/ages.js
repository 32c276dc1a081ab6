// How old the price and the IV behind a ladder are. The service gives moments, so that its replies do not age.
import { dotted, now } from "./desk.js";
import { clock, moscow, shortDate } from "./format.js";
import { _ } from "./words.js";

function age(milliseconds) {
  const seconds = Math.max(0, Math.floor(milliseconds / 1000));
  const [minutes, hours] = [Math.floor(seconds / 60), Math.floor(seconds / 3600)];
  if (minutes < 1) return _("{seconds} s", { seconds });
  if (hours < 2) return _("{minutes} min", { minutes });
  return hours < 24 ? _("{hours} h", { hours }) : _("{days} d {hours} h", { days: Math.floor(hours / 24), hours: hours % 24 });
}

// Where the oldest of a figure comes from, and its age.
function oldest(rows, figure) {
  const momentOf = (row) => Date.parse(row[`${figure}_time`]);
  const [row] = rows.filter(momentOf).sort((a, b) => momentOf(a) - momentOf(b));
  if (!row) return null;
  const [moment, old] = [momentOf(row), age(Date.parse(now()) - momentOf(row))];
  // A settlement takes effect at the midnight that ends its date.
  if (row[`${figure}_source`] === "settlement") return _("settlement of {date}, {age} old", { date: shortDate(moment - 1), age: old });
  const isToday = moscow(moment).slice(0, 10) === now().slice(0, 10);
  return _("mark of {time}, {age} old", { time: isToday ? clock(moment) : `${shortDate(moment)}, ${clock(moment)}`, age: old });
}

export function ages(rows) {
  const [price, iv] = [oldest(rows, "price"), oldest(rows, "iv")];
  if (price && price === iv) return _("price and IV: {age}", { age: price });
  return dotted(price && _("price: {age}", { age: price }), iv && _("IV: {age}", { age: iv }));
}

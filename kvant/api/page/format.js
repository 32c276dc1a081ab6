// Numbers and dates as the language writes them. Money and prices stay decimal strings, which Intl takes exactly.
import { locale } from "./words.js";

const formats = new Map();

// Making a format is slow, and every update writes hundreds of values.
function formatted(Kind, value, options) {
  if (value === null || value === undefined) return "–";
  const key = Kind.name + locale + JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Kind(locale, options));
  return formats.get(key).format(value);
}

export function number(value, places = 0, options = {}) {
  const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
  return formatted(Intl.NumberFormat, value, { ...digits, ...options }).replace("-", "−");
}

export const placesOf = (decimal) => decimal?.split(".")[1]?.length ?? 0;
export const price = (decimal, places = placesOf(decimal)) => number(decimal, places, { useGrouping: false });
// A share is rounded down, so that one just short of a mark never looks as if it had reached it.
export const percent = (share) => number(share, 1, { style: "percent", roundingMode: "trunc" });
export const money = (amount, options) => (amount ? `${number(amount, 2, options)}\u00a0₽` : "–");

export const kopecks = (amount) => BigInt((amount ?? "0").replace(".", ""));
export const roubles = (count) => String(count).replace(/\d+/, (digits) => digits.padStart(3, "0").replace(/\d\d$/, ".$&"));
export const sum = (amounts) => roubles(amounts.reduce((total, amount) => total + kopecks(amount), 0n));
export const isZero = (amount) => kopecks(amount) === 0n;

export function duration(seconds) {
  const whole = Math.floor(Math.abs(seconds));
  const two = (n) => String(Math.floor(n) % 60).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(whole / 60)}:${two(whole)}`;
}

// Whatever the browser's zone, times are Moscow's.
const OFFSET = "+03:00";
const local = (milliseconds) => new Date(milliseconds - Date.parse(`1970-01-01T00:00${OFFSET}`));
const when = (value, options) => formatted(Intl.DateTimeFormat, value && local(new Date(value)), { timeZone: "UTC", ...options });
export const time = (moment) => when(moment, { timeStyle: "short" });
export const clock = (moment) => when(moment, { timeStyle: "medium" });
export const hours = (span) => `${time(span.start)}–${time(span.end)}`;
export const shortDate = (date) => when(date, { day: "numeric", month: "short" });
export const fullDate = (date) => when(date, { dateStyle: "medium" });
export const longDate = (date) => when(date, { weekday: "long", day: "numeric", month: "long" });
export const weekday = (date) => when(date, { weekday: "short" });
export const monthName = (month) => when(`${month}-01`, { month: "long", year: "numeric" });

export const moscow = (milliseconds) => `${local(milliseconds).toISOString().slice(0, 19)}${OFFSET}`;
export const daysAfter = (date, days) => new Date(Date.parse(date) + days * 86400_000).toISOString().slice(0, 10);

// The page's words. English strings are the message ids of kvant/locale/*/page.po.
import russian from "./ru.js";

const PLURAL_FORMS = ["one", "few", "many"];

export let language = "en";
export let locale = "en-GB";

export function speak(wanted) {
  [language, locale] = wanted?.startsWith("ru") ? ["ru", "ru-RU"] : ["en", "en-GB"];
  document.documentElement.lang = language;
}

const translation = (id) => (language === "ru" ? russian[id] : undefined);
const filled = (template, values) => template.replace(/\{(\w+)\}/g, (whole, name) => values[name]);

export const _ = (id, values = {}) => filled(translation(id) ?? id, values);

export function ngettext(one, many, n, values = {}) {
  const form = PLURAL_FORMS.indexOf(new Intl.PluralRules(locale).select(n));
  return filled(translation(one)?.[form] ?? (n === 1 ? one : many), { ...values, n: n.toLocaleString(locale) });
}

// The states of a slot, by the service's codes.
export const causes = () => ({
  quoted: _("quoted"),
  too_wide: _("too wide"),
  short_size: _("short size"),
  no_bid: _("no bid"),
  no_ask: _("no ask"),
  no_orders: _("no orders"),
  crossed: _("crossed"),
  unlisted: _("strike not listed"),
  no_limit: _("limit unknown"),
});

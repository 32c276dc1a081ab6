// The address says all that is shown, so that the back button works and any view can be shared.
const KEPT = ["programme", "group", "at", "lang"];

let assumed = {};

export const address = () => ({ ...Object.fromEntries(new URLSearchParams(location.search)), ...assumed });

// Draws something as if the address also had some values.
export function assuming(values, draw) {
  const before = assumed;
  assumed = values;
  try {
    return draw();
  } finally {
    assumed = before;
  }
}

export const query = (values) => `?${new URLSearchParams(Object.entries(values).filter(([, value]) => value || value === 0))}`.replaceAll("%3A", ":");

// Another view of the same programme, group and moment.
export const to = (view = {}) => query({ ...Object.fromEntries(KEPT.map((name) => [name, address()[name]])), ...view });

// The same view, with something changed.
export const here = (changes) => query({ ...address(), ...changes });

export function go(href) {
  if (href !== location.search) history.pushState(null, "", href);
  dispatchEvent(new Event("popstate"));
}

addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='?']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  go(link.getAttribute("href"));
  if (link.dataset.stay) return;
  scrollTo(0, 0);
  document.querySelector("h1")?.focus({ preventScroll: true });
});

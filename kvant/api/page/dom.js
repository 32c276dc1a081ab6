// Building and updating elements. Whatever comes from the service is put in as text, never as markup.
const HANDLERS = ["onclick", "onchange", "onsubmit"];

// h("td.number", { title }, ...children). The attributes may be left out, and so may any child.
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) if ((value ?? false) !== false) set(node, name, value);
  node.classList.add(...classes.filter(Boolean));
  node.append(...rest.flat(Infinity).filter(Boolean));
  return node;
}

function set(node, name, value) {
  if (HANDLERS.includes(name)) node[name] = value;
  else if (name === "style") node.style.cssText = value; // The content policy forbids the attribute.
  else node.setAttribute(name, value);
}

// Changes only what differs, so that focus, selection, scroll and typed text survive an update.
export function update(root, ...children) {
  const focused = document.activeElement;
  updateChildren(root, h("div", children));
  if (focused !== document.activeElement) focused.focus({ preventScroll: true }); // Its row has moved.
}

function updateChildren(parent, wanted) {
  const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? node.id ?? ""}`;
  const spare = new Map();
  for (const node of parent.childNodes) spare.get(keyOf(node))?.push(node) ?? spare.set(keyOf(node), [node]);
  const nodes = [...wanted.childNodes].map((fresh) => updated(spare.get(keyOf(fresh))?.shift(), fresh));
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function updated(old, fresh) {
  if (!old) return fresh;
  if (old instanceof Text) return old.data === fresh.data ? old : Object.assign(old, { data: fresh.data });
  const [value, wanted] = [old, fresh].map((node) => node.getAttribute("value") ?? "");
  for (const name of old.getAttributeNames()) if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const one of fresh.attributes) if (old.getAttribute(one.name) !== one.value) set(old, one.name, one.value);
  for (const name of HANDLERS) old[name] = fresh[name];
  updateChildren(old, fresh);
  // A control is left to the user until the page itself gives it another value.
  if (value !== wanted && old.value !== wanted) old.value = wanted;
  return old;
}

// Helpers that make the page's elements. Text from the network goes into the page only as textContent.

export const $ = id => document.getElementById(id);

export function make(name, parent, className, text) {
  const isSVG = parent instanceof SVGElement;
  const element = isSVG ? document.createElementNS(parent.namespaceURI, name) : document.createElement(name);
  if (className) element.setAttribute("class", className);
  if (text !== undefined) element.textContent = text;
  parent.append(element);
  return element;
}

export function set(element, attributes) {
  for (const name in attributes) element.setAttribute(name, attributes[name]);
}

// classes joins the names whose conditions hold.
export const classes = conditions => Object.keys(conditions).filter(name => conditions[name]).join(" ");

export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

export const clamp = (value, least, most) => Math.max(least, Math.min(most, value));

// sought says whether a text has what is typed in the search box.
export function sought(text) {
  const typed = $("find").value.toLowerCase();
  return typed !== "" && text.toLowerCase().includes(typed);
}

export const isSoughtNode = node => sought(node.name) || sought(node.id);

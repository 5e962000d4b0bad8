// Building elements. Text is always set as text, never parsed.

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function setText(node, text) {
  if (node && node.textContent !== text) node.textContent = text;
}

export function tell(node, message) {
  setText(node, message);
  node.hidden = !message;
}

export function byId(id) {
  return document.getElementById(id);
}

export function setProperties(node, properties) {
  for (const [name, value] of Object.entries(properties)) {
    if (node.style.getPropertyValue(name) !== value) node.style.setProperty(name, value);
  }
}

// Small helpers for the page. Text from files only ever becomes `textContent`.

export const byId = (id) => document.getElementById(id);

export function element(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

/** Fill a <select> with [value, text] pairs. */
export function setOptions(select, pairs, value) {
  select.replaceChildren(...pairs.map(([key, text]) => element("option", text, { value: key })));
  if (value !== undefined) select.value = value;
}

export function setPressed(group, isPressed) {
  for (const button of group.children) button.ariaPressed = isPressed(button);
}

export function say(text, isError = false) {
  const sentence = isError ? text.charAt(0).toUpperCase() + text.slice(1) : text;
  Object.assign(byId("message"), { textContent: sentence, title: sentence, className: isError ? "error" : "" });
}

export const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

/** Return a number with three significant digits at most. */
export const brief = (value) => String(Number(value.toPrecision(3)));

/** Return the least of 1, 2, 5, 10, 20 ... that is not below a number. */
export function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= value * 0.999999);
}

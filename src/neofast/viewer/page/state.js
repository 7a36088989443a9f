// The units and the choice among them, which all views share.

export const state = {
  sorting: null, // as the server describes it
  best: [], // chosen in the table of units
  similar: [], // chosen in the table of similar ones
  lasso: null, // {axes, corners}
};

/** What outlasts a reload. A browser may deny that to a frame in a notebook. */
export const remembered = (() => {
  try {
    return sessionStorage;
  } catch {
    return {};
  }
})();

const events = new EventTarget();
export const on = (name, listener) => events.addEventListener(name, listener);
export const emit = (name) => events.dispatchEvent(new Event(name));

export const chosen = () => [...new Set([...state.best, ...state.similar])];

export function choose(best, similar = []) {
  Object.assign(state, { best, similar });
  setLasso(null);
  emit("choice");
}

export function setLasso(lasso) {
  state.lasso = lasso;
  emit("lasso");
}

// Blue and red come first, as in Phy.
export const COLOURS = ["#4da3ff", "#ff6b5e", "#ffd24d", "#5fd68b", "#c792ff", "#4fdde0", "#ff9ed2", "#ffa64d"];

/** Return the colour of a unit by its place in the choice, or one of its own. */
export function colourOf(unit, choice = chosen()) {
  const place = choice.indexOf(unit);
  if (place >= 0) return COLOURS[place % COLOURS.length];
  return `hsl(${(unit * 137.5) % 360} ${choice.length ? "55% 62%" : "75% 66%"})`;
}

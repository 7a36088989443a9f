// The keyboard, with Phy's keys where it has them, and the list that explains it.

import * as curation from "./curation.js";
import { byId, element } from "./dom.js";
import * as recording from "./recording.js";
import { choose, setLasso, state } from "./state.js";
import { showTab } from "./tabs.js";
import { compareNext, unitTable } from "./units.js";

const LABELS = { G: "good", M: "mua", N: "noise", U: "unsorted" };
const labelling = (held, which) =>
  Object.fromEntries(Object.entries(LABELS).map(([key, name]) => [`${held}+${key}`, () => curation.label(name, which)]));
const showHelp = () => byId("help").showModal();

// How the keys are written, what they do, and their actions.
const KEYS = [
  ["↓, ↑", "Next, previous unit", { ArrowDown: () => unitTable.move(1), ArrowUp: () => unitTable.move(-1) }],
  ["Home, End", "First, last unit", { Home: () => unitTable.move(-Infinity), End: () => unitTable.move(Infinity) }],
  ["Space, Shift+Space", "Next, previous similar unit", { " ": () => compareNext(1), "Shift+ ": () => compareNext(-1) }],
  ["Backspace", "Let go of the similar units", { Backspace: () => choose(state.best) }],
  ["Ctrl+click, Shift+click", "Choose several units", {}],
  ["G", "Merge", { G: curation.merge }],
  ["Drag, then K", "Split off what is in the lasso", { K: curation.split }],
  ["Shift+K", "Split automatically", { "Shift+K": curation.halve }],
  ["Alt+G, M, N, U", "Label good, MUA, noise, unsorted", labelling("Alt", "best")],
  ["Ctrl+G, M, U", "Label the similar units", labelling("Ctrl", "similar")],
  ["Ctrl+Alt+G, M, N, U", "Label all chosen units", labelling("Ctrl+Alt", "all")],
  ["Delete", "Remove", { Delete: () => curation.label("removed") }],
  ["Ctrl+Z", "Undo", { "Ctrl+Z": curation.undo }],
  ["Ctrl+Shift+Z, Ctrl+Y", "Redo", { "Ctrl+Shift+Z": curation.redo, "Ctrl+Y": curation.redo }],
  ["Ctrl+S", "Save", { "Ctrl+S": curation.save }],
  ["Escape", "Drop the lasso", { Escape: () => setLasso(null) }],
  ["T", "Recording or units", { T: () => showTab(document.body.dataset.tab === "units" ? "recording" : "units") }],
  ["Wheel, drag", "Zoom and move; a double click resets", {}],
  ["Shift+wheel, Alt+wheel", "More or fewer channels; gain", {}],
  ["←, →", "Move in time", Object.fromEntries(["", "Alt+"].flatMap((held) =>
    [[`${held}ArrowLeft`, () => recording.pan(-0.25)], [`${held}ArrowRight`, () => recording.pan(0.25)]]))],
  ["Alt+PageDown, PageUp", "Next, previous spike of the unit",
    { "Alt+PageDown": () => recording.goToSpike(1), "Alt+PageUp": () => recording.goToSpike(-1) }],
  ["PageUp, PageDown", "Move along the probe", { PageUp: () => recording.climb(0.5), PageDown: () => recording.climb(-0.5) }],
  ["+, −, F", "Larger, smaller, fit", {
    "+": () => recording.amplify(1), "=": () => recording.amplify(1), "-": () => recording.amplify(-1), F: recording.fit,
  }],
  ["I, P", "Traces or image; next preprocessing", { I: recording.toggleImage, P: recording.nextProcessing }],
  ["A", "The whole recording", { A: recording.showAll }],
  ["H", "This list", { H: showHelp, "?": showHelp }],
];
const ACTIONS = new Map(KEYS.flatMap(([, , actions]) => Object.entries(actions)));

function nameOf(event) {
  // On a Mac, Alt turns a letter into a symbol.
  const isSymbol = event.altKey && !/^[a-z]$/i.test(event.key) && event.code.startsWith("Key");
  const key = isSymbol ? event.code.slice(3) : event.key.length === 1 ? event.key.toUpperCase() : event.key;
  const shift = event.shiftKey && /^[A-Z ]/.test(key);
  return [(event.ctrlKey || event.metaKey) && "Ctrl", event.altKey && "Alt", shift && "Shift", key].filter(Boolean).join("+");
}

addEventListener("keydown", (event) => {
  const name = nameOf(event);
  const isTyping = event.target.matches("input[type=number], select") && name !== "Ctrl+S";
  if (isTyping || document.querySelector("dialog[open]") || !ACTIONS.has(name)) return;
  event.preventDefault();
  ACTIONS.get(name)();
});

// A control that kept the focus would take the keys for itself.
addEventListener("change", (event) => event.target.blur());
addEventListener("click", (event) => event.target.closest("button")?.blur());
for (const dialog of document.querySelectorAll("dialog")) dialog.onclick = (event) => event.target === dialog && dialog.close();
byId("help").querySelector("dl").append(...KEYS.flatMap(([keys, text]) => [element("dt", keys), element("dd", text)]));
byId("show-help").onclick = showHelp;

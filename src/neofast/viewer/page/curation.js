// The steps of curation, and their buttons.

import { ask } from "./api.js";
import { byId, say } from "./dom.js";
import { choose, chosen, emit, on, state } from "./state.js";
import { unitTable } from "./units.js";

const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function showSorting(news) {
  state.sorting = { ...state.sorting, ...news };
  for (const name of ["undo", "redo"]) {
    Object.assign(byId(name), { disabled: !news[name], title: news[name] ? `${capital(name)}: ${news[name]}` : "" });
  }
  Object.assign(byId("save"), { disabled: news.saved, textContent: news.saved ? "Saved" : "Save" });
  emit("units");
}

// Steps wait for each other, so that a quick second key acts on what the first has made.
let queue = Promise.resolve();
function inTurn(step) {
  return (...details) => {
    queue = queue.then(() => state.sorting && step(...details)).catch((error) => say(error.message, true));
  };
}

async function take(question, details, describe = (news) => `${capital(news.undo)}: done`) {
  const news = await ask(question, details);
  showSorting(news);
  choose(news.touched);
  say(describe(news));
}

export const merge = inTurn(() => take("step", { do: "merge", units: chosen() }));
export const halve = inTurn(() => take("halve", { units: chosen() }));
export const undo = inTurn(() => take("step", { do: "undo" }, (news) => `${capital(news.redo)}: undone`));
export const redo = inTurn(() => take("step", { do: "redo" }));

export const split = inTurn(() => {
  if (!state.lasso) throw new Error("first drag a lasso around some spikes in the features, amplitudes or depths");
  return take("lasso", { units: state.lasso.units, axes: state.lasso.axes, corners: state.lasso.corners });
});

/** Label the units chosen in one table ("best", "similar") or in both, and go on to the next unit, as Phy does. */
export const label = inTurn(async (name, which = "all") => {
  const units = which === "all" ? chosen() : state[which];
  const last = Math.max(...state.best.map((unit) => unitTable.ids.indexOf(unit)));
  const next = unitTable.ids.slice(last + 1).find((unit) => !units.includes(unit));
  const news = await ask("step", { do: "label", units, label: name });
  showSorting(news);
  const stays = which === "similar" || (next === undefined && name !== "removed");
  choose(stays ? state.best : next === undefined ? [] : [next]);
  say(`${capital(news.undo)}: done`);
});

export const save = inTurn(async () => {
  showSorting(await ask("save"));
  say("Saved for Phy and read_phy");
  emit("saved");
});

function enableButtons() {
  const count = chosen().length;
  byId("merge").disabled = count < 2;
  byId("split").disabled = !state.lasso;
  byId("halve").disabled = count !== 1;
  for (const button of document.querySelectorAll("[data-label]")) button.disabled = !count;
}

for (const [id, step] of Object.entries({ merge, split, halve, undo, redo, save })) byId(id).onclick = () => step();
for (const button of document.querySelectorAll("[data-label]")) button.onclick = () => label(button.dataset.label);
on("choice", enableButtons);
on("lasso", enableButtons);
enableButtons();

// Starts the page: the traces first, then the sorting, then the plots of its units.

import { ask } from "./api.js";
import { showSorting } from "./curation.js";
import { byId, element, say } from "./dom.js";
import "./keys.js";
import * as recording from "./recording.js";
import { choose, chosen, on, remembered, state } from "./state.js";
import { showTab } from "./tabs.js";
import { unitTable } from "./units.js";

addEventListener("unhandledrejection", (event) => say(event.reason.message, true));

async function showNotes() {
  const { notes } = await ask("recording");
  const list = byId("notes").querySelector("ul");
  if (notes.length > list.children.length) say(notes.at(-1), true);
  list.replaceChildren(...notes.map((note) => element("li", note)));
  const textContent = `${notes.length} warning${notes.length > 1 ? "s" : ""}`;
  Object.assign(byId("show-notes"), { hidden: !notes.length, textContent, onclick: () => byId("notes").showModal() });
}

function loadScript(src) {
  return new Promise((onload, fail) => {
    document.head.append(element("script", "", { src, onload, onerror: () => fail(new Error(`cannot load ${src}`)) }));
  });
}

async function openSorting() {
  showSorting(await ask("describe"));
  const known = new Set(state.sorting.units.map((unit) => unit.id));
  const before = JSON.parse(remembered.units ?? "[]").filter((unit) => known.has(unit));
  choose(before.length ? before : unitTable.ids.slice(0, 1));
  on("choice", () => (remembered.units = JSON.stringify(chosen())));
  on("saved", showNotes);
  await recording.showSorted();
}

async function openPlots() {
  await loadScript("bokeh.min.js");
  await loadScript("bokeh-api.min.js");
  return import("./panels.js");
}

async function start() {
  const about = await ask("recording");
  byId("title").textContent = about.title;
  document.title = `${about.title} – neofast`;
  document.body.classList.toggle("sorted", about.sorted);
  const hasTraces = await recording.open(about.segments);
  if (about.sorted) {
    showTab(remembered.tab ?? (hasTraces ? "recording" : "units"));
    const [panels] = await Promise.all([openPlots(), openSorting()]);
    await panels.start();
  }
  await showNotes();
  document.body.dataset.ready = "";
}

start();

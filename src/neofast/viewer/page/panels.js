// Keeps the panels of the units' tab in step with the choice.

import { latestOnly } from "./api.js";
import { byId, say } from "./dom.js";
import { painted, setEmpty } from "./figure.js";
import { responsePanel } from "./responses.js";
import { scatterPanels } from "./scatters.js";
import { chosen, COLOURS, on } from "./state.js";
import { isShown } from "./tabs.js";
import { timingPanels } from "./timing.js";
import { waveformPanel } from "./waveforms.js";

const tab = byId("units-tab");
let panels = []; // each asks for what it shows of some units, and returns a function that draws it
let drawn = null;

const refresh = latestOnly(async (isOutdated) => {
  const units = chosen().slice(0, COLOURS.length);
  const covered = units.length ? [byId("correlograms"), byId("intervals")] : tab.children;
  for (const panel of covered) setEmpty(panel, !units.length && "Choose a unit");
  if (chosen().length > units.length) say(`The first ${units.length} of the chosen units are drawn`);
  const results = await Promise.allSettled(units.length ? panels.map(async (panel) => {
    const draw = await panel(units);
    if (!isOutdated()) draw();
  }) : []);
  await painted();
  if (isOutdated()) return;
  const failure = results.find((result) => result.reason);
  drawn = failure ? null : String(chosen());
  if (failure) throw failure.reason;
  tab.dataset.drawn = drawn;
});

function follow() {
  if (drawn === String(chosen())) return undefined;
  drawn = null;
  delete tab.dataset.drawn;
  return isShown("units") ? refresh() : undefined;
}

export async function start() {
  panels = await Promise.all([waveformPanel, scatterPanels, timingPanels, responsePanel].map((make) => make(() => refresh())));
  on("choice", follow);
  on("tab", follow);
  await follow();
}

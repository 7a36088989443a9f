// The PSTH and the raster around the chosen events.

import { ask } from "./api.js";
import { addCloud } from "./cloud.js";
import { byId, setOptions } from "./dom.js";
import { Bokeh, columnsOf, fields, highest, makeFigure, mount, outline, setEmpty, setRanges, source } from "./figure.js";
import { COLOURS } from "./state.js";

export async function responsePanel(refresh) {
  const panel = byId("responses");
  const choices = await ask("triggers");
  if (!choices.length) {
    for (const control of panel.querySelectorAll("select, label")) control.hidden = true;
    panel.querySelector("h2").textContent = "Raster and PSTH";
    return async () => () => setEmpty(panel, "There are no events. Give their times with --events FILE");
  }
  setOptions(byId("trigger"), choices.map(({ text }, number) => [number, text]));
  byId("trigger").onchange = byId("from").onchange = byId("to").onchange = refresh;

  const [psth, raster] = [makeFigure({ y: "Rate (Hz)" }), makeFigure({ x: "Time from event (s)", y: "Trial" })];
  for (const [one, other] of [[psth.x_range, raster.x_range], [raster.x_range, psth.x_range]]) {
    one.change.connect(() => other.setv({ start: one.start, end: one.end }));
  }
  const areas = source("xs", "ys", "color");
  psth.patches({ ...fields("xs", "ys"), source: areas, fill_color: { field: "color" }, line_color: { field: "color" }, fill_alpha: 0.35 });
  for (const figure of [psth, raster]) {
    figure.add_layout(new Bokeh.Span({ location: 0, dimension: "height", line_color: "#f2b84b", line_alpha: 0.7 }));
  }
  const showSpikes = addCloud(raster, { alpha: 0.8 });
  await Promise.all([mount(psth, panel.querySelector(".psth")), mount(raster, panel.querySelector(".raster"))]);

  return async (units) => {
    const [{ source: events, label }, from, to] = [choices[byId("trigger").value], Number(byId("from").value), Number(byId("to").value)];
    const answer = await ask("raster", { units, source: events, label, before: -from, after: to });
    return () => {
      setEmpty(panel, !answer.trials && "No event has this whole window within the recording");
      const rows = answer.units.map(({ rates }, n) => ({ ...outline(rates, from, (to - from) / rates.length), color: COLOURS[n % COLOURS.length] }));
      areas.data = columnsOf(rows, "xs", "ys", "color");
      showSpikes(answer.units.map(({ times, trials }, place) => ({ xs: times, ys: trials, place })));
      raster.left[0].axis_label = answer.shown < answer.trials ? `Trial (${answer.shown} of ${answer.trials} drawn)` : "Trial";
      setRanges(psth, [from, to], [0, 1.08 * (highest(answer.units.map(({ rates }) => highest(rates))) || 1)]);
      setRanges(raster, [from, to], [-1, answer.trials]);
    };
  };
}

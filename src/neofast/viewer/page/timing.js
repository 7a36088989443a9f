// Correlograms and inter-spike intervals, of all spikes.

import { ask } from "./api.js";
import { byId } from "./dom.js";
import { columnsOf, DIM, fields, FONT, highest, makeFigure, mount, outline, setRanges, source } from "./figure.js";
import { COLOURS } from "./state.js";

const REFRACTORY = 1.5; // ms
const CELL = 0.93; // the share of its place that a correlogram fills

export async function timingPanels(refresh) {
  const grid = makeFigure();
  const [bars, guides, texts] = [source("xs", "ys", "color"), source("xs", "ys"), source("x", "y", "text")];
  grid.patches({ ...fields("xs", "ys"), source: bars, fill_color: { field: "color" }, line_color: null });
  grid.multi_line({ ...fields("xs", "ys"), source: guides, line_color: "white", line_alpha: 0.4, line_dash: "dotted" });
  grid.text({ ...fields("x", "y", "text"), source: texts, text_color: DIM, text_font: FONT, text_font_size: "10px", text_baseline: "top" });

  const histogram = makeFigure({ x: "Interval (ms)", y: "Count" });
  const [areas, limit] = [source("xs", "ys", "color"), source("xs", "ys")];
  histogram.patches({ ...fields("xs", "ys"), source: areas, fill_color: { field: "color" }, line_color: { field: "color" }, fill_alpha: 0.35 });
  histogram.multi_line({ ...fields("xs", "ys"), source: limit, line_color: "white", line_alpha: 0.4, line_dash: "dotted" });
  await Promise.all([mount(grid, byId("correlograms").querySelector(".plot")), mount(histogram, byId("intervals").querySelector(".plot"))]);
  byId("bin").onchange = byId("reach").onchange = refresh;

  function drawGrid(units, { correlograms, chance, lags }, bin) {
    const [cells, lines, labels] = [[], [], []];
    units.forEach((first, row) => units.forEach((second, column) => {
      const place = row * units.length + column;
      const counts = correlograms.slice(place * lags, (place + 1) * lags);
      const [foot, most] = [units.length - 1 - row, highest(counts)];
      const height = CELL - 0.05 * Math.min(units.length, 4);
      const scale = height / Math.max(most, chance[place], 1);
      const color = row === column ? COLOURS[row % COLOURS.length] : "#6b7587";
      cells.push({ ...outline(counts, column, CELL / lags, foot, scale), color });
      lines.push({ xs: [column, column + CELL], ys: Array(2).fill(foot + chance[place] * scale) });
      for (const side of units.length <= 2 ? [-1, 1] : []) {
        lines.push({ xs: Array(2).fill(column + CELL * (0.5 + (side * REFRACTORY) / (bin * lags))), ys: [foot, foot + height] });
      }
      const name = row === column ? `${first}` : `${first} → ${second}`;
      if (units.length <= 4) labels.push({ x: column, y: foot + CELL, text: units.length <= 2 ? `${name}   max ${most}` : name });
    }));
    bars.data = columnsOf(cells, "xs", "ys", "color");
    guides.data = columnsOf(lines, "xs", "ys");
    texts.data = columnsOf(labels, "x", "y", "text");
    const range = [-0.01, units.length - 1 + CELL + 0.01];
    setRanges(grid, range, range);
  }

  function drawIntervals(units, { intervals }, bin) {
    const [bins, top] = [intervals.length / units.length, 1.05 * (highest(intervals) || 1)];
    const rows = units.map((_, n) => ({ ...outline(intervals.slice(n * bins, (n + 1) * bins), 0, bin), color: COLOURS[n % COLOURS.length] }));
    areas.data = columnsOf(rows, "xs", "ys", "color");
    limit.data = { xs: [[REFRACTORY, REFRACTORY]], ys: [[0, top]] };
    setRanges(histogram, [0, bins * bin], [0, top]);
  }

  return async (units) => {
    const [bin, reach] = [byId("bin").value, byId("reach").value].map(Number);
    const answer = await ask("timing", { units, bin_size: bin / 1000, reach: reach / 1000 });
    return () => {
      drawGrid(units, answer, bin);
      drawIntervals(units, answer, bin);
    };
  };
}

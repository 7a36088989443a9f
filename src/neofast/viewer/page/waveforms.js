// The waveforms of the chosen units, each at its channel's place on the probe.

import { ask } from "./api.js";
import { addCloud } from "./cloud.js";
import { brief, byId, roundUp } from "./dom.js";
import { columnsOf, DIM, fields, FONT, highest, makeFigure, mount, setEmpty, setRanges, source } from "./figure.js";
import { COLOURS } from "./state.js";

const WIDTH = 0.86; // of a waveform, where columns are 1 apart

/** Return each channel's column and row. Rows keep their distances; columns are spaced evenly. */
function layOut({ x, y }) {
  const distinct = (values) => [...new Set(values)].sort((a, b) => a - b);
  const [columns, rows] = [distinct(x), distinct(y)];
  const gaps = rows.slice(1).map((row, n) => row - rows[n]).sort((a, b) => a - b);
  const pitch = gaps[gaps.length >> 1] ?? 1;
  const pairs = [...x].flatMap((a, i) => [...x].map((b, j) => (y[i] === y[j] ? Math.abs(columns.indexOf(a) - columns.indexOf(b)) : 0)));
  const stagger = Math.min(2, ...pairs.filter(Boolean)) === 2 && pairs.some(Boolean) ? 2 : 1; // staggered columns may overlap
  return [...x].map((_, n) => [columns.indexOf(x[n]) / stagger, (y[n] - rows[0]) / pitch]);
}

export async function waveformPanel() {
  const panel = byId("waveforms");
  const figure = makeFigure();
  const [means, texts] = [source("xs", "ys", "color"), source("x", "y", "text")];
  const showSpikes = addCloud(figure, { alpha: 0.13, joined: true });
  figure.multi_line({ ...fields("xs", "ys"), line_color: { field: "color" }, source: means, line_width: 1.8 });
  figure.text({ ...fields("x", "y", "text"), source: texts, text_color: DIM, text_font: FONT, text_font_size: "10px", y_offset: -5 });
  await mount(figure, panel.querySelector(".plot"));

  return async (units) => {
    const answer = await ask("waveforms", { units });
    return () => {
      setEmpty(panel, !answer && "Waveforms need the recording, or the sorter's templates");
      if (!answer) return;
      const [places, { samples }] = [layOut(answer), answer];
      const peak = highest(answer.units.map(({ mean }) => highest(mean.map(Math.abs)))) || 1;
      const top = highest(places.map(([, row]) => row));
      const scale = Math.min(1.1, 0.55 + top / 8) / peak;
      const xs = places.map(([column]) => Float32Array.from({ length: samples }, (_, n) => column + (WIDTH * n) / samples));
      const linesOf = (kind) => answer.units.flatMap((unit, place) =>
        Array.from({ length: unit[kind].length / samples }, (_, line) => {
          const channel = line % places.length;
          const ys = unit[kind].slice(line * samples, (line + 1) * samples).map((value) => places[channel][1] + value * scale);
          return { xs: xs[channel], ys, place, color: COLOURS[place % COLOURS.length] };
        }));
      const size = roundUp(peak / 5);
      const foot = -0.15 - peak * scale;
      const bars = { xs: [0, 0, (WIDTH * 1e-3) / answer.duration], ys: [foot + size * scale, foot, foot], color: DIM };
      showSpikes(linesOf("spikes"));
      means.data = columnsOf([...linesOf("mean"), bars], "xs", "ys", "color");
      const labels = places.map(([x, y], n) => ({ x, y: y + 0.08, text: answer.names[n] }));
      labels.push({ x: 0.05, y: foot, text: `${brief(size)} ${answer.unit ?? "a.u."}, 1 ms` });
      texts.data = columnsOf(labels, "x", "y", "text");
      setRanges(figure, [-0.04, highest(places.map(([column]) => column)) + WIDTH + 0.02], [foot - 0.1, top + 0.55]);
      panel.querySelector(".hint").textContent = answer.unit ? "high-passed" : "the sorter's templates";
    };
  };
}

// Features, amplitudes and depths: a point for each spike of a sample, and a lasso that splits all of them.

import { ask } from "./api.js";
import { addCloud } from "./cloud.js";
import { byId, say, setOptions } from "./dom.js";
import { Bokeh, makeFigure, mount, setEmpty, setRanges, source } from "./figure.js";
import { on, setLasso, state } from "./state.js";

/** Return a range that holds all but the farthest outliers. */
function rangeOf(values) {
  const sorted = values.filter(Number.isFinite).sort();
  if (!sorted.length) return [0, 1];
  const [low, high] = [0.002, 0.998].map((share) => sorted[Math.round(share * (sorted.length - 1))]);
  const room = (high - low) * 0.12 || Math.abs(low) * 0.1 || 1;
  return [Math.max(low - 3 * room, sorted[0] - room / 2), Math.min(high + 3 * room, sorted.at(-1) + room / 2)];
}

async function scatterPlot(panel, labels, reason) {
  const tool = new Bokeh.LassoSelectTool({ renderers: [], continuous: false });
  tool.overlay.setv({ line_color: "white", line_width: 1, fill_color: "white", fill_alpha: 0.08 });
  const figure = makeFigure({ ...labels, drag: tool });
  const showPoints = addCloud(figure, { alpha: 0.6 });
  const loop = source("x", "y");
  figure.patch({ x: { field: "x" }, y: { field: "y" }, source: loop, line_color: "white", fill_color: "white", fill_alpha: 0.08, level: "overlay" });
  let shown = null;
  figure.on_event("selectiongeometry", ({ geometry, final }) => {
    if (!final || !shown || geometry.x.length < 3) return;
    setLasso({ ...shown, panel, corners: [...geometry.x].map((x, n) => [x, geometry.y[n]]) });
    say("K splits off the spikes in the lasso, also those that are not drawn");
  });
  on("lasso", () => {
    const corners = state.lasso?.panel === panel ? state.lasso.corners : [];
    if (corners.length || loop.data.x.length) loop.data = { x: corners.map(([x]) => x), y: corners.map(([, y]) => y) };
  });
  await mount(figure, panel.querySelector(".plot"));

  return (units, { values, sizes }, axes) => {
    const [xs, ys] = axes.map((axis) => values[axis]);
    shown = xs && ys ? { units, axes } : null;
    setEmpty(panel, !shown && reason);
    if (!shown) return;
    let end = 0;
    showPoints(sizes.map((size, place) => {
      end += size;
      return { xs: xs.subarray(end - size, end), ys: ys.subarray(end - size, end), place };
    }));
    const [start, stop] = state.sorting.span;
    const times = [start - (stop - start) / 40, stop + (stop - start) / 40]; // with room to draw around the ends
    setRanges(figure, ...axes.map((axis) => (axis === "time" ? times : rangeOf(values[axis]))));
  };
}

export async function scatterPanels(refresh) {
  const lacking = "the recording, or the sorter's pc_features.npy";
  const [features, amplitudes, depths] = await Promise.all([
    scatterPlot(byId("features"), { x: "", y: "" }, `Features need ${lacking}`),
    scatterPlot(byId("amplitudes"), { x: "Time (s)", y: "Amplitude (a.u.)" }, "Amplitudes need the recording, or amplitudes.npy"),
    scatterPlot(byId("depths"), { x: "Time (s)", y: "Depth (µm)" }, `Depths need the channels' positions, and ${lacking}`),
  ]);
  const wanted = ["pc:0", "pc:1"];
  const menus = [byId("x-axis"), byId("y-axis")];
  menus.forEach((menu, n) => {
    menu.onchange = () => {
      wanted[n] = menu.value;
      setLasso(null);
      refresh();
    };
  });

  return async (units) => {
    const answer = await ask("scatter", { units, axes: [...wanted, "time", "amplitude", "depth"] });
    return () => {
      const names = Object.keys(answer.choices);
      const axes = wanted.map((axis, n) => (axis in answer.values ? axis : names[n]));
      menus.forEach((menu, n) => setOptions(menu, Object.entries(answer.choices), axes[n]));
      features(units, answer, axes);
      amplitudes(units, answer, ["time", "amplitude"]);
      depths(units, answer, ["time", "depth"]);
      const total = state.sorting.units.reduce((sum, unit) => sum + (units.includes(unit.id) ? unit.spikes : 0), 0);
      const drawn = answer.values.time.length;
      byId("amplitudes").querySelector(".hint").textContent = drawn < total ? `${drawn} of ${total} spikes` : `${total} spikes`;
    };
  };
}

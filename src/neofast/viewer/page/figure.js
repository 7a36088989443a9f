// Bokeh figures in the page's style.

export const { Bokeh } = window;
export const DIM = "#929bab";
const PANEL = "#14171d";
const LINE = "#39414f";
export const FONT = "Inter, system-ui, sans-serif";

export const source = (...names) => new Bokeh.ColumnDataSource({ data: Object.fromEntries(names.map((name) => [name, []])) });

/** Return `{xs: {field: "xs"}, ...}`, which ties a glyph to columns of the same names. */
export const fields = (...names) => Object.fromEntries(names.map((name) => [name, { field: name }]));

/** Return a figure that zooms with the wheel and goes back on a double click. An axis without a label is hidden. */
export function makeFigure({ x = null, y = null, drag = new Bokeh.PanTool() } = {}) {
  const zoom = new Bokeh.WheelZoomTool({ maintain_focus: false });
  const figure = Bokeh.Plotting.figure({
    sizing_mode: "stretch_both", tools: [drag, zoom], toolbar_location: null, context_menu: null,
    x_range: new Bokeh.Range1d(), y_range: new Bokeh.Range1d(),
    background_fill_color: null, border_fill_color: PANEL, outline_line_color: null,
    min_border_top: 4, min_border_right: 12, min_border_bottom: 6, min_border_left: y === null ? 10 : 56,
  });
  Object.assign(figure.toolbar, { active_scroll: zoom, active_drag: drag });
  for (const grid of figure.center) grid.visible = false;
  for (const [axis, label] of [[figure.below[0], x], [figure.left[0], y]]) {
    axis.setv({
      visible: label !== null, axis_label: label || null, axis_label_standoff: 2, axis_label_text_font_style: "normal",
      axis_label_text_color: DIM, axis_label_text_font: FONT, axis_label_text_font_size: "11px",
      major_label_text_color: DIM, major_label_text_font: FONT, major_label_text_font_size: "10px",
      axis_line_color: LINE, major_tick_line_color: LINE, minor_tick_line_color: null, major_tick_in: 0, major_tick_out: 4,
    });
    axis.ticker.desired_num_ticks = 4;
  }
  figure.on_event("doubletap", () => setRanges(figure, ...homes.get(figure)));
  homes.set(figure, [[0, 1], [0, 1]]);
  return figure;
}

const homes = new WeakMap();

export function setRanges(figure, across, up) {
  homes.set(figure, [across, up]);
  figure.x_range.setv({ start: across[0], end: across[1] });
  figure.y_range.setv({ start: up[0], end: up[1] });
}

const views = [];

export async function mount(figure, root) {
  const view = await Bokeh.Plotting.show(figure, root);
  view.canvas_view.el.style.outline = "none";
  Object.defineProperty(view, "base_font_size", { value: 13 }); // or it is looked up for every label
  views.push(view);
}

/** Wait until all figures show their data. Painting may itself ask for a new layout, and so for more painting. */
export async function painted() {
  const promises = views.map((view) => view.ready);
  await Promise.all(promises);
  if (views.some((view, n) => view.ready !== promises[n])) await painted();
}

Bokeh.set_log_level("warn");
// Bokeh looks for a CSS variable before every stroke and label. The page sets none, and looking takes long.
Bokeh.require("core/visuals/visual").VisualProperties.prototype._get_css_value = () => "";

/** Cover a panel with the reason why it has nothing to show, or uncover it. */
export function setEmpty(panel, reason) {
  if (reason) panel.dataset.empty = reason;
  else delete panel.dataset.empty;
}

export const highest = (values) => values.reduce((most, value) => (value > most ? value : most), 0);

/** Return the outline of a histogram whose bars begin at `left`, from its foot round to its foot. */
export function outline(counts, left, width, foot = 0, scale = 1) {
  const [xs, ys] = [[left], [foot]];
  counts.forEach((count, bin) => {
    xs.push(left + bin * width, left + (bin + 1) * width);
    ys.push(foot + (count || 0) * scale, foot + (count || 0) * scale);
  });
  return { xs: [...xs, left + counts.length * width], ys: [...ys, foot] };
}

/** Turn a list of rows into Bokeh's columns. */
export const columnsOf = (rows, ...names) => Object.fromEntries(names.map((name) => [name, rows.map((row) => row[name])]));

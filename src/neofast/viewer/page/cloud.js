// Thousands of points or faint lines as one image in a Bokeh figure, which draws that far sooner than as glyphs.

import { Bokeh, fields, source } from "./figure.js";
import { COLOURS } from "./state.js";

const { Uint32NDArray } = Bokeh.require("core/util/ndarray");
const CHANNELS = COLOURS.map((colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)));

/** Lay a colour over a pixel whose colour is not multiplied by its opacity. */
function blend(bytes, at, [red, green, blue], alpha) {
  const total = alpha + (bytes[at + 3] / 255) * (1 - alpha);
  const share = alpha / total;
  bytes[at] += (red - bytes[at]) * share;
  bytes[at + 1] += (green - bytes[at + 1]) * share;
  bytes[at + 2] += (blue - bytes[at + 2]) * share;
  bytes[at + 3] = 255 * total;
}

/** Return a function that shows layers of `{xs, ys, place}`, where `place` is the unit's among the chosen. */
export function addCloud(figure, { alpha, joined = false }) {
  const picture = source("image", "x", "y", "dw", "dh");
  figure.image_rgba({ ...fields("image", "x", "y", "dw", "dh"), source: picture });
  const sizes = [figure.properties.inner_width, figure.properties.inner_height];
  let layers = [];
  let isDue = false;

  function paint() {
    isDue = false;
    const [width, height] = sizes.map((size) => Math.round((size.is_unset ? 1 : size.get_value()) * devicePixelRatio) || 1);
    const [{ start: left, end: right }, { start: bottom, end: top }] = [figure.x_range, figure.y_range];
    const [across, up] = [width / (right - left), height / (top - bottom)];
    const bytes = new Uint8ClampedArray(4 * width * height);
    const count = layers.reduce((sum, { xs }) => sum + xs.length, 0);
    const size = Math.max(1, Math.round((joined ? 1 : count < 300 ? 4 : count < 1000 ? 3 : 2) * devicePixelRatio));
    for (const { xs, ys, place } of layers) {
      const colour = CHANNELS[place % CHANNELS.length];
      const dot = (x, y) => {
        const column = Math.round(x - size / 2);
        const row = Math.round(y - size / 2);
        if (!(column >= 0 && row >= 0 && column + size <= width && row + size <= height)) return;
        for (let i = 0; i < size; i++) {
          for (let j = 0; j < size; j++) blend(bytes, 4 * ((row + i) * width + column + j), colour, alpha);
        }
      };
      for (let n = 0; n < xs.length - joined; n++) {
        const x = (xs[n] - left) * across;
        const y = (ys[n] - bottom) * up;
        const dx = joined ? (xs[n + 1] - xs[n]) * across : 0;
        const dy = joined ? (ys[n + 1] - ys[n]) * up : 0;
        const steps = Math.min(Math.ceil(Math.max(Math.abs(dx), Math.abs(dy)) / size) || 1, width);
        for (let step = 0; step < steps; step++) dot(x + (dx * step) / steps, y + (dy * step) / steps);
      }
    }
    const image = new Uint32NDArray(bytes.buffer, [height, width]);
    picture.data = { image: [image], x: [left], y: [bottom], dw: [right - left], dh: [top - bottom] };
  }

  function repaint() {
    if (!isDue) queueMicrotask(paint);
    isDue = true;
  }

  for (const cause of [figure.x_range, figure.y_range, ...sizes]) cause.change.connect(repaint);
  return (newLayers) => {
    layers = newLayers;
    repaint();
  };
}

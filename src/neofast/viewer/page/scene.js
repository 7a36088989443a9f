// The canvas of the recording: the last picture wherever the view now puts it, with spikes, events and axes.

import { clamp, roundUp } from "./dom.js";
import { drawSamples, paintEnvelopes, paintImage } from "./painting.js";
import { chosen, colourOf, state } from "./state.js";

const MARGIN = { left: 96, right: 14, bottom: 26 };
const ROW = 15; // the height of a row of events
const EVENT_COLOURS = ["#f2b84b", "#6fd08c", "#c792ff", "#4fdde0", "#ff9ed2"];
const DIM = "#929bab";
const SPIKE_REACH = [0.5e-3, 0.9e-3]; // s before and after
const MOST_LINE_POINTS = 20000;

export class Scene {
  left = MARGIN.left;
  shown = {};
  marked = []; // [x, y, unit] of the spikes as last drawn
  bitmap = document.createElement("canvas");

  constructor(root, view) {
    Object.assign(this, { root, view, canvas: root.querySelector("canvas") });
  }

  /** The height of the rows of events and spike trains, which have all the room if there is no signal. */
  top() {
    const { part, stream } = this.view;
    const room = this.root.clientHeight - MARGIN.bottom;
    const rows = part ? part.events.length + part.trains.length : 0;
    return stream ? Math.min(rows * ROW + 4, room * 0.3) : part?.trains.length ? room : Math.min(rows * 2 * ROW + 4, room);
  }

  size() {
    return {
      width: Math.max(1, this.root.clientWidth - MARGIN.left - MARGIN.right),
      height: Math.max(1, Math.round(this.root.clientHeight - MARGIN.bottom - this.top())),
    };
  }

  at({ offsetX, offsetY }) {
    const [{ start, stop, low, high }, { width, height }] = [this.view, this.size()];
    return {
      time: start + ((offsetX - MARGIN.left) / width) * (stop - start),
      lane: high - ((offsetY - this.top()) / height) * (high - low),
    };
  }

  unitAt({ offsetX, offsetY }) {
    let [nearest, found] = [10, null];
    for (const [x, y, unit] of this.marked) {
      const distance = Math.hypot(x - offsetX, y - offsetY);
      if (distance < nearest) [nearest, found] = [distance, unit];
    }
    return found;
  }

  show(answer) {
    const { picture, image } = (this.shown = answer);
    this.asLines = picture && !image && picture.step === 1 && picture.values.length / 2 <= MOST_LINE_POINTS * (picture.exact.length < 400 ? 4 : 1);
    if (picture && image) paintImage(this.bitmap, picture);
    else if (picture && !this.asLines) {
      paintEnvelopes(this.bitmap, picture, (devicePixelRatio * this.size().height) / (this.view.high - this.view.low));
    }
    this.draw();
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => this.draw());
  }

  draw() {
    cancelAnimationFrame(this.frame);
    this.frame = undefined;
    const { canvas, root, view } = this;
    if (!view.part) return;
    const [{ width, height }, top] = [this.size(), this.top()];
    const pixels = [root.clientWidth, root.clientHeight].map((length) => Math.round(length * devicePixelRatio));
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
    const context = canvas.getContext("2d");
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, root.clientWidth, root.clientHeight);
    context.font = "11px Inter, system-ui, sans-serif";
    context.textBaseline = "middle";
    const frame = {
      context, width, height, top, laneHeight: height / (view.high - view.low),
      x: (time) => MARGIN.left + ((time - view.start) / (view.stop - view.start)) * width,
      y: (lane) => top + ((view.high - lane) / (view.high - view.low)) * height,
    };
    const within = (first, length, draw) => {
      context.save();
      context.beginPath();
      context.rect(MARGIN.left, first, width, length);
      context.clip();
      draw();
      context.restore();
    };
    within(top, height, () => {
      if (this.shown.picture) this.drawPicture(frame);
      this.drawSpikes(frame);
    });
    within(0, top + height, () => this.drawMarks(frame));
    this.drawAxes(frame);
    if (this.shown.picture && !this.shown.image && frame.laneHeight > 90) this.drawLevels(frame);
  }

  drawPicture({ context, x, y, laneHeight, top, height }) {
    const { picture, lanes } = this.shown;
    const { rate } = this.view.stream;
    const xOfColumn = (column) => x(picture.start + (column * picture.step - 0.5) / rate); // of its left edge
    const columns = picture.exact.length;
    if (this.asLines) {
      drawSamples(context, picture, (column) => xOfColumn(column + 0.5), (row) => y(lanes[0] + row + 0.5), laneHeight);
    } else {
      const rows = (picture.values.length / columns / 2) * picture.pooled;
      const width = xOfColumn(columns) - xOfColumn(0);
      context.imageSmoothingEnabled = !this.shown.image;
      context.drawImage(this.bitmap, xOfColumn(0), y(lanes[0] + rows), width, rows * laneHeight);
    }
    context.fillStyle = EVENT_COLOURS[0]; // a line under what is only a preview
    for (let first = picture.exact.indexOf(0); first >= 0;) {
      const end = picture.exact.indexOf(1, first) < 0 ? columns : picture.exact.indexOf(1, first);
      context.fillRect(xOfColumn(first), top + height - 2, xOfColumn(end) - xOfColumn(first), 2);
      first = picture.exact.indexOf(0, end);
    }
  }

  drawSpikes({ context, x, y, laneHeight, top, height }) {
    const { spikes, image } = this.shown;
    this.marked = [];
    if (!spikes) return;
    const choice = chosen();
    const units = this.view.stream ? choice : state.sorting.units.map(({ id }) => id).sort((a, b) => a - b);
    const rowOf = new Map(units.map((unit, row) => [unit, row]));
    const rowHeight = this.view.stream ? 8 : height / units.length;
    const byUnit = new Map();
    spikes.units.forEach((unit, n) => {
      const level = spikes.lanes ? y(spikes.lanes[n] + 0.5) : top + (rowOf.get(unit) + 0.5) * rowHeight;
      if (!(level > top - 3 * laneHeight && level < top + height + 3 * laneHeight)) return;
      const mark = [x(spikes.times[n]), level, unit];
      this.marked.push(mark);
      if (!byUnit.has(unit)) byUnit.set(unit, []);
      byUnit.get(unit).push(mark);
    });
    const [before, after] = SPIKE_REACH.map((reach) => x(reach) - x(0));
    const tints = spikes.lanes && !image && before + after > 5;
    const isCrowded = this.marked.length > 500;
    context.globalCompositeOperation = tints ? "source-atop" : "source-over"; // which colours only the traces
    for (const [unit, marks] of [...byUnit].sort(([a], [b]) => choice.includes(a) - choice.includes(b))) {
      const size = choice.includes(unit) ? 4 : 2;
      context.fillStyle = context.strokeStyle = colourOf(unit, choice);
      context.lineWidth = choice.includes(unit) ? 2 : 1;
      for (const [across, level] of marks) {
        if (tints) context.fillRect(across - before, level - 2.5 * laneHeight, before + after, 5 * laneHeight);
        else if (spikes.lanes && !isCrowded) context.strokeRect(Math.round(across) - 5.5, Math.round(level) - 7.5, 13, 15);
        else if (spikes.lanes) context.fillRect(across - size / 2, level - size / 2, size, size);
        else context.fillRect(across - 0.5, level - rowHeight * 0.4, 1.2, Math.max(rowHeight * 0.8, 1.5));
      }
    }
  }

  /** Return the name, colour, top and height of the rows of events and then of trains. */
  rows() {
    const { events, trains } = this.view.part;
    const room = this.top() - 4;
    const eventHeight = trains.length ? Math.min(ROW, room / 2 / events.length) : room / events.length;
    const used = events.length ? events.length * eventHeight : 0;
    const trainHeight = (room - used) / trains.length;
    return [
      ...events.map((name, n) => [name, EVENT_COLOURS[n % EVENT_COLOURS.length], n * eventHeight, eventHeight]),
      ...trains.map((name, n) => [name, colourOf(n, []), used + n * trainHeight, trainHeight]),
    ];
  }

  drawMarks({ context, x, top, height, width }) {
    const { events = [], trains = [] } = this.shown;
    const rows = this.rows();
    context.textAlign = "left";
    [...events, ...trains].forEach(({ times, ends, labels }, row) => {
      const [, colour, level, rowHeight] = rows[row];
      context.fillStyle = colour;
      times.forEach((time, n) => {
        const across = Math.max(x(time), -10);
        context.globalAlpha = 0.25;
        if (ends) context.fillRect(across, level + 1, Math.min(x(ends[n]), 2 * width) - across, rowHeight - 2);
        context.globalAlpha = 0.45;
        if (row < events.length && times.length <= 40) context.fillRect(across - 0.5, top, 1, height);
        context.globalAlpha = 1;
        context.fillRect(across - 0.5, level + rowHeight * 0.1, 1.2, Math.max(rowHeight * 0.8, 1));
        const left = Math.max(across, MARGIN.left) + 4;
        const room = (n + 1 < times.length ? x(times[n + 1]) : Infinity) - left - 4;
        if (labels && rowHeight >= 11 && room > 14) context.fillText(shortened(context, labels[n], room), left, level + rowHeight / 2);
      });
    });
  }

  /** Mark some values in each lane, where there is room. */
  drawLevels({ context, y, top, height, width, laneHeight }) {
    const { picture: { baselines, spacing }, lanes } = this.shown;
    const step = roundUp((spacing * 36) / laneHeight);
    const digits = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 20);
    context.textAlign = "right";
    baselines.forEach((baseline, row) => {
      const first = Math.ceil((baseline - 0.45 * spacing) / step);
      for (let n = 0; n < 30 && (first + n) * step < baseline + 0.45 * spacing; n++) {
        const [value, middle] = [(first + n) * step, y(lanes[0] + row + 0.5)];
        const level = Math.round(middle - ((value - baseline) / spacing) * laneHeight);
        if (level < top + 5 || level > top + height - 5) continue;
        context.fillStyle = "#ffffff10";
        context.fillRect(MARGIN.left, level, width, 1);
        context.fillStyle = "#667083";
        if (Math.abs(level - middle) > 11) context.fillText(`${value.toFixed(digits)} ${this.view.stream.unit}`, MARGIN.left - 6, level);
      }
    });
  }

  drawAxes({ context, x, y, width, height, top, laneHeight }) {
    const { start, stop, low, high, stream } = this.view;
    context.textAlign = "right";
    let free = 0;
    for (const [name, colour, level, rowHeight] of this.rows()) {
      if (level + rowHeight / 2 - 5 < free) continue;
      context.fillStyle = colour;
      context.fillText(shortened(context, name, MARGIN.left - 12), MARGIN.left - 6, level + rowHeight / 2);
      free = level + rowHeight / 2 + 7;
    }
    context.fillStyle = DIM;
    const every = Math.max(1, 2 ** Math.ceil(Math.log2(17 / laneHeight)));
    for (let lane = Math.ceil((low - 0.5) / every) * every; stream && lane + 0.5 < high; lane += every) {
      const [depth, level] = [stream.depths?.[lane], clamp(y(lane + 0.5), top + 5, top + height - 3)];
      const room = MARGIN.left - (depth === undefined ? 12 : 48);
      context.textAlign = "right";
      context.fillStyle = DIM;
      context.fillText(shortened(context, stream.names[lane], room), MARGIN.left - 6, level);
      context.textAlign = "left";
      context.fillStyle = "#667083";
      if (depth !== undefined) context.fillText(Math.round(depth), 9, level);
    }
    context.textAlign = "left";
    if (stream?.depths) context.fillText("µm", 9, top + height + 15);
    const step = roundUp(((stop - start) * 95) / width);
    const digits = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 9);
    context.textAlign = "center";
    context.fillStyle = DIM;
    for (let tick = Math.ceil(start / step); tick * step <= stop; tick++) {
      const [across, text] = [x(tick * step), `${(tick * step).toFixed(digits)} s`];
      context.fillRect(Math.round(across) - 0.5, top + height, 1, 5);
      const room = MARGIN.left + width + MARGIN.right - across;
      if (context.measureText(text).width / 2 < room) context.fillText(text, across, top + height + 15);
    }
  }
}

function shortened(context, text, room) {
  const { width } = context.measureText(text);
  return width <= room ? text : `${text.slice(0, Math.max(1, Math.floor((text.length * room) / width) - 2))}…`;
}

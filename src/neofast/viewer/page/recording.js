// Which part of the recording is in sight, its controls, and asking the server for its picture.

import { ask, latestOnly } from "./api.js";
import { brief, byId, clamp, element, say, setOptions, setPressed } from "./dom.js";
import { listen } from "./gestures.js";
import { Scene } from "./scene.js";
import { chosen, on, state } from "./state.js";
import { isShown, showTab } from "./tabs.js";

const FEWEST_SAMPLES = 12;
const FIRST_SAMPLES = 3000;
const NARROWEST_TRACE = 6; // pixels

// `low` and `high` count lanes from the bottom, and need not be whole.
const view = { segment: 0, part: null, stream: null, start: 0, stop: 1, low: 0, high: 1, processing: "Raw", image: false };
const scene = new Scene(byId("traces"), view);
const scales = new Map(); // the centres and the spacing that each way of showing a stream was last given
const scaleKey = () => `${view.segment} ${view.part.streams.indexOf(view.stream)} ${view.processing}`;
let version = 0;

async function fetchPicture(refine) {
  const [asked, key, { image, stream }] = [version, scaleKey(), view];
  const lanes = [Math.floor(view.low), Math.ceil(view.high)];
  const style = stream ? { lanes, image, processing: view.processing, refine, ...scales.get(key) } : {};
  const answer = await ask("traces", {
    segment: view.segment, stream: stream && view.part.streams.indexOf(stream), start: view.start, stop: view.stop,
    ...scene.size(), with_marks: view.part.hasMarks,
    units: chosen(), with_spikes: Boolean(state.sorting) && byId("show-spikes").checked, ...style,
  });
  if (key !== scaleKey() || (refine && asked !== version)) return;
  const { picture } = answer;
  if (picture?.centres && !scales.has(key)) scales.set(key, { centres: picture.centres, spacing: picture.spacing });
  scene.show({ ...answer, lanes, image });
  const share = picture ? picture.exact.reduce((sum, exact) => sum + exact, 0) / picture.exact.length : 1;
  byId("progress").textContent = [
    answer.spikes?.thinned && "A sample of the spikes is marked",
    share < 1 && `Preview: ${Math.floor(100 * share)} % read in full`,
    picture && (image ? `Full colour at ±${brief(picture.spacing)} ${stream.unit}; blue is negative`
      : `${brief(picture.spacing)} ${stream.unit} between channels`),
  ].filter(Boolean).join("  ·  ");
  scene.root.dataset.drawn = asked === version ? (share < 1 ? "preview" : "exact") : "";
  if (share < 1) setTimeout(() => asked === version && isShown("recording") && fetchPicture(true), refine ? 0 : 60);
}

const fetchLatest = latestOnly(() => fetchPicture(false));

function span() {
  const spans = [view.stream ? [view.stream.start, view.stream.stop] : view.part.span];
  if (!view.stream && state.sorting?.segment === view.segment) spans.push(state.sorting.span);
  const [starts, stops] = [0, 1].map((end) => spans.filter(Boolean).map((edges) => edges[end]));
  const first = starts.length ? Math.min(...starts) : 0;
  return [first, Math.max(first + 1e-3, ...stops)];
}

/** Keep the view within the recording, move the old picture at once, and ask for the new one. */
function update() {
  if (!view.part) return undefined;
  const [first, last] = span();
  const duration = Math.min(Math.max(view.stop - view.start, view.stream ? FEWEST_SAMPLES / view.stream.rate : 1e-3), last - first);
  view.start = clamp((view.start + view.stop - duration) / 2, first, last - duration);
  view.stop = view.start + duration;
  const count = view.stream?.names.length ?? 1;
  const most = view.image ? count : Math.min(count, Math.max(1, Math.floor(scene.size().height / NARROWEST_TRACE)));
  const lanes = clamp(view.high - view.low, 1, most);
  view.low = clamp((view.low + view.high - lanes) / 2, 0, count - lanes);
  view.high = Math.min(view.low + lanes, count);

  const percent = (time) => `${(100 * time) / (last - first)}%`;
  const left = `min(${percent(view.start - first)}, 100% - 5px)`;
  Object.assign(byId("overview").firstElementChild.style, { left, width: percent(duration) });
  byId("time").value = ((view.start + view.stop) / 2).toFixed(clamp(2 - Math.floor(Math.log10(duration)), 0, 6));
  setPressed(byId("processing"), (button) => button.value === view.processing);
  setPressed(byId("style"), (button) => (button.value === "image") === view.image);
  version += 1;
  scene.root.dataset.drawn = "";
  scene.redraw();
  return isShown("recording") ? fetchLatest() : undefined;
}

const change = (values) => Object.assign(view, values) && update();

function centreOn(time, duration = view.stop - view.start) {
  return change({ start: time - duration / 2, stop: time + duration / 2 });
}

function openStream(stream) {
  const before = view.stream;
  const processings = Object.entries(stream?.processings ?? {});
  byId("stream").value = view.part.streams.indexOf(stream);
  byId("processing").replaceChildren(...processings.map(([value, title]) =>
    element("button", value, { value, title, onclick: () => change({ processing: value }) })));
  for (const control of [byId("style"), byId("fit").parentElement]) control.hidden = !stream;
  Object.assign(view, { stream, processing: stream?.processings[view.processing] ? view.processing : "Raw" });
  const count = stream?.names.length ?? 1;
  if (count !== before?.names.length) {
    const shown = Math.min(count, 64);
    const low = stream?.depths ? 0 : count - shown;
    Object.assign(view, count > 128 ? { image: true, low: 0, high: count } : { image: false, low, high: low + shown });
  }
  const [first, last] = span();
  const keepsTime = before && stream && view.start < last && first < view.stop;
  const duration = stream ? Math.max(FIRST_SAMPLES, 2e5 / count) / stream.rate : last - first;
  scene.show({});
  return change(keepsTime ? {} : { start: first, stop: first + duration });
}

async function openSegment(segment, stream = Number(byId("stream").value)) {
  const part = { streams: await ask("streams", { segment }), events: [], trains: [], hasMarks: false };
  Object.assign(view, { segment, part }, !part.streams.length && { stream: null });
  scene.shown = {};
  byId("segment").value = segment;
  setOptions(byId("stream"), part.streams.map(({ name }, number) => [number, name]));
  byId("stream").hidden = !part.streams.length;
  const size = ({ names, rate }) => names.length * rate;
  const largest = part.streams.reduce((best, one) => (best && size(best) >= size(one) ? best : one), null);
  if (largest) await openStream(part.streams[stream] ?? largest);
  // Finding the events may mean reading a whole file, so the traces do not wait for them.
  const marked = ask("marks", { segment }).then((marks) => {
    Object.assign(part, marks, { hasMarks: true });
    return view.part === part && (largest ? update() : openStream(null));
  });
  if (!largest) await marked;
}

/** Show the first segment, and tell whether it has a signal. */
export async function open(segments) {
  setOptions(byId("segment"), segments.map((name, number) => [number, name]));
  byId("segment").hidden = segments.length < 2;
  await openSegment(0, -1).catch((error) => say(error.message, true));
  return Boolean(view.stream);
}

/** Go to the stream that was sorted. */
export async function showSorted() {
  const { segment, stream } = state.sorting;
  if (segment === null) return;
  if (stream === null) await showAll();
  else if (segment !== view.segment || view.part.streams[stream] !== view.stream) await openSegment(segment, stream);
}

export async function goToSpike(direction, time = (view.start + view.stop) / 2) {
  if (state.sorting?.segment == null) return;
  const spike = await ask("next_spike", { units: chosen(), time, direction });
  if (!spike) return say("The unit has no spike beyond this");
  await showSorted();
  if (spike.lane !== null && !(view.low <= spike.lane && spike.lane + 1 <= view.high)) {
    const half = (view.high - view.low) / 2;
    Object.assign(view, { low: spike.lane + 0.5 - half, high: spike.lane + 0.5 + half });
  }
  centreOn(spike.time, Math.min(view.stop - view.start, 0.1));
  showTab("recording");
}

export function pan(share) {
  const shift = share * (view.stop - view.start);
  change({ start: view.start + shift, stop: view.stop + shift });
}

export function climb(share) {
  const shift = share * (view.high - view.low);
  change({ low: view.low + shift, high: view.high + shift });
}

export function amplify(steps) {
  const scale = scales.get(scaleKey());
  if (scale) scale.spacing = Number((scale.spacing / 2 ** (steps / 2)).toPrecision(2));
  update();
}

export function fit() {
  scales.delete(scaleKey());
  update();
}

export function showAll() {
  const [start, stop] = span();
  return change({ start, stop });
}

function showImage(image) {
  if (image === view.image) return;
  const half = image ? (view.stream?.names.length ?? 1) : Math.min(32, (view.high - view.low) / 2);
  const middle = (view.low + view.high) / 2;
  change({ image, low: middle - half, high: middle + half });
}

export const toggleImage = () => showImage(!view.image);

export function nextProcessing() {
  const names = Object.keys(view.stream?.processings ?? { Raw: "" });
  change({ processing: names[(names.indexOf(view.processing) + 1) % names.length] });
}

listen(scene, view, { change, amplify, showAll, centreOn, span });
new ResizeObserver(update).observe(byId("traces"));
on("choice", () => isShown("recording") && update());
on("tab", update);
byId("segment").onchange = (event) => openSegment(Number(event.target.value));
byId("stream").onchange = (event) => openStream(view.part.streams[event.target.value]);
byId("time").onchange = (event) => (Number.isFinite(event.target.valueAsNumber) ? centreOn(event.target.valueAsNumber) : update());
byId("show-spikes").onchange = update;
byId("smaller").onclick = () => amplify(-1);
byId("larger").onclick = () => amplify(1);
byId("fit").onclick = fit;
for (const button of byId("style").children) button.onclick = () => showImage(button.value === "image");

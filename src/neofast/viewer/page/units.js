// The two tables: all units, and those like the first chosen one.

import { ask, latestOnly } from "./api.js";
import { byId } from "./dom.js";
import { choose, on, state } from "./state.js";
import { Table } from "./table.js";

function number(key, title, width, help, format, isPoor = () => false) {
  const show = (row) => (row[key] == null ? ["–"] : [format(row[key]), isPoor(row[key]) ? "poor" : ""]);
  return { key, title, width, help, show };
}

const fixed = (digits) => (value) => value.toFixed(value < 9.995 ? digits : value < 99.95 ? Math.min(digits, 1) : 0);
const count = (value) => (value < 1e5 ? String(value) : `${Math.round(value / 1000)}k`);

const COLUMNS = [
  number("id", "Unit", 32, "The unit's number", String),
  {
    key: "label", title: "Label", width: 62, help: "Your label; in italics, the sorter's own",
    show: (row) => (row.label !== "unsorted" ? [row.label, row.label] : [row.sorter_label ?? "", "suggested"]),
  },
  number("channel", "Channel", 50, "Where its template is largest", String),
  number("depth", "Depth", 42, "That channel's position along the probe, in µm", fixed(0)),
  number("spikes", "Spikes", 48, "The number of spikes", count),
  number("firing_rate", "Hz", 38, "The mean firing rate", fixed(2)),
  number("amplitude", "Amp", 38, "The median amplitude, in the sorter's own units", fixed(2)),
  number("snr", "SNR", 36, "The peak over the noise, from the folder's table; units made here have none", fixed(1)),
  number("isi_violations_ratio", "ISI", 38, "ISI violations ratio: the estimated rate of false spikes, over the unit's own",
    fixed(2), (value) => value > 0.5),
  number("presence_ratio", "Pres", 38, "Presence ratio: the share of minutes in which it fires", fixed(2), (value) => value < 0.9),
  number("amplitude_cutoff", "Miss", 38, "Amplitude cutoff: the estimated share of spikes that were missed", fixed(2),
    (value) => value > 0.1),
];
const LIKENESS = number("similarity", "Similar", 50, "The likeness of the templates, up to 1", fixed(2));

export const unitTable = new Table(byId("units"), COLUMNS, {
  sortKey: "id", picked: () => state.best, onPick: (units) => choose(units),
});
export const similarTable = new Table(byId("similar"), COLUMNS.with(2, LIKENESS), {
  sortKey: "similarity", descending: true, picked: () => state.similar, onPick: (units) => choose(state.best, units),
});

function listUnits() {
  const [filter, units] = [byId("filter").value, state.sorting.units];
  for (const table of [unitTable, similarTable]) table.keepColumns((key) => units.some((unit) => unit[key] !== null));
  const kept = units.filter((unit) => unit.label !== "removed");
  unitTable.setRows(filter === "kept" ? kept : units.filter((unit) => unit.label === filter));
  const labelled = kept.filter((unit) => unit.label !== "unsorted").length;
  byId("unit-count").textContent = `${labelled} of ${kept.length} labelled`;
}

let listed = {};
const listSimilar = latestOnly(async () => {
  const [unit, sorting] = [state.best[0], state.sorting];
  if (listed.unit === unit && listed.sorting === sorting) return;
  const pairs = unit === undefined ? [] : await ask("similar", { unit });
  const rows = new Map(sorting.units.map((row) => [row.id, row]));
  if (listed.unit !== unit && similarTable.scrolled) byId("similar").scrollTop = 0;
  similarTable.setRows(pairs.filter(([id]) => rows.has(id)).map(([id, similarity]) => ({ ...rows.get(id), similarity })));
  byId("similar-hint").textContent = unit === undefined ? "" : `to unit ${unit}. Space compares the next one`;
  listed = { unit, sorting };
});

export async function compareNext(direction) {
  await listSimilar();
  similarTable.move(direction);
}

on("units", listUnits);
on("choice", () => {
  unitTable.reveal(state.best.at(-1));
  unitTable.draw();
  if (state.similar.length) similarTable.reveal(state.similar.at(-1));
  similarTable.draw();
  listSimilar();
});
byId("filter").onchange = listUnits;

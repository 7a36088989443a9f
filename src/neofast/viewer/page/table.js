// A sortable table of units. Only the rows in sight are in the page.

import { element } from "./dom.js";
import { chosen, colourOf } from "./state.js";

const ROW_HEIGHT = 22;
const SPARE_ROWS = 3;
const collator = new Intl.Collator(undefined, { numeric: true });

export class Table {
  /** A column has a key, a title, help, a width, and `show(row)`, which gives a cell's text and class. */
  constructor(root, columns, { sortKey, descending = false, picked, onPick }) {
    Object.assign(this, { root, allColumns: columns, columns: [], sortKey, descending, picked, onPick, rows: [], ids: [] });
    Object.assign(this, { lines: new WeakMap(), scrolled: 0, height: 0 }); // measuring while drawing would be slow
    this.head = element("div", "", { className: "row head", role: "row" });
    this.body = element("div");
    root.role = "grid";
    root.append(this.head, this.body);
    const measure = () => Object.assign(this, { scrolled: root.scrollTop, height: root.clientHeight }).draw();
    root.addEventListener("scroll", measure);
    new ResizeObserver(measure).observe(root);
    this.body.addEventListener("mousedown", (event) => this.click(event));
  }

  keepColumns(isFilled) {
    this.columns = this.allColumns.filter(({ key }) => isFilled(key));
    this.root.style.setProperty("--columns", this.columns.map(({ width }) => `minmax(0, ${width}fr)`).join(" "));
    this.head.replaceChildren(...this.columns.map(({ key, title, help }) =>
      element("span", title, { title: help, role: "columnheader", onclick: () => this.sortBy(key) })));
  }

  setRows(rows) {
    const sign = this.descending ? -1 : 1;
    const compare = (a, b) => {
      if (a == null || b == null) return (a == null) - (b == null);
      return sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
    };
    this.rows = [...rows].sort((a, b) => compare(a[this.sortKey], b[this.sortKey]) || a.id - b.id);
    this.ids = this.rows.map((row) => row.id);
    this.columns.forEach((column, place) => {
      const order = this.descending ? "descending" : "ascending";
      this.head.children[place].ariaSort = column.key === this.sortKey ? order : null;
    });
    this.draw();
  }

  sortBy(key) {
    this.descending = key === this.sortKey && !this.descending;
    this.sortKey = key;
    this.setRows(this.rows);
  }

  /** Return the element of a row, which is made once and then only marked as picked or not. */
  lineOf(row) {
    if (!this.lines.has(row)) {
      const line = element("div", "", { className: "row", role: "row" });
      line.dataset.unit = row.id;
      for (const column of this.columns) {
        const [text, className = ""] = column.show(row);
        line.append(element("span", text, { className, role: "gridcell" }));
      }
      this.lines.set(row, line);
    }
    return this.lines.get(row);
  }

  draw() {
    const first = Math.max(0, Math.min(Math.floor(this.scrolled / ROW_HEIGHT), this.rows.length) - SPARE_ROWS);
    const rows = this.rows.slice(first, first + Math.ceil(this.height / ROW_HEIGHT) + 2 * SPARE_ROWS);
    const [lines, picked, choice] = [rows.map((row) => this.lineOf(row)), this.picked(), chosen()];
    lines.forEach((line, n) => {
      const isPicked = picked.includes(rows[n].id);
      if (!isPicked && line.ariaSelected !== "true") return;
      line.ariaSelected = isPicked;
      line.style.setProperty("--colour", isPicked ? colourOf(rows[n].id, choice) : "");
    });
    Object.assign(this.body.style, { height: `${this.rows.length * ROW_HEIGHT}px`, paddingTop: `${first * ROW_HEIGHT}px` });
    const present = this.body.children;
    if (lines.length !== present.length || lines.some((line, n) => line !== present[n])) this.body.replaceChildren(...lines);
  }

  click(event) {
    const line = event.target.closest(".row");
    if (!line || event.button) return;
    const [unit, picked] = [Number(line.dataset.unit), this.picked()];
    const [from, to] = [this.ids.indexOf(picked[0]), this.ids.indexOf(unit)];
    if (event.shiftKey && from >= 0) {
      const run = this.ids.slice(Math.min(from, to), Math.max(from, to) + 1);
      this.onPick(from <= to ? run : run.reverse());
    } else if (event.ctrlKey || event.metaKey) {
      this.onPick(picked.includes(unit) ? picked.filter((other) => other !== unit) : [...picked, unit]);
    } else {
      this.onPick([unit]);
    }
  }

  /** Pick the row after the picked ones, or before them. An infinite direction goes to that end. */
  move(direction) {
    if (!this.rows.length) return;
    const places = this.picked().map((unit) => this.ids.indexOf(unit));
    const from = direction > 0 ? Math.max(-1, ...places) : Math.min(this.ids.length, ...places);
    this.onPick([this.ids[Math.max(0, Math.min(from + direction, this.ids.length - 1))]]);
  }

  reveal(unit) {
    const top = this.ids.indexOf(unit) * ROW_HEIGHT;
    const lowest = top + 2 * ROW_HEIGHT - this.height;
    const wanted = Math.max(lowest, Math.min(this.scrolled, top));
    if (top >= 0 && wanted !== this.scrolled) this.root.scrollTop = wanted;
  }
}

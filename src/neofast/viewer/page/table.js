// A sortable table of units. Only the rows in sight are in the page.

import { element } from "./dom.js";
import { chosen, colourOf } from "./state.js";

const ROW_HEIGHT = 22;
const collator = new Intl.Collator(undefined, { numeric: true });

export class Table {
  /** A column has a key, a title, help, a width, and `show(row)`, which gives a cell's text and class. */
  constructor(root, columns, { sortKey, descending = false, picked, onPick }) {
    Object.assign(this, { root, allColumns: columns, columns: [], sortKey, descending, picked, onPick, rows: [], ids: [] });
    this.head = element("div", "", { className: "row head", role: "row" });
    this.body = element("div");
    root.role = "grid";
    root.append(this.head, this.body);
    root.addEventListener("scroll", () => this.draw());
    new ResizeObserver(() => this.draw()).observe(root);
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

  draw() {
    const first = Math.max(0, Math.min(Math.floor(this.root.scrollTop / ROW_HEIGHT), this.rows.length) - 8);
    const count = Math.ceil(this.root.clientHeight / ROW_HEIGHT) + 16;
    const [picked, choice] = [this.picked(), chosen()];
    Object.assign(this.body.style, { height: `${this.rows.length * ROW_HEIGHT}px`, paddingTop: `${first * ROW_HEIGHT}px` });
    this.body.replaceChildren(...this.rows.slice(first, first + count).map((row) => {
      const line = element("div", "", { className: "row", role: "row", ariaSelected: picked.includes(row.id) });
      line.dataset.unit = row.id;
      if (picked.includes(row.id)) line.style.setProperty("--colour", colourOf(row.id, choice));
      for (const column of this.columns) {
        const [text, className = ""] = column.show(row);
        line.append(element("span", text, { className, role: "gridcell" }));
      }
      return line;
    }));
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
    const lowest = top + 2 * ROW_HEIGHT - this.root.clientHeight;
    if (top >= 0) this.root.scrollTop = Math.max(lowest, Math.min(this.root.scrollTop, top));
  }
}

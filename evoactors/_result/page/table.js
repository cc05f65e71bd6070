// Elements, and a table of any length to sort and filter. Users' texts only ever become text nodes.
"use strict";

function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children.filter((child) => child || child === 0));
  return made;
}

function formatted(number, digits = 7) {
  if (Number.isNaN(number)) return "";
  if (!Number.isFinite(number) || Number.isSafeInteger(number)) return String(number);
  const rounded = Number(number.toPrecision(digits));
  return Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e9 ? rounded.toExponential() : String(rounded);
}

const ROWS_ON_A_PAGE = 20;
const RELATIONS = {
  "<=": (a, b) => a <= b,
  ">=": (a, b) => a >= b,
  "!=": (a, b) => a !== b,
  "<": (a, b) => a < b,
  ">": (a, b) => a > b,
  "=": (a, b) => a === b,
};

// A column is {name, values}, and with `labels` its values number those texts.
class Table {
  constructor(example) {
    this.page = 0;
    this.order = null;
    this.filter = element("input", { type: "search", placeholder: `Filter, as in: ${example}`, "aria-label": "Filter" });
    this.filter.oninput = () => this.arrange(0);
    this.count = element("span", { class: "note count" });
    this.turns = [-1, 1].map((step) => {
      const button = element("button", {}, step < 0 ? "Previous" : "Next");
      button.onclick = () => this.draw(this.page + step);
      return button;
    });
    this.table = element("table", { class: "sortable" });
    const controls = element("div", { class: "controls" }, this.filter, ...this.turns, this.count);
    this.element = element("div", {}, controls, element("div", { class: "wide" }, this.table));
  }

  show(columns) {
    this.columns = columns;
    this.arrange(this.page);
  }

  // A test of a row's number: "name < 3", or a text that some cell holds.
  test(term) {
    const names = [...this.columns].sort((a, b) => b.name.length - a.name.length);
    const column = names.find((each) => term.startsWith(each.name) && /^\s*[<>!=]/.test(term.slice(each.name.length)));
    if (column) {
      const [, sign, given] = term.slice(column.name.length).match(/^\s*(<=|>=|!=|<|>|=?)=?\s*(.*)/s);
      const holds = RELATIONS[sign] ?? RELATIONS["="];
      if (column.labels) return (row) => holds(column.labels[column.values[row]], given);
      if (!given || Number.isNaN(Number(given))) throw new Error(`${column.name} needs a number.`);
      return (row) => holds(column.values[row], Number(given));
    }
    const texts = this.columns.filter((each) => each.labels);
    const found = texts.map((each) => each.labels.map((label) => label.toLowerCase().includes(term.toLowerCase())));
    if (/[<>=]/.test(term) && !found.flat().includes(true)) throw new Error(`No column is named in “${term}”.`);
    return (row) => String(this.columns[0].values[row]) === term || texts.some((each, i) => found[i][each.values[row]]);
  }

  arrange(page) {
    if (!this.columns) return; // the reader was quicker than the page
    this.rows = Array.from(this.columns[0].values.keys());
    this.fault = "";
    try {
      const tests = this.filter.value.split(",").filter((term) => term.trim()).map((term) => this.test(term.trim()));
      this.rows = this.rows.filter((row) => tests.every((test) => test(row)));
    } catch (error) {
      [this.rows, this.fault] = [[], error.message];
    }
    const column = this.columns.find((each) => each.name === this.order?.name);
    if (column) {
      const collator = new Intl.Collator(undefined, { numeric: true });
      const places = new Map([...(column.labels ?? [])].sort(collator.compare).map((label, place) => [label, place]));
      const keys = column.labels ? column.values.map((value) => places.get(column.labels[value])) : column.values;
      // Cells without a value go last in either direction.
      this.rows.sort((a, b) => Number.isNaN(keys[a]) - Number.isNaN(keys[b]) || this.order.sign * (keys[a] - keys[b]) || 0);
    }
    this.draw(page);
  }

  draw(page) {
    const pages = Math.max(Math.ceil(this.rows.length / ROWS_ON_A_PAGE), 1);
    this.page = Math.min(page, pages - 1);
    const first = this.page * ROWS_ON_A_PAGE;
    const rows = this.rows.slice(first, first + ROWS_ON_A_PAGE);
    const cell = ({ values, labels }, row) =>
      labels
        ? element("td", { title: labels[values[row]] }, labels[values[row]])
        : element("td", { class: "number", title: values[row] }, formatted(values[row]));
    this.table.replaceChildren(
      element("thead", {}, element("tr", {}, ...this.columns.map((column) => this.heading(column)))),
      element("tbody", {}, ...rows.map((row) => element("tr", {}, ...this.columns.map((column) => cell(column, row))))),
    );
    const range = `${first + 1} to ${first + rows.length} of ${this.rows.length.toLocaleString("en")}`;
    this.count.textContent = this.fault || (rows.length ? range : "No row matches.");
    [this.turns[0].disabled, this.turns[1].disabled] = [this.page === 0, this.page === pages - 1];
  }

  heading({ name, labels }) {
    const button = element("button", {}, name);
    const heading = element("th", { scope: "col", class: labels ? "" : "number" }, button);
    const sign = this.order?.name === name ? this.order.sign : 0;
    if (sign) heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    button.onclick = () => {
      this.order = { name, sign: sign > 0 ? -1 : 1 };
      this.arrange(0);
    };
    return heading;
  }
}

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

// Its text stays in the page, where it can be read whole, and selected if the browser refuses to copy.
function copyable(summary, text) {
  const [content, button] = [element("pre", {}, text), element("button", {}, "Copy")];
  button.onclick = () => {
    getSelection().selectAllChildren(content);
    if (document.execCommand("copy")) button.textContent = "Copied";
  };
  return element("details", { class: "copyable" }, element("summary", {}, summary), content, button);
}

const plain = (text) => text.trim().replace(/^["'`“‘„](.*)["'`”’“]$/s, "$1").toLowerCase();
// The terms of a filter. A comma within quotes or brackets does not end one.
const TERM = /(?:"[^"]*"|“[^”]*”|(?<!\w)'[^']*'|\[[^\]]*\]|[^,])+/g;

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
// Its `meanings` list the labels that a word in a filter stands for, and an `alias` is a second name there.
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
    this.detail = element("div", { class: "detail" });
    this.element = element("div", {}, this.detail, controls, element("div", { class: "wide" }, this.table));
  }

  show(columns) {
    this.columns = columns;
    this.arrange(this.page);
  }

  // Shows all cells of a row, whole.
  pick(row) {
    const text = ({ values, labels }) => (labels ? labels[values[row]] : Number.isNaN(values[row]) ? "" : String(values[row]));
    const filled = this.columns.filter(text);
    const entry = (column) => element("div", {}, element("dt", {}, column.name), element("dd", {}, column.labels ? text(column) : formatted(column.values[row])));
    const lines = filled.map((column) => `${column.name}\t${text(column)}`);
    this.detail.replaceChildren(element("dl", {}, ...filled.map(entry)), copyable("With all digits, to copy", lines.join("\n")));
    this.detail.scrollIntoView({ block: "nearest" });
  }

  // A test of a row's number: "name < 3", or a text that some cell holds.
  test(term) {
    const splits = [...term.matchAll(/(<=|>=|!=|<|>|=)=?/g)].reverse(); // a name may hold such signs too
    for (const fold of [(text) => text.trim(), plain]) {
      for (const { 0: whole, 1: sign, index } of splits) {
        const column = this.columns.find(({ name, alias = name }) => [name, alias].map(fold).includes(fold(term.slice(0, index))));
        if (column) return this.comparison(column, sign, plain(term.slice(index + whole.length)));
      }
    }
    return this.search(plain(term));
  }

  comparison({ name, values, labels, meanings }, sign, given) {
    const holds = RELATIONS[sign];
    if (labels) {
      const meant = (label) => (Object.hasOwn(meanings ?? {}, given) && meanings[given].includes(label) ? given : plain(label));
      const found = labels.map((label) => holds(meant(label), given));
      return (row) => found[values[row]];
    }
    if (!given || Number.isNaN(Number(given))) throw new Error(`${name} needs a number.`);
    return (row) => holds(values[row], Number(given));
  }

  // A text that is a whole cell somewhere finds only such cells: "steel" is not "stainless steel".
  search(text) {
    const texts = this.columns.filter((each) => each.labels);
    const whole = texts.filter((each) => Object.hasOwn(each.meanings ?? {}, text) || each.labels.some((label) => plain(label) === text));
    const tests = whole.map((column) => this.comparison(column, "=", text));
    if (!whole.length) {
      const escaped = text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
      const pattern = new RegExp(escaped.replace(/^\d/, "(?<![\\d.])$&").replace(/\d$/, "$&(?!\\d)"), "i"); // 17 is not 170
      const found = texts.map((each) => each.labels.map((label) => pattern.test(label)));
      if (/[<>=]/.test(text) && !found.flat().includes(true)) throw new Error(`No column is named in “${text}”.`);
      tests.push((row) => texts.some((each, i) => found[i][each.values[row]]));
    }
    return (row) => String(this.columns[0].values[row]) === text || tests.some((test) => test(row));
  }

  arrange(page) {
    if (!this.columns) return; // the reader was quicker than the page
    this.rows = Array.from(this.columns[0].values.keys());
    this.fault = "";
    try {
      const tests = (this.filter.value.match(TERM) ?? []).filter((term) => term.trim()).map((term) => this.test(term.trim()));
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
    const line = (row) => {
      const made = element("tr", { tabindex: 0 }, ...this.columns.map((column) => cell(column, row)));
      made.onclick = () => (String(getSelection()) && getSelection().containsNode(made, true)) || this.pick(row);
      made.onkeydown = ({ key }) => key === "Enter" && this.pick(row);
      return made;
    };
    this.table.replaceChildren(
      element("thead", {}, element("tr", {}, ...this.columns.map((column) => this.heading(column)))),
      element("tbody", {}, ...rows.map(line)),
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

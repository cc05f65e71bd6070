// The sections of the page, in their order. Each is built once, and gives a function that shows its part of a view.

const PANELS_AT_ONCE = 12;
const SECONDS_BETWEEN_ASKS = 1;

const note = (text = "") => element("p", { class: "note" }, text);
const cell = (content, kind = "") => element("td", { class: kind }, content);
const constraint = ([name, value, status]) => [cell(name), cell(value, "number"), cell(status, status)];

function plainTable(headings, rows, kind = "") {
  const head = headings.length && element("tr", {}, ...headings.map((text) => element("th", {}, text)));
  const body = rows.map((cells) => element("tr", {}, ...cells));
  return rows.length ? element("div", { class: "wide" }, element("table", { class: `plain ${kind}` }, head || "", ...body)) : "";
}

// So many children, of which the present ones stay, with their charts.
function panels(parent, count) {
  for (const surplus of [...parent.children].slice(count)) {
    Plotly.purge(surplus);
    surplus.remove();
  }
  while (parent.children.length < count) parent.append(element("div", {}));
  return [...parent.children];
}

function choose(select, texts) {
  if (select.length !== texts.length) select.replaceChildren(...texts.map((text) => element("option", {}, text)));
  select.hidden = texts.length < 2;
  return select.selectedIndex;
}

function dotsNote(dots) {
  return `${dots.feasible.includes(0) ? "Grey points are infeasible. " : ""}${dots.note}`;
}

function convergence(section) {
  const [remark, place] = [note(), element("div", {})];
  section.append(remark, place);
  return (part, { dots }) => {
    const stages = part.stages.length ? "The bands are the algorithm’s stages. " : "";
    const line = part.is_noisy ? "The red line follows the luckiest single values, which noise flatters." : "The red line is the best so far.";
    const mean = part.mean === null ? "" : "The dashed line is the answer, a mean of fresh values. ";
    remark.textContent = `${line} ${mean}${stages}${part.with_dots && dots?.numbers ? dotsNote(dots) : ""}`;
    return drawConvergence(place, part, dots);
  };
}

function best(section) {
  const content = section.appendChild(element("div", { class: "beside" }));
  const range = ({ range, share }) => {
    const track = element("span", { class: "track" }, element("span", { style: `left: ${100 * share}%` }));
    return range && element("div", { class: "range" }, element("span", {}, range[0]), track, range[1]);
  };
  const variable = (row) => [cell(row.name), cell(row.value, row.side ? "at-bound" : ""), cell(range(row))];
  const copy = section.appendChild(element("div", {}));
  return (part) => {
    section.firstChild.textContent = part.heading;
    content.replaceChildren(
      plainTable(["variable", "value", "range"], part.point.map(variable)),
      plainTable(["constraint", "value", "status"], part.constraints.map(constraint)),
      plainTable(["output", "value"], part.info.map((row) => row.map((text) => cell(text)))),
    );
    if (copy.querySelector("pre")?.textContent !== part.json) copy.replaceChildren(part.json ? copyable("With all digits, as JSON", part.json) : "");
  };
}

function variables(section) {
  const [objective, group] = ["Objective", "Variables"].map((label) => element("select", { "aria-label": label }));
  const [remark, grid] = [note(), element("div", { class: "panels" })];
  section.append(remark, element("div", { class: "controls" }, objective, group), grid);
  const show = async (part, view) => {
    objective.onchange = group.onchange = () => show(part, view);
    const { dots } = view;
    const firsts = [...dots.variables.keys()].filter((index) => index % PANELS_AT_ONCE === 0);
    const texts = firsts.map((first) => `variables ${first + 1} to ${Math.min(first + PANELS_AT_ONCE, dots.variables.length)}`);
    const [first, chosen] = [firsts[choose(group, texts)], choose(objective, part.objectives)];
    const shown = dots.variables.slice(first, first + PANELS_AT_ONCE);
    const star = dots.best ? `The star is the ${dots.is_lucky ? "luckiest" : "best"} point. ` : "";
    remark.textContent = `${star}${dots.failures.length ? "The crosses along the top are failures. " : ""}${dotsNote(dots)}`;
    for (const [i, place] of panels(grid, shown.length).entries()) {
      await drawVariable(place, shown[i], dots, chosen, part.objectives[chosen]);
      await new Promise(setTimeout); // let the reader scroll meanwhile
    }
  };
  return show;
}

function importance(section) {
  const content = section.appendChild(element("div", { class: "beside" }));
  const row = ([name, share]) => {
    const bar = element("div", { class: "bar", style: `width: ${100 * share}%` });
    return [cell(name), cell(`${(100 * share).toFixed(1)}%`, "number"), cell(bar)];
  };
  const one = (own) =>
    element("div", {}, own.objective && element("h3", {}, own.objective), note(own.note), plainTable([], own.shares.map(row), "shares"));
  return (part) => content.replaceChildren(...part.map(one));
}

function front(section) {
  const [remark, grid, table] = [note(), element("div", {}), new Table("id > 100")];
  section.append(remark, grid, table.element);
  return async (part, { dots }) => {
    const count = part.axes.length;
    const bars = part.axes[0].errors ? "The bars are standard errors. " : "";
    const pairs = part.axes.flatMap((_, a) => part.axes.map((_, b) => [a, b])).filter(([a, b]) => a < b && (count < 6 || !a));
    remark.textContent = `The front is red: ${part.note} ${bars}Click a point to see its design. ${dots ? dotsNote(dots) : ""}`;
    grid.className = count > 2 ? "panels" : "";
    table.show(part.table);
    for (const [i, place] of panels(grid, pairs.length).entries()) {
      await drawFront(place, part, dots, ...pairs[i]);
      place.removeAllListeners("plotly_click");
      place.on("plotly_click", ({ points: [point] }) => point.data.name === "front" && table.pick(part.rows[point.pointIndex]));
    }
  };
}

function timeline(section) {
  const [remark, place] = [note(), element("div", {})];
  section.append(remark, place);
  return (part) => {
    remark.textContent = part.note + (part.failed.some(Boolean) ? " Red ones had a failure." : "");
    return drawTimeline(place, part);
  };
}

function failures(section) {
  const content = section.appendChild(element("div", {}));
  return (part) => {
    const open = [...content.querySelectorAll("details[open]")].map((details) => details.dataset.message);
    const group = ({ message, count, ids, example }) => {
      const summary = element("summary", {}, element("strong", {}, `${count.toLocaleString("en")} × `), message);
      const attributes = { "data-message": message, ...(open.includes(message) ? { open: "" } : {}) };
      return element("details", attributes, summary, note(ids && `Trials ${ids}.`), example && element("pre", {}, example));
    };
    content.replaceChildren(...part.map(group));
  };
}

function pending(section) {
  const table = new Table("id > 100");
  section.append(note("These trials were handed out, and have no result yet."), table.element);
  return (part) => table.show(part.table);
}

function trials(section) {
  const [remark, table] = [note(), new Table("id > 100, done")];
  section.append(remark, table.element);
  return (part) => {
    remark.textContent = `Click a heading to sort, and a row to see all of it. ${part.note}`;
    table.show(part.table);
  };
}

function islands(section) {
  const [remark, place, table] = [note(), element("div", {}), new Table("accepted > 0")];
  section.append(remark, place, table.element);
  return (part) => {
    const what = part.what === "best" ? "best value" : "front’s size";
    const others = part.others.includes(true) ? "A grey one has another objective. " : "";
    const graph = `A darker island has done better, by its ${what}. ${others}An edge counts the migrants accepted along it.`;
    const matrix = "Each cell is an edge: the darker, the more migrants were accepted along it.";
    remark.textContent = `${part.matrix ? matrix : graph} ${part.note}`;
    table.show(part.table);
    return part.matrix ? drawMatrix(place, part.matrix) : drawIslands(place, part);
  };
}

const SECTIONS = [
  [convergence, "Convergence"],
  [best, "The best point"],
  [variables, "Value against each variable"],
  [importance, "Importance"],
  [front, "The front"],
  [timeline, "Workers"],
  [failures, "Failures"],
  [pending, "Pending"],
  [trials, "Trials"],
  [islands, "Islands"],
].map(([build, heading]) => {
  const section = document.querySelector("main").appendChild(element("section", { id: build.name, hidden: "" }, element("h2", {}, heading)));
  const link = document.querySelector("nav").appendChild(element("a", { href: `#${build.name}`, hidden: "" }, heading));
  return { name: build.name, section, link, show: build(section) };
});

function parsed(json) {
  const doubles = (base64) => {
    const text = atob(base64);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new Float64Array(bytes.buffer);
  };
  return JSON.parse(json, (_, value) => (typeof value?.doubles === "string" ? doubles(value.doubles) : value));
}

let drawn = new Promise((go) => addEventListener("DOMContentLoaded", go)); // then the charts’ library has been read

// The words come at once, and the charts after those of the view before.
function show(view) {
  const { headline, point, requirements, outlook, remarks } = view.answer;
  const ending = view.ending ? [element("p", { class: "headline" }, view.ending.cause), element("pre", {}, view.ending.message)] : [];
  document.getElementById("ending").replaceChildren(...ending);
  document.title = document.getElementById("title").textContent = view.title;
  const written = `as of ${new Date(1000 * view.written).toLocaleString()}`;
  document.getElementById("status").textContent = [...view.status, written].join(" · ");
  document.getElementById("answer").replaceChildren(
    element("p", { class: "headline" }, headline),
    element("p", {}, point),
    element("p", {}, requirements && element("strong", {}, requirements.verdict)),
    plainTable([], requirements?.rows.map(constraint) ?? []),
    outlook.length ? element("p", {}, element("strong", {}, outlook[0]), " ", outlook[1]) : "",
    ...remarks.map((remark) => note(remark)),
  );
  for (const { name, section, link } of SECTIONS) section.hidden = link.hidden = !view[name];
  drawn = drawn.catch(reportError).then(() => draw(view));
  return drawn;
}

async function draw(view) {
  for (const { name, show } of SECTIONS) {
    await new Promise(setTimeout);
    if (view[name]) await show(view[name], view);
  }
  document.body.dataset.shown = view.written;
}

async function follow() {
  const connection = document.getElementById("connection");
  let [tag, advice, hasEnded] = ["", "", false];
  // Answered when the run ends, if the server ends with it. That needs no timer, so it reaches a hidden tab too.
  const last = fetch("last.json").then((response) => response.text()).then(parsed).then(
    (view) => {
      hasEnded = true;
      connection.textContent = view.is_finished || view.ending ? "" : `The run’s process has ended. ${view.advice}`;
      show(view);
    },
    () => {},
  );
  for (; !hasEnded; await new Promise((go) => setTimeout(go, 1000 * SECONDS_BETWEEN_ASKS))) {
    if (document.hidden && tag) continue;
    let response, text;
    try {
      response = await fetch("view.json", { headers: { "If-None-Match": tag } });
      text = await response.text();
    } catch {
      await last;
      if (!hasEnded) connection.textContent = `The server has ended, so this page may be out of date. ${advice}`;
      continue;
    }
    if (hasEnded) return;
    connection.textContent = response.ok || response.status === 304 ? "" : `Waiting: ${text}`;
    if (response.ok) {
      const view = parsed(text);
      tag = response.headers.get("ETag");
      advice = view.advice ?? "In Python, result.report(path) writes the page of a result.";
      await show(view);
    }
  }
}

const stored = parsed(document.getElementById("view").textContent);
if (stored) show(stored);
else follow();

// The charts, drawn by Plotly.

const [BLUE, RED, GREY, INK] = ["#4477aa", "#dd4455", "#b8bec5", "#555e68"];
const MOST_NAMED_ISLANDS = 32;

// Plotly reads tags in a text, so a user's text must not hold any.
function literal(text, most = 40) {
  const short = text.length > most ? `${text.slice(0, most - 1)}…` : text;
  return short.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function axis(title, { scale = "linear", limits = null, values = [] } = {}, more = {}) {
  const range = limits ? { range: limits } : {};
  const common = { automargin: true, zeroline: false, gridcolor: "#eceff2", exponentformat: "e" };
  const finite = values.filter(Number.isFinite);
  const decades = Math.log10(Math.max(...finite) / Math.min(...finite));
  const ticks = scale === "log" && decades > 1.3 ? { tickformat: "~g", dtick: Math.ceil(decades / 5) } : {};
  return { title: { text: literal(title), standoff: 6 }, type: scale, ...common, ...ticks, ...range, ...more };
}

function chart(place, traces, layout, height) {
  const touch = matchMedia("(pointer: coarse)").matches; // there a drag must scroll the page
  const common = {
    height,
    margin: { l: 50, r: 12, t: 10, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: false,
    hovermode: "closest",
    dragmode: touch ? false : "zoom",
    uirevision: "kept", // a live update leaves the reader's zoom alone
  };
  place.style.height = `${height}px`;
  return Plotly.react(place, traces, { ...common, ...layout }, { responsive: true, displayModeBar: false });
}

// The evaluations: the infeasible ones, and over them the feasible.
function dotTraces(dots, x, y, colour = BLUE) {
  return [0, 1].map((feasible) => {
    const own = (values) => Array.from(values).filter((_, row) => dots.feasible[row] === feasible);
    return {
      x: own(x),
      y: own(y),
      customdata: own(dots.ids),
      mode: "markers",
      marker: { size: 5, color: feasible ? colour : GREY, opacity: 0.7 },
      hovertemplate: `trial %{customdata}${feasible ? "" : ", infeasible"}<br>%{x}, %{y}<extra></extra>`,
    };
  });
}

function drawConvergence(place, part, dots) {
  const withDots = part.with_dots && dots?.numbers;
  const line = { x: part.nfev, y: part.values, mode: "lines", line: { shape: "hv", color: RED }, hoverinfo: "x+y" };
  const stages = part.stages.map(([name, began], i) => ({ name, began, ended: part.stages[i + 1]?.[1] ?? part.end }));
  const bands = { x0: 0, yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 }, fillcolor: "#f1f5fa" };
  const layout = {
    xaxis: axis("evaluations", {}, { range: [0, part.end * 1.01], showgrid: !stages.length, exponentformat: "SI" }),
    yaxis: axis(part.label, withDots ? dots.objectives[0] : part),
    shapes: stages.filter((_, i) => i % 2).map((stage) => ({ ...bands, x0: stage.began, x1: stage.ended })),
    annotations: stages
      .filter((stage) => ((stage.ended - stage.began) / part.end) * place.clientWidth > 16)
      .map((stage) => ({
        text: literal(stage.name),
        x: stage.began,
        y: 1,
        yref: "paper",
        xanchor: "left",
        yanchor: "top",
        textangle: -90,
        showarrow: false,
        font: { size: 11, color: INK },
      })),
  };
  const evaluations = withDots ? dotTraces(dots, dots.numbers, dots.objectives[0].values) : [];
  const mean = { x: [0, part.end], y: [part.mean, part.mean], mode: "lines", line: { dash: "dash", color: "#000", width: 1.5 }, hoverinfo: "y" };
  return chart(place, [...evaluations, line, ...(part.mean === null ? [] : [mean])], layout, 340);
}

function drawVariable(place, variable, dots, objective, name) {
  const { values, labels, best } = variable;
  const star = { x: [best], y: dots.best, mode: "markers", hovertemplate: "the best<br>%{x}, %{y}<extra></extra>" };
  star.marker = { symbol: "star", size: 14, color: RED, line: { color: "#fff", width: 1 } };
  const named = labels && { tickvals: [...labels.keys()], ticktext: labels.map((label) => literal(label, 12)) };
  const ticks = labels ? { ...named, range: [-0.5, labels.length - 0.5] } : {};
  const traces = [...dotTraces(dots, values, dots.objectives[objective].values), ...(dots.best ? [star] : [])];
  const layout = { xaxis: axis(variable.name, variable, ticks), yaxis: axis(name, dots.objectives[objective]) };
  if (dots.failures.length) {
    // A failure has no value, so it gets a strip of its own, within which the crosses are scattered.
    traces.push({
      name: "failures",
      x: Array.from(variable.failed),
      y: dots.failures.map((_, i) => (i * 0.618) % 1),
      yaxis: "y2",
      mode: "markers",
      marker: { symbol: "x-thin", size: 5, line: { width: 1.2, color: RED } },
      text: dots.failures.map(([trial, words]) => `trial ${trial} failed${words && "<br>"}${literal(words, 60)}`),
      hovertemplate: "%{text}<br>%{x}<extra></extra>",
    });
    layout.yaxis.domain = [0, 0.84];
    layout.yaxis2 = { domain: [0.87, 1], range: [-0.3, 1.3], fixedrange: true, tickvals: [0.5], ticktext: ["failed"], showgrid: false, zeroline: false };
  }
  return chart(place, traces, { ...layout, uirevision: `${variable.name} ${objective}` }, 220);
}

function drawFront(place, part, dots, across, up) {
  const [x, y] = [part.axes[across], part.axes[up]];
  const front = { name: "front", x: x.values, y: y.values, customdata: part.ids, mode: "markers", marker: { size: 7, color: RED } };
  front.hovertemplate = "trial %{customdata}<br>%{x}, %{y}<extra></extra>";
  const bars = ({ errors }) => ({ visible: Boolean(errors), array: Array.from(errors ?? []), color: RED, thickness: 1, width: 0 });
  Object.assign(front, { error_x: bars(x), error_y: bars(y) });
  // The axes follow the front, and the other evaluations show where they fall within them.
  const around = ({ values, scale }) => {
    const [low, high] = [Math.min, Math.max].map((end) => (scale === "log" ? Math.log10 : Number)(end(...values)));
    return { scale, values, limits: high > low ? [low - (high - low) / 8, high + (high - low) / 8] : null };
  };
  const others = dots ? dotTraces(dots, dots.objectives[across].values, dots.objectives[up].values) : [];
  for (const trace of others) Object.assign(trace, { hoverinfo: "skip", hovertemplate: "" }); // or they would take the front’s clicks
  const layout = { xaxis: axis(x.label, around(x)), yaxis: axis(y.label, around(y)) };
  return chart(place, [...others, front], layout, part.axes.length > 2 ? 280 : 400);
}

function drawTimeline(place, part) {
  const end = Math.max(...part.began.map((began, row) => began + part.seconds[row]));
  const [unit, size] = end > 14400 ? ["hours", 3600] : end > 240 ? ["minutes", 60] : ["seconds", 1];
  const lanes = Math.max(...part.lanes) + 1;
  const about = (id, row) => {
    const trials = part.counts[row] > 1 ? `${part.counts[row]} trials from ${id}` : `trial ${id}`;
    return `${trials}: ${formatted(part.seconds[row], 3)} s${part.failed[row] ? `, ${part.failed[row]} failed` : ""}`;
  };
  const bars = {
    type: "bar",
    orientation: "h",
    base: Array.from(part.began, (began) => began / size),
    x: Array.from(part.seconds, (seconds) => seconds / size),
    y: Array.from(part.lanes, (lane) => lane + 1),
    width: 0.75,
    marker: { color: Array.from(part.failed, (failed, row) => (failed ? RED : row % 2 ? BLUE : "#6b97c4")) },
    hovertext: Array.from(part.ids, about),
    hoverinfo: "text",
  };
  const yaxis = axis("worker", {}, { range: [lanes + 0.6, 0.4], dtick: Math.ceil(lanes / 16), showgrid: false });
  return chart(place, [bars], { xaxis: axis(unit), yaxis, barmode: "overlay" }, Math.min(90 + 22 * lanes, 520));
}

function drawIslands(place, part) {
  const count = part.best.length;
  const side = Math.min(place.clientWidth, 640);
  const at = (island, radius = 1) => [Math.sin, Math.cos].map((f) => radius * f((2 * Math.PI * island) / count));
  const isNamed = count <= MOST_NAMED_ISLANDS;
  const size = Math.max(3, Math.min(26, (1.3 * side) / count));
  const points = (rows, radius) => ({ x: rows.map((i) => at(i, radius)[0]), y: rows.map((i) => at(i, radius)[1]) });
  const islands = [...part.best.keys()];
  const compared = part.others.filter((isOther) => !isOther).length;
  const shade = (i) => `hsl(212, 50%, ${16 + (50 * part.places[i]) / Math.max(compared - 1, 1)}%)`;
  const nodes = {
    ...points(islands),
    mode: isNamed ? "markers+text" : "markers",
    text: islands.map(String),
    textfont: { size: Math.min(11, size / 2 + 2), color: "#fff" },
    marker: { size, color: islands.map((i) => (part.others[i] ? "#8d9196" : shade(i))) },
    hovertext: islands.map((i) => `island ${i}: ${part.what} ${formatted(part.best[i])}`),
    hoverinfo: "text",
  };
  const bests = { ...points(islands, 1.2), mode: "text", text: islands.map((i) => formatted(part.best[i], 3)) };
  // Each edge keeps to its right, so that both directions show.
  const edges = part.edges.map(([source, target, arrived, accepted]) => {
    const [[x0, y0], [x1, y1]] = [at(source), at(target)];
    const [dx, dy] = [y1 - y0, x0 - x1].map((step) => step / Math.hypot(x1 - x0, y1 - y0));
    const along = (share, aside) => [x0 + share * (x1 - x0) + aside * dx, y0 + share * (y1 - y0) + aside * dy];
    return { along, accepted, about: `${source} → ${target}: ${accepted} of ${arrived} accepted` };
  });
  const most = Math.max(1, ...edges.map((edge) => edge.accepted));
  const arrows = edges.map(({ along, accepted }) => {
    const [[ax, ay], [x, y]] = [along(0, 0.015), along(1, 0.015)];
    const look = { arrowhead: 2, arrowwidth: 0.8 + (1.4 * accepted) / most, arrowcolor: accepted ? BLUE : GREY };
    return { x, y, ax, ay, axref: "x", ayref: "y", text: "", standoff: size / 2, startstandoff: size / 2, ...look };
  });
  const counts = {
    x: edges.map(({ along }) => along(0.42, 0.085)[0]),
    y: edges.map(({ along }) => along(0.42, 0.085)[1]),
    mode: "text",
    text: edges.map((edge) => String(edge.accepted)),
    textfont: { size: 10, color: BLUE },
    hovertext: edges.map((edge) => edge.about),
    hoverinfo: "text",
  };
  const traces = [counts, nodes, ...(isNamed ? [{ ...bests, hoverinfo: "skip" }] : [])];
  const hidden = { visible: false, range: isNamed ? [-1.42, 1.42] : [-1.1, 1.1] };
  const layout = { xaxis: hidden, yaxis: { ...hidden, scaleanchor: "x" }, margin: { l: 0, r: 0, t: 0, b: 0 } };
  return chart(place, traces, { ...layout, annotations: arrows }, side);
}

function drawMatrix(place, { names, arrived, accepted }) {
  const about = (source, target) => `${names[source]} → ${names[target]}: ${accepted[source][target]} of ${arrived[source][target]} accepted`;
  const cells = {
    type: "heatmap",
    x: names,
    y: names,
    z: accepted.map((row) => Array.from(row)),
    zmin: 0,
    zmax: Math.max(1, ...accepted.map((row) => Math.max(0, ...row.filter(Number.isFinite)))),
    xgap: 1,
    ygap: 1,
    colorscale: [[0, "#d5e0ee"], [1, "#0b2545"]],
    colorbar: { thickness: 12, outlinewidth: 0 },
    hovertext: names.map((_, source) => names.map((_, target) => about(source, target))),
    hoverinfo: "text",
    hoverongaps: false,
  };
  const side = (title, more) => axis(title, { scale: "category" }, { showgrid: false, constrain: "domain", ...more });
  const layout = { xaxis: side("to island"), yaxis: side("from island", { autorange: "reversed", scaleanchor: "x" }) };
  return chart(place, [cells], layout, Math.min(place.clientWidth, 640));
}

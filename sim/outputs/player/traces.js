// What each chart draws at one moment. Plotly reads its labels as HTML, so no user's text goes here.

const INK = "#222222", GREY = "#8a8a8a", PALE = "#f6d7bd", BLUE = "#0072b2", ORANGE = "#d55e00";
const PALE_BLUE = "#66aad1", PALE_GREEN = "#7fceb9", PURPLE = "#cc79a7", SKY = "#56b4e9";
const PLACE = "%{x:,.3f} km east, %{y:,.3f} km north";
const GAP = [null, null, null];
// Half the length of a line of sight, in metres: twice the tracker's usual greatest range.
const LINE_REACH = 2e5;
// In metres. A smaller error arrives as this, to fit a log axis.
const ERROR_FLOOR = 1e-3;

const column = (rows, k, scale = 1) => rows.map((row) => (row[k] === null ? null : row[k] * scale));
const joined = (paths) => paths.flatMap((path) => [...path, GAP]);
const until = (items, time) => items.filter((item) => item.time <= time);

/** A path of [time, east, north] rows, as far as it has been sailed. */
function sailed(path, time) {
  const past = path.filter((row) => row[0] <= time);
  const [from, to] = [past.at(-1), path[past.length]];
  if (!from || !to) return past;
  const share = (time - from[0]) / (to[0] - from[0]);
  return [...past, from.map((value, k) => value + share * (to[k] - value))];
}

function track(name, rows, line, more = {}) {
  return {
    name, line, mode: "lines", marker: { color: line.color },
    x: column(rows, 1, 1e-3), y: column(rows, 2, 1e-3), customdata: column(rows, 0),
    hovertemplate: `${name} at %{customdata:,.1~f} s<br>${PLACE}<extra></extra>`,
    ...more,
  };
}

/** A track with a dot where it ends. */
function vessel(name, rows, line, size) {
  const dot = { mode: "markers", marker: { color: line.color, size }, meta: "unlisted" };
  return [track(name, rows, line), track(name, rows.slice(-1), line, dot)];
}

function ellipse([time, east, north], [major, minor, degrees]) {
  const [sine, cosine] = [Math.sin, Math.cos].map((f) => f((degrees * Math.PI) / 180));
  return Array.from({ length: 73 }, (_, k) => {
    const [along, across] = [major * Math.cos((k * Math.PI) / 36), minor * Math.sin((k * Math.PI) / 36)];
    return [time, east + along * sine + across * cosine, north + along * cosine - across * sine];
  });
}

/** The hull of two discs, each [east, north, radius]. All hulls wind one way, so overlaps fill. */
function hull(first, second) {
  const heading = Math.atan2(second[1] - first[1], second[0] - first[0]);
  return Array.from({ length: 25 }, (_, k) => {
    const [x, y] = [Math.cos, Math.sin].map((f) => f(heading + ((k + 0.5) * Math.PI) / 12));
    const reach = (disc) => disc[0] * x + disc[1] * y + disc[2];
    const [east, north, radius] = reach(first) > reach(second) ? first : second;
    return [0, east + radius * x, north + radius * y];
  });
}

function lineOfSight([time, east, north, degrees]) {
  const [x, y] = [Math.sin, Math.cos].map((f) => f((degrees * Math.PI) / 180));
  return [-LINE_REACH, 0, LINE_REACH].map((far) => [time, east + far * x, north + far * y]);
}

function platformTraces({ stream, time, answer }) {
  const { path = [], band = [], lines = [], family = [], alternatives = [] } = answer ?? {};
  const [name, dash] = answer?.verdict === "identified"
    ? ["identified platform", "6px,4px"]
    : ["best guess (not identified)", "2px,4px"];
  const hulls = band.slice(1).map((disc, k) => hull(band[k], disc));
  const filled = { fill: "toself", fillcolor: PALE, hoverinfo: "skip", hovertemplate: "" };
  const [found, end] = vessel(name, path, { color: ORANGE, width: 2, dash }, 7);
  if (band.length === path.length) {
    found.text = band.map((disc) => `${Number(disc[2].toPrecision(3)).toLocaleString("en")} m`);
    found.hovertemplate = found.hovertemplate.replace("<extra>", "<br>95% band ±%{text}<extra>");
  }
  return [
    track("95% band", joined(hulls), { color: PALE, width: 0, simplify: false }, filled),
    track("lines of sight", joined(lines.map(lineOfSight)), { color: SKY, width: 1 }),
    track("family that fits", joined(family), { color: GREY, width: 1 }),
    track("alternative", joined(alternatives), { color: PURPLE, width: 2, dash: "dot" }),
    ...vessel("true platform", sailed(stream.platform, time), { color: PALE_BLUE, width: 5 }, 12),
    found,
    end,
  ];
}

function sceneTraces(moment) {
  const { stream, time, message } = moment;
  const { track: ends = [], ellipses = [], ellipseSent } = message ?? {};
  const outlines = ellipses.flatMap((axes, k) => (axes ? [ellipse(ends[k], axes)] : []));
  const isMain = (trace) => /platform|guess/.test(trace.name);
  const earlier = until(stream.messages, time).slice(0, -1).map((each) => each.track[1]);
  return [
    ...platformTraces(moment).map((each) => (isMain(each) ? each : { ...each, meta: "unlisted" })),
    ...vessel("true target", sailed(stream.target, time), { color: PALE_GREEN, width: 5 }, 12),
    track("earlier estimates", earlier, {}, { mode: "markers", marker: { color: GREY, size: 4 } }),
    track("95% ellipses", joined(outlines), { color: INK, width: 0.8 }),
    track("ellipse sent", ellipseSent ? ellipse(ends[1], ellipseSent) : [], { color: INK, width: 0.8 }),
    ...vessel("target in the message", ends, { color: INK, width: 1.5, dash: "7px,3px,2px,3px" }, 7),
  ];
}

/** The points of a trace of mode "none" as one path, which draws far faster than a marker each. */
function asDots({ x, y, meta }) {
  const path = x.map((across, k) => `M${across},${y[k]}L${across},${y[k]}`).join("");
  return { type: "path", path, layer: "below", line: { color: meta.color, width: meta.size } };
}

function bearingsTrace({ record, hasSonar }, time) {
  const where = "%{customdata:.2f}° at %{y:,.1~f} s";
  const fromNorth = (degrees) => (degrees + 360) % 360;
  if (record.counts) {
    const rows = record.edges.filter((edge) => edge <= time).length - 1;
    if (rows < 1) return { x: [], y: [] };
    const [low, high] = record.span, step = (high - low) / record.counts[0].length;
    const x = record.counts[0].map((_, k) => low + (k + 0.5) * step), z = record.counts.slice(0, rows);
    const bearings = x.map(fromNorth);
    return {
      type: "heatmap", name: "bearings", x, y: record.edges.slice(0, rows + 1), z,
      zmin: 0, zmax: record.darkest, colorscale: [[0, "#ffffff"], [1, INK]], showscale: false,
      customdata: z.map(() => bearings), hovertemplate: `%{z} near ${where}<extra></extra>`,
      meta: "unlisted",
    };
  }
  const y = record.times.filter((each) => each <= time), x = record.bearings.slice(0, y.length);
  return {
    name: hasSonar ? "the sonar's bearings" : "each estimate, seen from your track",
    mode: "none", x, y, customdata: x.map(fromNorth), text: record.amplitudes,
    meta: { color: "#555555", size: Math.min(Math.max(120 / record.times.length ** 0.5, 2), 6) },
    hovertemplate: `${where}${record.amplitudes ? "<br>amplitude %{text}" : ""}<extra></extra>`,
  };
}

function recordTraces({ stream, time, message }) {
  if (!stream.record) return [];
  const fit = (message?.fit ?? []).flatMap((row, k, rows) =>
    k && Math.abs(row[1] - rows[k - 1][1]) > 180 ? [GAP, row] : [row],
  );
  const name = "track in the message", x = column(fit, 1);
  return [
    bearingsTrace(stream, time),
    {
      // The bearings show through it.
      name, mode: "lines", x, y: column(fit, 0), line: { color: "rgba(213, 94, 0, 0.45)", width: 3 },
      customdata: x.map((degrees) => (degrees + 360) % 360),
      hovertemplate: `${name}<br>%{customdata:.2f}° at %{y:,.1~f} s<extra></extra>`,
    },
  ];
}

function errorTraces({ stream, time }) {
  const answers = until(stream.answers, time);
  const looks = [["true error (RSPE)", BLUE, "solid"], ["stated 95% radius", ORANGE, "dash"]];
  return looks.map(([name, color, dash], k) => ({
    name, mode: "lines+markers", line: { color, dash, width: 1.5 },
    // A guess has a hollow marker.
    marker: { color, size: 6, symbol: answers.map((each) => (each.verdict === "identified" ? "circle" : "circle-open")) },
    x: answers.map((each) => each.time), y: answers.map((each) => each.errors[k]),
    text: answers.map((each) => each.verdict.replace("_", " ")),
    customdata: answers.map((each) => (each.errors[k] <= ERROR_FLOOR ? "at most " : "")),
    hovertemplate: `${name} %{customdata}%{y:,.3~r} m<br>%{text} at %{x:,.1~f} s<extra></extra>`,
  }));
}

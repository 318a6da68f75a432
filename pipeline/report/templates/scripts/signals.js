// Draws the records behind a location: signal against time by antenna, and a pass along its flight.

const SIGNAL_CHART = { height: 170, left: 44, right: 26, top: 10, bottom: 38 };
const ANTENNA_LOOKS = [
  ["#0072b2", SHAPES.circle],
  ["#d55e00", SHAPES.triangle],
  ["#009e73", SHAPES.square],
  ["#cc79a7", SHAPES.diamond],
  ["#e69f00", SHAPES.circle],
  ["#56b4e9", SHAPES.triangle],
  ["#000000", SHAPES.square],
];
const CLOCK_STEPS = [5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const PATH_MINUTES = 10;
const HEARD = { label: "Record, sized by signal", colour: "#e69f00", shape: SHAPES.circle };
const FIX = { label: "Fix, and its error", colour: "none", stroke: INK, shape: SHAPES.cross };

/** List the records that the page holds for a location. `at` is in minutes on the study's clock. */
function recordsOf(place) {
  const [row] = rowsWith(place.source === "tower" ? "visit_signals" : "pass_signals", "location_id", [place.location_id]);
  return (row?.second ?? []).map((second, n) => ({
    at: place.first_at + second / 60,
    utc_offset: row.utc_offset,
    ...Object.fromEntries(["signal", "antenna", "x", "y", "pass_number"].map((name) => [name, row[name]?.[n] ?? null])),
  }));
}

/** Give an antenna the same look in every visit, and name the way that it faces. */
function antennaKey(station, antenna) {
  const [colour, shape] = ANTENNA_LOOKS[((antenna ?? 1) + ANTENNA_LOOKS.length - 1) % ANTENNA_LOOKS.length];
  const faces = rowsWith("antennas", "station", [station]).find((row) => row.antenna === antenna)?.faces;
  const name = antenna === null ? "Record" : antenna === 0 ? "All antennas" : `Antenna ${antenna}`;
  return { label: faces ? `${name}: ${faces}` : name, colour, shape };
}

function clockScale(records, frame) {
  const [first, last] = extent(records.map(({ at }) => at * 60));
  const margin = Math.max((last - first) / 25, last > first ? 10 : 150);
  const [start, end] = [first - margin, last + margin];
  const rough = (end - start) / ((frame.right - frame.left) / 62);
  const step = CLOCK_STEPS.find((seconds) => seconds >= rough) ?? 86400 * Math.ceil(rough / 86400);
  const ticks = [];
  for (let second = Math.ceil(start / step) * step; second <= end; second += step) ticks.push(second / 60);
  const name = (at) => (at % DAY === 0 ? dayName(at) : asDate(at).toISOString().slice(11, step < 60 ? 19 : 16));
  const days = [...new Set([first, last].map((second) => dayName(second / 60)))].join(" to ");
  return { ticks, name, title: `Time (${days})`, at: (t) => frame.left + ((t * 60 - start) / (end - start)) * (frame.right - frame.left) };
}

/** Scale the signals over the range of all that site's, so that a faint location looks faint. */
function signalScale(place, frame) {
  const ids = rowsWith("places", "site", [place.site]).map((other) => other.location_id);
  const rows = rowsWith(place.source === "tower" ? "visit_signals" : "pass_signals", "location_id", ids);
  const [least, most] = extent(rows.flatMap((row) => row.signal).filter((signal) => signal !== null));
  const step = roundStep(Math.max(most - least, 25) / 5);
  const [low, high] = [Math.floor((least - 1) / step) * step, (Math.floor(most / step) + 1) * step];
  const share = (signal) => (signal - low) / (high - low);
  const at = (signal) => frame.bottom - share(signal) * (frame.bottom - frame.top);
  const ticks = Array.from({ length: Math.round((high - low) / step) + 1 }, (_, n) => [at(low + n * step), number(low + n * step)]);
  return { ticks, share, of: (record) => at(record.signal), title: "Signal" };
}

/** Give each antenna a row, for a receiver that logs no signal strength. */
function antennaScale(records, frame) {
  const antennas = [...new Set(records.map(({ antenna }) => antenna))].sort((a, b) => a - b);
  const of = ({ antenna }) => frame.bottom - ((antennas.indexOf(antenna) + 0.5) / antennas.length) * (frame.bottom - frame.top);
  return { ticks: antennas.map((antenna) => [of({ antenna }), String(antenna ?? "")]), of, title: "No signal logged" };
}

function signalChart(place, records, width) {
  const { height, left, right, top, bottom } = SIGNAL_CHART;
  const frame = { left, right: width - right, top, bottom: height - bottom };
  const measured = records.filter(({ signal }) => signal !== null);
  const scale = measured.length ? signalScale(place, frame) : antennaScale(records, frame);
  const time = clockScale(records, frame);
  const series = [...grouped(measured.length ? measured : records, ({ antenna }) => antenna)].sort(([a], [b]) => a - b);
  const keys = series.map(([antenna]) => antennaKey(place.site, antenna));
  const drawn = series.map(([, its], n) =>
    its.map((record) => mark(keys[n], time.at(record.at), scale.of(record), `${moment(record.at)} · ${keys[n].label} · signal ${record.signal ?? "not logged"}`)),
  );
  const view = { class: "signals", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `Signal against time at ${place.site}` };
  return html("div", {}, svg("svg", view, axes(time, scale, frame), drawn), place.source === "tower" && legend(keys));
}

/** Map a fix's records along the path flown at that time. A stronger signal has a larger circle. */
function passMap(place, records, width) {
  const heard = records.filter(isMapped);
  if (!heard.length) return null;
  const isNear = (minute) => heard.some(({ at }) => Math.abs(at - minute) <= PATH_MINUTES);
  const flown = rowsWith("flight_paths", "survey", [place.site])
    .flatMap((part) => pointsOf(part).map((point, n) => {
      const [isShown, wasShown] = [n, n - 1].map((index) => index >= 0 && isNear(part.first_at + part.minute[index]));
      return isShown ? `${wasShown ? "L" : "M"}${point}` : "";
    }))
    .join("");
  const { share } = signalScale(place, SIGNAL_CHART);
  const draw = (view) => {
    const [cx, cy] = view.at([place.x, place.y]);
    const error = (place.error_km ?? 0) * DATA.map.px_per_km * view.zoom;
    return [
      riverOn(view),
      mapLine(flown, view, FLIGHT, 1, { class: "flown" }),
      landmarksOn(view, namer(view, heard.map(({ x, y }) => view.at([x, y])))),
      heard.map(({ x, y, signal, at }) => {
        const [px, py] = view.at([x, y]);
        const look = { class: "heard", fill: HEARD.colour, "fill-opacity": 0.6, r: signal === null ? 4 : 2.5 + 8 * share(signal) ** 2 };
        return svg("circle", { cx: px, cy: py, ...look }, svg("title", {}, `${moment(at)} · signal ${signal ?? "not logged"}`));
      }),
      isMapped(place) && [svg("circle", { cx, cy, r: error, fill: "none", stroke: INK, "stroke-dasharray": "3 3" }), mark(FIX, cx, cy, "The fix")],
      scaleOn(view),
    ];
  };
  const { height } = SIGNAL_CHART;
  const points = [...heard, place].filter(isMapped).map(({ x, y }) => [x, y]);
  const home = fitView(points, width, height, Math.min(width / (6 * DATA.map.px_per_km), MOST_ZOOM_IN));
  const keys = [HEARD, FIX, flown && SURVEY_KEYS.flown];
  return html("div", {}, mapView({ name: "The pass along the flight path", width, height, home, draw }).element, legend(keys.filter(Boolean)));
}

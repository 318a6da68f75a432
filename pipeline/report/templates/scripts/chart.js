// Charts a fish's river kilometre against time.

const CHART = { height: 250, left: 56, leftOfNames: 110, right: 58, top: 26, bottom: 40 };
const DOUBTFUL = 0.95;
const AT_A_CONFLUENCE_KM = 1;

function trackChart(timeline, chosen, width) {
  const hasKm = (place) => place.rkm !== null;
  const [, ...later] = timeline.kept;
  const isByKm = later.length ? later.some(hasKm) : timeline.kept.some(hasKm);
  const placed = isByKm ? timeline.places.filter(hasKm) : timeline.places;
  const [left, right] = isByKm ? [CHART.left, CHART.right] : [CHART.leftOfNames, 20];
  const frame = { left, right: width - right, top: CHART.top, bottom: CHART.height - CHART.bottom };
  const time = timeScale([...timeline.places, ...timeline.missed], frame);
  const km = (isByKm ? kmScale : siteScale)(placed, frame);
  const keys = new Set();
  const keyed = (key, ...rest) => keys.add(key) && mark(key, ...rest);
  const kept = placed.filter((place) => !place.reason);
  const ends = (p, cut = Infinity) => [p.first_at, Math.min(p.last_at, cut)].map((at) => [time.at(at), km.of(p)]);
  const track = kept.flatMap((place, n) => ends(place, kept[n + 1]?.first_at));
  const located = (key, place, x, y) => keys.add(key) && placeMark(place, x, y, key);
  const drawn = [
    axes(time, km, frame),
    isByKm && stationLines(kept, km, frame),
    timeline.missed.map((survey) => {
      const x = time.at(Math.max(survey.first_at, time.start));
      const within = (rkm) => km.at(Math.min(Math.max(rkm, km.low), km.high));
      const d = isByKm && survey.stretches.map((s) => `M${x} ${within(s.from_rkm)}V${within(s.to_rkm)}`).join("");
      return [d && svg("path", { d, stroke: "#e3e7ea", "stroke-width": 5 }), keyed(survey.key, x, 11, survey.text)];
    }),
    placed.includes(chosen) && mark(CHOSEN, ...ends(chosen)[0]),
    placed.filter((p) => p.reason).map((p) => located(KEYS.screened, p, ...ends(p)[0])),
    svg("path", { class: "track", d: through(track), fill: "none", stroke: timeline.fish.fate ? fateKey(timeline.fish).colour : MUTED, "stroke-width": 2, "stroke-linejoin": "round" }),
    kept.map((place) => {
      const [[x, y], [until]] = ends(place);
      const died = time.at(place.mortality_from ?? place.first_at);
      return [
        until - x > 3 && svg("path", { d: `M${x} ${y}H${until}`, stroke: INK, "stroke-width": 3.5 }),
        located(KEYS[place.source], place, x, y),
        place.is_mortality && located(KEYS.mortality, place, died, y),
      ];
    }),
    placed.filter((p) => p.probability < DOUBTFUL && p.probability > 1 - DOUBTFUL).map((place) => {
      const [[x, y]] = ends(place);
      return label(probabilityText(place.probability), x + 7, y + 9, { fill: KEYS.mortality.stroke, ...HALO });
    }),
  ];
  const name = `${isByKm ? "River kilometre" : "Place"} against time for ${timeline.fish.fish_id}`;
  const unplaced = timeline.kept.length - kept.length;
  return [
    svg("svg", { viewBox: `0 0 ${width} ${CHART.height}`, role: "img", "aria-label": name }, drawn),
    legend(Object.values(KEYS).filter((key) => keys.has(key))),
    !isByKm && html("p", { class: "quiet" }, "With river lines, or a reach and rkm for each place, this would show river kilometres."),
    unplaced && html("p", { class: "quiet" }, `Not drawn: ${counted(unplaced, "location")} with no river kilometre.`),
  ];
}

function timeScale(events, frame) {
  const [first, last] = extent(events.flatMap((event) => [event.first_at, event.last_at]));
  const margin = (last - first) / 40;
  const start = Math.floor((first - margin) / DAY) * DAY;
  const end = (Math.floor((last + margin) / DAY) + 1) * DAY;
  const rough = (end - start) / DAY / ((frame.right - frame.left) / 58);
  const step = DAY * ([1, 2, 4, 7, 14, 21, 28].find((days) => days >= rough) ?? Math.ceil(rough));
  const ticks = Array.from({ length: Math.floor((end - start) / step) + 1 }, (_, n) => start + n * step);
  const years = [...new Set([first, last].map((at) => asDate(at).getUTCFullYear()))].join("–");
  return { start, ticks, name: dayName, title: `Date (${years})`, at: (t) => frame.left + ((t - start) / (end - start)) * (frame.right - frame.left) };
}

/** Scale the river kilometres. The range has a minimum, so that small movements look small. */
function kmScale(places, frame) {
  const [lowest, highest] = extent(places.map((place) => place.rkm));
  const [bottom, top] = extent([lowest, highest, ...STATIONS.map((station) => station.rkm ?? lowest)]);
  const spare = Math.max(Math.max((top - bottom) / 5, 2) - (highest - lowest), 0) / 2;
  const [least, most] = [Math.max(lowest - spare, Math.min(lowest, 0)), highest + spare];
  const step = roundStep((most - least) / 6);
  const low = Math.floor(least / step) * step;
  const count = Math.floor((most - low) / step) + 1;
  const high = low + count * step;
  const at = (rkm) => frame.bottom - ((rkm - low) / (high - low)) * (frame.bottom - frame.top);
  const ticks = Array.from({ length: count + 1 }, (_, n) => [at(low + n * step), number(low + n * step, 1)]);
  return { low, high, at, ticks, of: (place) => at(place.rkm), title: "River kilometre (km from the mouth)" };
}

/** Give each tower or reach a row, in the order visited, for a fish with no river kilometres. */
function siteScale(places, frame) {
  const nameOf = (place) => (place.source === "tower" ? place.site : (place.reach ?? capitalised(place.source)));
  const names = [...new Set(places.map(nameOf))];
  const at = (name) => frame.bottom - ((names.indexOf(name) + 0.5) / names.length) * (frame.bottom - frame.top);
  return { ticks: names.map((name) => [at(name), shortened(name, 16)]), of: (place) => at(nameOf(place)), title: "" };
}

function axes(time, km, { left, right, top, bottom }) {
  const ticks = [
    ...time.ticks.map((at) => `M${time.at(at)} ${bottom}v4`),
    ...km.ticks.map(([y]) => `M${left} ${y}h-4`),
  ];
  return [
    svg("path", { d: `M${left} ${top}V${bottom}H${right}${ticks.join("")}`, fill: "none", stroke: "#b4c1cb" }),
    time.ticks.map((at) => label(time.name(at), time.at(at), bottom + 13, { "text-anchor": "middle", fill: MUTED })),
    km.ticks.map(([y, text]) => label(text, left - 7, y, { "text-anchor": "end", fill: MUTED })),
    label(time.title, (left + right) / 2, bottom + 31, { "text-anchor": "middle" }),
    label(km.title, 0, 0, { "text-anchor": "middle", transform: `translate(6 ${(top + bottom) / 2}) rotate(-90)` }),
  ];
}

/** Draw a line for each station on the fish's route, or upstream of where it ended. */
function stationLines(kept, km, { left, right }) {
  const tops = new Map();
  const reach = (name, rkm) => tops.set(name, Math.max(tops.get(name) ?? 0, rkm + AT_A_CONFLUENCE_KM));
  for (const place of kept) {
    reach(place.reach, place === kept.at(-1) ? Infinity : place.rkm);
    for (const below of reachesBelow(place.reach)) reach(below.flows_into, below.mouth_rkm);
  }
  const isShown = (s) => s.rkm !== null && s.rkm >= km.low && s.rkm <= Math.min(km.high, tops.get(s.reach) ?? -1);
  let named = Infinity;
  return STATIONS.filter(isShown).sort((a, b) => a.rkm - b.rkm).map(({ station, rkm }) => {
    const y = km.at(rkm);
    const hasRoom = named > y;
    if (hasRoom) named = Math.min(y, named - 11);
    return [
      svg("path", { d: `M${left} ${y}H${right}`, stroke: "#c9d1d7", "stroke-dasharray": "2 3" }),
      hasRoom && svg("g", {}, svg("title", {}, station), label(shortened(station, 8), right + 4, named, { fill: MUTED })),
    ];
  });
}

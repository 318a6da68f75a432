// A fish's river kilometre against time.

const CHART = { height: 290, left: 48, right: 58, top: 26, bottom: 40 };

function trackChart(story, width) {
  const placed = story.places.filter((place) => place.rkm !== null);
  if (!placed.length) {
    return html("p", { class: "absent" }, "None of its locations has a river kilometre. River lines, or a reach and rkm for each station, would give them one.");
  }
  const frame = { left: CHART.left, right: width - CHART.right, top: CHART.top, bottom: CHART.height - CHART.bottom };
  const time = timeScale([...story.places, ...story.missed], frame);
  const km = kmScale(placed, frame);
  const keys = new Set();
  const keyed = (key, ...rest) => keys.add(key) && mark(key, ...rest);
  const kept = placed.filter((place) => !place.reason);
  const ends = (p) => [p.first_at, p.last_at].map((at) => [time.at(at), km.at(p.rkm)]);
  const tip = (place) => `${startOf(place)} · ${describe(place)}`;
  const drawn = [
    axes(time, km, frame),
    stationLines(kept, km, frame),
    story.missed.map((survey) => {
      const x = time.at(Math.max(survey.first_at, time.start));
      const within = (rkm) => km.at(Math.min(Math.max(rkm, km.low), km.high));
      const d = survey.stretches.map((s) => `M${x} ${within(s.from_rkm)}V${within(s.to_rkm)}`).join("");
      return [d && svg("path", { d, stroke: "#e3e7ea", "stroke-width": 5 }), keyed(survey.key, x, 11, survey.text)];
    }),
    placed.filter((p) => p.reason).map((p) => keyed(KEYS.screened, ...ends(p)[0], tip(p))),
    svg("path", { class: "track", d: through(kept.flatMap(ends)), fill: "none", stroke: story.fish.fate ? fateKey(story.fish).colour : MUTED, "stroke-width": 2, "stroke-linejoin": "round" }),
    kept.map((place) => {
      const [[x, y], [until]] = ends(place);
      const died = time.at(place.mortality_from ?? place.first_at);
      return [
        until - x > 3 && svg("path", { d: `M${x} ${y}H${until}`, stroke: INK, "stroke-width": 3.5 }),
        keyed(KEYS[place.source], x, y, tip(place)),
        place.is_mortality && keyed(KEYS.mortality, died, y, tip(place)),
      ];
    }),
  ];
  const name = `River kilometre against time for ${story.fish.fish_id}`;
  const unplaced = story.kept.length - kept.length;
  return [
    svg("svg", { viewBox: `0 0 ${width} ${CHART.height}`, role: "img", "aria-label": name }, drawn),
    legend(Object.values(KEYS).filter((key) => keys.has(key))),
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
  return { start, ticks, years, at: (t) => frame.left + ((t - start) / (end - start)) * (frame.right - frame.left) };
}

function kmScale(places, frame) {
  const [least, most] = extent(places.map((place) => place.rkm));
  const step = roundStep(Math.max(most - least, 2) / 6);
  const low = Math.floor(least / step) * step;
  const count = Math.floor((most - low) / step) + 1;
  const high = low + count * step;
  const ticks = Array.from({ length: count + 1 }, (_, n) => low + n * step);
  return { low, high, ticks, at: (rkm) => frame.bottom - ((rkm - low) / (high - low)) * (frame.bottom - frame.top) };
}

function axes(time, km, { left, right, top, bottom }) {
  const ticks = [
    ...time.ticks.map((at) => `M${time.at(at)} ${bottom}v4`),
    ...km.ticks.map((rkm) => `M${left} ${km.at(rkm)}h-4`),
  ];
  return [
    svg("path", { d: `M${left} ${top}V${bottom}H${right}${ticks.join("")}`, fill: "none", stroke: "#b4c1cb" }),
    time.ticks.map((at) => label(dayName(at), time.at(at), bottom + 13, { "text-anchor": "middle", fill: MUTED })),
    km.ticks.map((rkm) => label(number(rkm, 1), left - 7, km.at(rkm), { "text-anchor": "end", fill: MUTED })),
    label(`Date (${time.years})`, (left + right) / 2, bottom + 31, { "text-anchor": "middle" }),
    label("River kilometre (km from the mouth)", 0, 0, { "text-anchor": "middle", transform: `translate(6 ${(top + bottom) / 2}) rotate(-90)` }),
  ];
}

/** A line for each station on the water that the fish swam, named where there is room. */
function stationLines(kept, km, { left, right }) {
  const tops = new Map();
  for (const place of kept) {
    const chain = reachesBelow(place.reach);
    chain.forEach((reach, n) => {
      const top = n ? chain[n - 1].mouth_rkm + 1 : Infinity;
      tops.set(reach.reach, Math.max(tops.get(reach.reach) ?? 0, top));
    });
  }
  const last = reachesBelow(kept.at(-1)?.reach);
  last.slice(1).forEach((reach, n) => {
    const reached = kept.filter((place) => place.reach === reach.reach).map((place) => place.rkm);
    tops.set(reach.reach, extent([last[n].mouth_rkm, ...reached])[1] + 1);
  });
  const isShown = (s) => s.rkm !== null && s.rkm >= km.low && s.rkm <= Math.min(km.high, tops.get(s.reach) ?? -1);
  let named = Infinity;
  return STATIONS.filter(isShown).sort((a, b) => a.rkm - b.rkm).map(({ station, rkm }) => {
    const y = km.at(rkm);
    named = Math.min(y, named - 11);
    const name = station.length > 9 ? `${station.slice(0, 4)}…${station.slice(-3)}` : station;
    return [
      svg("path", { d: `M${left} ${y}H${right}`, stroke: "#c9d1d7", "stroke-dasharray": "2 3" }),
      svg("g", {}, svg("title", {}, station), label(name, right + 4, named, { fill: MUTED })),
    ];
  });
}

// Draws a fish's path on the map, along the river and zoomed to fit.

const MAP_HEIGHT = 250;
const MOST_ZOOM = 5;

/** Find each reach's longest line. Its other lines are side channels. */
const COURSES = new Map();
for (const line of DATA.map?.lines ?? []) {
  const length = (course) => course.rkm.at(-1) - course.rkm[0];
  if (!COURSES.has(line.reach) || length(line) > length(COURSES.get(line.reach))) COURSES.set(line.reach, line);
}

/** List the points of a reach between two river kilometres, upstream or downstream. */
function stretch(reach, from, to) {
  const course = COURSES.get(reach);
  if (!course) return [];
  const { rkm, x, y } = course;
  const at = (km) => {
    const n = rkm.findIndex((value) => value >= km);
    if (n <= 0) return [x.at(n), y.at(n)];
    const share = (km - rkm[n - 1]) / (rkm[n] - rkm[n - 1]);
    return [x, y].map((values) => values[n - 1] + share * (values[n] - values[n - 1]));
  };
  const [low, high] = extent([from, to]);
  const between = rkm.flatMap((km, n) => (low <= km && km <= high ? [[x[n], y[n]]] : []));
  const points = [at(low), ...between, at(high)];
  return from <= to ? points : points.reverse();
}

/** Trace the river from one place down to the confluence, and up to the other place. */
function route(from, to) {
  const [down, up] = [from, to].map((place) => reachesBelow(place.reach));
  const common = down.find((reach) => up.includes(reach));
  if (!common) return [];
  const descend = (place, chain) => {
    let rkm = place.rkm;
    const points = chain.slice(0, chain.indexOf(common)).flatMap((reach) => {
      const part = stretch(reach.reach, rkm, reach.mouth_rkm);
      rkm = reach.mouth_rkm;
      return part;
    });
    return { points, rkm };
  };
  const [a, b] = [descend(from, down), descend(to, up)];
  return [...a.points, ...stretch(common.reach, a.rkm, b.rkm), ...b.points.reverse()];
}

function trackMap({ fish, kept }, width) {
  const mapped = DATA.map ? kept.filter((place) => place.x !== null && place.y !== null) : [];
  if (!mapped.length) return [];
  const placed = kept.filter((place) => place.rkm !== null && COURSES.has(place.reach));
  const path = COURSES.size
    ? placed.slice(1).flatMap((place, n) => route(placed[n], place))
    : mapped.map(({ x, y }) => [x, y]);
  const { at, zoom } = viewOf([...path, ...mapped.map(({ x, y }) => [x, y])], width);
  const line = (d, stroke, weight) =>
    d && svg("path", { d, fill: "none", stroke, "stroke-width": weight, "stroke-linejoin": "round", "stroke-linecap": "round" });
  const river = DATA.map.lines.map(({ x, y }) => through(x.map((_, n) => at([x[n], y[n]])))).join("");
  const drawn = [
    line(river, DATA.map.water, 2),
    line(through(path.map(at)), fish.fate ? fateKey(fish).colour : MUTED, 3),
    landmarksOn(at, width),
    mapped.map((place) => {
      const [x, y] = at([place.x, place.y]);
      const tip = `${startOf(place)} · ${describe(place)}`;
      return [mark(KEYS[place.source], x, y, tip), place.is_mortality && mark(KEYS.mortality, x, y, tip)];
    }),
    scaleBar(DATA.map.px_per_km * zoom, width),
  ];
  const view = { viewBox: `0 0 ${width} ${MAP_HEIGHT}`, role: "img", "aria-label": `The path of ${fish.fish_id}` };
  return [html("h4", {}, DATA.map.is_schematic ? "Path on the schematic" : "Path"), svg("svg", view, drawn)];
}

function viewOf(points, width) {
  const [west, east] = extent(points.map(([x]) => x));
  const [north, south] = extent(points.map(([, y]) => y));
  const most = DATA.map.is_schematic ? 1 : MOST_ZOOM;
  const zoom = Math.min((width - 70) / (east - west), (MAP_HEIGHT - 60) / (south - north), most);
  const at = ([x, y]) => [width / 2 + (x - (west + east) / 2) * zoom, MAP_HEIGHT / 2 + (y - (north + south) / 2) * zoom];
  return { at, zoom };
}

/** Draw the towers and settlements in view, each named above or below if there is room. */
function landmarksOn(at, width) {
  const names = [];
  return DATA.map.landmarks.map((landmark) => {
    const [x, y] = at([landmark.x, landmark.y]);
    if (x < 0 || x > width || y < 0 || y > MAP_HEIGHT) return null;
    const half = 3.3 * landmark.name.length;
    const middle = Math.min(Math.max(x, half + 2), width - half - 2);
    const isFree = (top) => !names.some((n) => Math.abs(n.middle - middle) < n.half + half && Math.abs(n.top - top) < 12);
    const top = [y - 13, y + 14].find(isFree);
    if (top) names.push({ middle, top, half });
    const look = { "text-anchor": "middle", fill: MUTED, stroke: "#fff", "stroke-width": 3, "paint-order": "stroke" };
    return [svg("g", { opacity: 0.4 }, mark(landmark, x, y, landmark.name)), top && label(landmark.name, middle, top, look)];
  });
}

function scaleBar(pxPerKm, width) {
  const km = roundStep(40 / pxPerKm);
  const [right, y] = [width - 12, MAP_HEIGHT - 10];
  const left = right - km * pxPerKm;
  return [
    svg("path", { d: `M${left} ${y - 4}v4H${right}v-4`, fill: "none", stroke: INK }),
    label(`${number(km, 3)} km`, (left + right) / 2, y - 10, { "text-anchor": "middle" }),
  ];
}

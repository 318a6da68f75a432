// Draws what every map shares: the river, the towers and settlements, flight paths and the scale.

const FLIGHT = "#8a7458";
const NAME_GAPS = [-13, 14, -25, 26, -37, 38, -49, 50];
const pointsOf = ({ x, y }) => x.map((_, n) => [x[n], y[n]]);
const RIVER = ["tributary", "mainstem"].map((kind) =>
  (DATA.map?.lines ?? []).filter((line) => REACHES.get(line.reach)?.kind === kind).map((line) => through(pointsOf(line))).join(""),
);

/** Draw a path that is given in the map's own pixels. */
function mapLine(d, { at, zoom }, stroke, weight, more = {}) {
  const look = { fill: "none", stroke, "stroke-width": weight, "stroke-linejoin": "round", "stroke-linecap": "round" };
  const place = { transform: `translate(${at([0, 0])}) scale(${zoom})`, "vector-effect": "non-scaling-stroke" };
  return d && svg("path", { d, ...look, ...place, ...more });
}

const riverOn = (view) => RIVER.map((d, n) => mapLine(d, view, DATA.map.water, 2 + 1.5 * n));

/** Make a function that names a point, if there is room that is clear of other names and of `marks`. */
function namer({ width, height }, marks) {
  const names = [];
  return (name, [x, y], look) => {
    const text = shortened(name, 26);
    const half = 3.3 * text.length;
    const middle = Math.min(Math.max(x, half + 2), width - half - 2);
    const isFree = (top) =>
      top > 7 && top < height - 7 &&
      !names.some((n) => Math.abs(n.middle - middle) < n.half + half && Math.abs(n.top - top) < 12) &&
      !marks.some(([mx, my]) => Math.abs(mx - middle) < half + 4 && Math.abs(my - top) < 12);
    const gap = NAME_GAPS.find((px) => isFree(y + px));
    if (!gap) return null;
    names.push({ middle, top: y + gap, half });
    return [
      Math.abs(gap) > 15 && svg("path", { d: `M${x} ${y}v${gap - 7 * Math.sign(gap)}`, stroke: "#aab5be", "stroke-width": 0.7 }),
      label(text, middle, y + gap, { "text-anchor": "middle", fill: MUTED, ...HALO, ...look }),
    ];
  };
}

const landmarksIn = (view) =>
  DATA.map.landmarks.map((landmark) => [landmark, view.at([landmark.x, landmark.y])]).filter(([, point]) => view.holds(point));

/** Draw the towers and settlements in view, faintly, with their names. */
const landmarksOn = (view, name) =>
  landmarksIn(view).map(([landmark, point]) => [svg("g", { opacity: 0.4 }, mark(landmark, ...point, landmark.name)), name(landmark.name, point)]);

/** Draw a scale bar, or on a schematic an axis of river kilometres. */
function scaleOn({ at, zoom, width, height }) {
  const { px_per_km, is_schematic, left_rkm } = DATA.map;
  const km = roundStep((is_schematic ? 60 : 40) / (px_per_km * zoom));
  const [step, y] = [km * px_per_km * zoom, height - 8];
  if (!is_schematic) {
    return [
      svg("path", { d: `M${width - 12 - step} ${y - 4}v4h${step}v-4`, fill: "none", stroke: INK }),
      label(`${number(km, 3)} km`, width - 12 - step / 2, y - 10, { "text-anchor": "middle" }),
    ];
  }
  const [mouth] = at([-left_rkm * px_per_km, 0]);
  const first = Math.max(Math.ceil((25 - mouth) / step), 0);
  return Array.from({ length: Math.ceil(width / step) }, (_, n) => [
    svg("path", { d: `M${mouth + (first + n) * step} ${height}v-5`, stroke: INK }),
    label(`${n ? "" : "rkm "}${number((first + n) * km, 3)}`, mouth + (first + n) * step, y - 6, { "text-anchor": "middle" }),
  ]);
}

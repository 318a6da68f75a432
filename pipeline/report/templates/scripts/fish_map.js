// Draws a fish's path on the map, along the river and zoomed to fit.

const PATH_HEIGHT = 250;
const isMapped = (place) => Boolean(DATA.map) && place.x !== null && place.y !== null;

function trackMap({ fish, screened, kept }, chosen, width) {
  const mapped = kept.filter(isMapped);
  if (!mapped.length) return [];
  const placed = kept.filter((place) => place.rkm !== null && COURSES.has(place.reach));
  const points = mapped.map(({ x, y }) => [x, y]);
  const path = COURSES.size ? placed.slice(1).flatMap((place, n) => route(placed[n], place)) : points;
  const picked = chosen && isMapped(chosen) ? [[chosen.x, chosen.y]] : [];
  const draw = (view) => [
    riverOn(view),
    mapLine(through(path), view, fish.fate ? fateKey(fish).colour : MUTED, 3),
    picked.map((point) => mark(CHOSEN, ...view.at(point))),
    landmarksOn(view, namer(view, points.map(view.at))),
    [...screened.filter(isMapped), ...mapped].map((place) => {
      const [x, y] = view.at([place.x, place.y]);
      const isDead = place.is_mortality && !place.reason;
      return view.holds([x, y]) && [placeMark(place, x, y), isDead && placeMark(place, x, y, KEYS.mortality)];
    }),
    scaleOn(view),
  ];
  const home = fitView([...path, ...points, ...picked], width, PATH_HEIGHT, DATA.map.is_schematic ? 1 : 5);
  const map = mapView({ name: `The path of ${fish.fish_id}`, width, height: PATH_HEIGHT, home, draw });
  return [html("h4", {}, DATA.map.is_schematic ? "Path on the schematic" : "Path"), map.element];
}

// Puts a map that pans and zooms in place of the printed one, and steps through the surveys on it.

const SAME_SPOT_PX = 12;
const SHORTEST_NAMED_PX = 40;
const SURVEY_KEYS = {
  alive: { label: "Found", colour: "#3f5668", shape: SHAPES.circle },
  dead: { label: "Found with a mortality signal", colour: "#882255", shape: SHAPES.diamond },
  covered: { label: "Water covered", colour: "#f7e38b", shape: SHAPES.square },
  flown: { label: "Flight path", colour: "none", stroke: FLIGHT, shape: SHAPES.dash },
};
const FISH_ROWS = new Map(FISH.map((fish, row) => [fish.fish_id, row]));

/** Find a place on the map: at its own position if it has one, or else on the river's line. */
function pointOfPlace(place) {
  if (place.x !== null && place.y !== null) return [place.x, place.y];
  return place.rkm === null ? undefined : stretch(place.reach, place.rkm, place.rkm)[0];
}

function finalPlaces() {
  const fish = allRows("final_places").map(({ row, x, y }) => ({ row, point: [x, y], key: fateKey(FISH[row]) }));
  const keys = Object.values(DATA.fates).filter((key) => fish.some((one) => one.key === key));
  return { fish, keys, text: "" };
}

function surveyPlaces({ survey, first_at, last_at }) {
  const found = rowsWith("places", "site", [survey]).filter((p) => !p.reason && ["survey", "sighting"].includes(p.source));
  const last = [...new Map(found.map((place) => [place.fish_id, place])).values()];
  const fish = last
    .map((place) => ({ row: FISH_ROWS.get(place.fish_id), point: pointOfPlace(place), key: SURVEY_KEYS[place.is_mortality ? "dead" : "alive"] }))
    .filter(({ point }) => point);
  const stretches = rowsWith("coverage", "survey", [survey]);
  const covered = stretches.map((s) => through(stretch(s.reach, s.from_rkm, s.to_rkm))).join("");
  const flown = rowsWith("flight_paths", "survey", [survey]).map((part) => through(pointsOf(part))).join("");
  const km = stretches.reduce((sum, s) => sum + s.to_rkm - s.from_rkm, 0);
  const dead = last.filter((place) => place.is_mortality).length;
  const text = [
    `${[...new Set([first_at, last_at].map(dayName))].join(" to ")}: found ${number(last.length)} fish${dead ? `, ${number(dead)} with a mortality signal` : ""}.`,
    stretches.length ? `It covered ${number(km)} km of river.` : "The water that it covered is not known.",
    last.length > fish.length && `Not drawn: ${number(last.length - fish.length)} with no exact place.`,
  ];
  const keys = [SURVEY_KEYS.alive, dead && SURVEY_KEYS.dead, covered && SURVEY_KEYS.covered, flown && SURVEY_KEYS.flown];
  return { fish, covered, flown, keys: keys.filter(Boolean), text: text.filter(Boolean).join(" ") };
}

/** Draw one symbol for the fish of a kind in one spot. Kinds that share a spot stand around it. */
function fishOn(view, fish) {
  const spotOf = ({ point }) => point.map((px) => Math.floor((px * view.zoom) / SAME_SPOT_PX)).join();
  const spots = [...grouped(fish.filter(({ point }) => view.holds(view.at(point))), spotOf).values()];
  const symbols = spots.flatMap((here) => {
    const [x, y] = view.at([0, 1].map((axis) => here.reduce((sum, { point }) => sum + point[axis], 0) / here.length));
    const kinds = [...grouped(here, ({ key }) => key).values()];
    return kinds.map((same, n) => {
      const [angle, gap] = [(2 * Math.PI * n) / kinds.length, kinds.length > 1 ? 3 + kinds.length : 0];
      return { same, x: x + gap * Math.sin(angle), y: y - gap * Math.cos(angle) };
    });
  });
  symbols.sort((a, b) => b.same.length - a.same.length);
  const growth = Math.min(0.5, 1.6 / Math.max(Math.sqrt(symbols[0]?.same.length ?? 1) - 1, 1));
  return symbols.map(({ same, x, y }) => {
    const [{ key }, rows] = [same[0], same.map(({ row }) => row)];
    const names = rows.slice(0, 5).map((row) => FISH[row].fish_id).join(", ") + (rows.length > 5 ? " and others" : "");
    const transform = `translate(${x} ${y}) scale(${1.1 + growth * (Math.sqrt(rows.length) - 1)})`;
    return svg("g", { transform, "data-rows": rows.join(" ") }, mark(key, 0, 0, `${key.label}, ${number(rows.length)} fish: ${names}`));
  });
}

/** Name each reach at its upper end, the longest first, with the fish known only to be in it. */
function reachNamesOn(view, name, withCounts) {
  const unplaced = grouped(withCounts ? FISH.filter((fish) => fish.rkm === null) : [], (fish) => fish.reach);
  const length = ({ rkm }) => rkm.at(-1) - rkm[0];
  return [...COURSES.values()].sort((a, b) => length(b) - length(a)).map(({ reach, rkm, x, y }) => {
    const [point, more] = [view.at([x.at(-1), y.at(-1)]), unplaced.get(reach)?.length];
    const isLongEnough = more || length({ rkm }) * DATA.map.px_per_km * view.zoom > SHORTEST_NAMED_PX;
    return isLongEnough && view.holds(point) && name(more ? `${reach} (+${number(more)})` : reach, point, { fill: "#3d6a87", "font-style": "italic" });
  });
}

function startSeasonMap(figure) {
  const choice = html(
    "select",
    { id: "survey", "aria-label": "What the map shows" },
    html("option", {}, "Final locations"),
    SURVEYS.map(({ survey }) => html("option", {}, `Survey ${survey}`)),
  );
  const stepper = (text, by) => button(text, () => show(choice.selectedIndex + by));
  const [earlier, later] = [stepper("Earlier", -1), stepper("Later", 1)];
  const [said, keys, frame] = [html("span", { id: "survey-summary", role: "status" }), html("div"), html("div")];
  const landmarkKeys = [...new Map(DATA.map.landmarks.map((landmark) => [landmark.label, landmark])).values()];
  let shown, map;
  const draw = (view) => {
    const fish = shown.fish.map(({ point }) => view.at(point));
    const name = namer(view, fish);
    // A click goes through a tower to the fish beneath it.
    const clicks = ([x, y]) => (fish.some(([fx, fy]) => Math.hypot(fx - x, fy - y) < 6) ? "none" : null);
    const landmarks = landmarksIn(view);
    return [
      mapLine(shown.covered, view, SURVEY_KEYS.covered.colour, 11, { class: "covered" }),
      riverOn(view),
      mapLine(shown.flown, view, FLIGHT, 0.8, { class: "flown" }),
      landmarks.map(([landmark, point]) => name(landmark.name, point, { fill: landmark.colour })),
      reachNamesOn(view, name, !choice.selectedIndex),
      fishOn(view, shown.fish),
      landmarks.map(([landmark, point]) => svg("g", { transform: `translate(${point}) scale(0.8)`, "pointer-events": clicks(point) }, mark(landmark, 0, 0, landmark.name))),
      scaleOn(view),
    ];
  };
  function show(index) {
    choice.selectedIndex = (index + choice.length) % choice.length;
    shown = choice.selectedIndex ? surveyPlaces(SURVEYS[choice.selectedIndex - 1]) : finalPlaces();
    figure.classList.toggle("survey", choice.selectedIndex > 0);
    fill(said, shown.text);
    fill(keys, legend([...shown.keys, ...landmarkKeys]));
    map?.redraw();
  }
  const fit = () => {
    const width = Math.max(figure.clientWidth, 300);
    if (width === map?.width) return;
    const height = Math.round(Math.max(Math.min((DATA.map.height * width) / DATA.map.width, innerHeight - 200), 320));
    const points = [...DATA.map.lines.flatMap(pointsOf), ...DATA.map.landmarks.map(({ x, y }) => [x, y]), ...finalPlaces().fish.map(({ point }) => point)];
    const home = fitView(points.length > 1 ? points : [[0, 0], [DATA.map.width, DATA.map.height]], width, height, 2);
    map = { width, ...mapView({ name: "Map of the river and the fish", width, height, home, draw }) };
    fill(frame, map.element);
  };
  choice.addEventListener("input", () => show(choice.selectedIndex));
  const help = html("p", { class: "quiet" }, "Drag to move the map. Double-click, pinch or hold Ctrl and scroll to zoom. Click a symbol to open its fish.");
  const steps = SURVEYS.length > 0 && html("div", { class: "steps" }, earlier, choice, later, said);
  figure.append(html("div", { id: "season-map" }, steps, keys, frame, help));
  show(0);
  fit();
  addEventListener("resize", fit);
}

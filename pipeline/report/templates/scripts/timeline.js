// Collects one fish's timeline: its locations, screened hits and the surveys that missed it.

const SHAPES = {
  circle: "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0z",
  dot: "m-2.5 0a2.5 2.5 0 1 0 5 0a2.5 2.5 0 1 0-5 0z",
  ring: "m-5.2 0a5.2 5.2 0 1 0 10.4 0a5.2 5.2 0 1 0-10.4 0z",
  triangle: "m0-5l4.6 8h-9.2z",
  square: "m-3.5-3.5h7v7h-7z",
  diamond: "m0-5l5 5l-5 5l-5-5z",
  cross: "m-3.5-3.5l7 7m0-7l-7 7",
  dash: "m-3.5 0h7",
};
const INK = "#1d2830";
const MUTED = "#5b6873";
const KEYS = {
  release: { label: "Release", colour: "#fff", stroke: INK, shape: SHAPES.square },
  tower: { label: "Tower visit", colour: INK, shape: SHAPES.triangle },
  survey: { label: "Survey fix", colour: "#3f5668", shape: SHAPES.circle },
  sighting: { label: "Sighting", colour: "#fff", stroke: INK, shape: SHAPES.circle },
  recovery: { label: "Recovery", colour: INK, shape: SHAPES.diamond },
  mortality: { label: "Mortality signal", colour: "none", stroke: "#882255", shape: SHAPES.ring },
  screened: { label: "Screened out", colour: "#b9c0c6", shape: SHAPES.dot },
  missed: { label: "Survey missed it", colour: "none", stroke: MUTED, shape: SHAPES.cross },
  elsewhere: { label: "Survey went elsewhere", colour: "none", stroke: MUTED, shape: SHAPES.dash },
};

const CHOSEN = { label: "Signals shown", colour: "#f7e38b", shape: "m-10 0a10 10 0 1 0 20 0a10 10 0 1 0-20 0z" };

const isLogged = (place) => place.source === "tower" || place.source === "survey";

/** Draw a location. A click on a visit or fix shows its signals. */
function placeMark(place, x, y, key = KEYS[place.reason ? "screened" : place.source]) {
  const drawn = mark(key, x, y, `${startOf(place)} · ${describe(place)}`);
  if (!isLogged(place)) return drawn;
  return svg("g", { "data-place": place.location_id }, svg("circle", { cx: x, cy: y, r: 7, fill: "transparent" }), drawn);
}

function timelineOf(fish) {
  const places = rowsWith("places", "fish_id", [fish.fish_id]);
  const kept = places.filter((place) => place.reason === null);
  const screened = places.filter((place) => place.reason !== null);
  return { fish, places, kept, screened, missed: fish.fate ? missedSurveys(fish, kept) : [] };
}

/** List the surveys that missed the fish while it carried its tag, and what they covered. */
function missedSurveys(fish, kept) {
  const finders = new Set(kept.filter((p) => ["survey", "sighting"].includes(p.source)).map((p) => p.site));
  const released = kept[0]?.first_at ?? -Infinity;
  const wasOut = (survey) => survey.last_at >= released && survey.first_at <= (fish.ends_at ?? Infinity);
  return SURVEYS.filter((survey) => wasOut(survey) && !finders.has(survey.survey)).map((survey) => {
    const last = kept.filter((place) => place.first_at <= survey.last_at && place.reach).at(-1);
    const covered = rowsWith("coverage", "survey", [survey.survey]);
    const stretches = covered.filter((stretch) => stretch.reach === last?.reach);
    const holds = (s) => last.rkm === null || (s.from_rkm <= last.rkm && last.rkm <= s.to_rkm);
    const isElsewhere = Boolean(last) && covered.length > 0 && !stretches.some(holds);
    const where = isElsewhere ? "did not cover" : "covered";
    const remark = last && covered.length ? `; it ${where} the fish's last known place` : "";
    const text = `Survey ${survey.survey} did not find it${remark}`;
    return { ...survey, stretches, text, key: isElsewhere ? KEYS.elsewhere : KEYS.missed };
  });
}

function placeName(place) {
  const rkm = place.rkm === null ? null : `rkm ${number(place.rkm, 1)}`;
  return [place.reach, rkm].filter(Boolean).join(", ");
}

const startOf = (place) => (place.has_time === 0 ? dayName : moment)(place.first_at);

function describe(place) {
  const side = place.left_toward;
  const until = place.source === "tower" && place.last_at > place.first_at;
  const notes = [
    [capitalised(place.recovery_kind ?? place.source), place.site].filter(Boolean).join(" "),
    placeName(place) || "no place on the river",
    place.other_reach && `or ${place.other_reach}`,
    place.off_river_km >= 1 && `${number(place.off_river_km, 1)} km from the river`,
    isLogged(place) && counted(place.records, "record") + (until ? ` until ${moment(place.last_at)}` : ""),
    side && (side === "upstream" || side === "downstream" ? `left ${side}` : `left up ${side}`),
    place.is_mortality && "mortality signal",
    isLogged(place) && place.probability !== null && `probability ${probabilityText(place.probability)}`,
    place.reason && `Screened out. ${place.reason}`,
  ];
  return notes.filter(Boolean).join(" · ");
}

/** Tabulate the fish's events in time order, each with its source lines. */
function timelineTable({ fish, places, missed }) {
  const traces = rowsWith("traces", "location_id", places.map((place) => place.location_id));
  const sources = (place) =>
    traces
      .filter((trace) => trace.location_id === place.location_id)
      .map(({ source_file, first_line: first, last_line: last }) => {
        const lines = first === last ? `line ${first}` : `lines ${first} to ${last}`;
        return html("div", { class: "lines" }, `${source_file}, ${lines}`);
      });
  const unheard = rowsWith("unheard", "fish_id", [fish.fish_id]).map((passage) => ({
    at: passage.not_after,
    text: `Passed ${passage.station} unheard, going ${passage.direction}, between ${moment(passage.not_before)} and ${moment(passage.not_after)}`,
  }));
  const events = [
    ...unheard,
    ...places.map((p) => ({ at: p.first_at, when: startOf(p), text: describe(p), lines: sources(p), isKept: !p.reason })),
    ...missed.map((survey) => ({ at: survey.first_at, when: dayName(survey.first_at), text: survey.text })),
  ].sort((a, b) => a.at - b.at);
  const rows = events.map(({ when, text, lines, isKept }) =>
    html("tr", { class: isKept ? null : "aside" }, html("td", {}, when), html("td", {}, text, lines)),
  );
  return html("table", {}, html("tbody", {}, rows));
}

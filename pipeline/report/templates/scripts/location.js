// Shows one visit or fix of the open fish: its probability, the evidence and the signals.

/** List the visits and fixes that the reviewer can step through, in time order. */
const loggedPlaces = ({ places }) => places.filter(isLogged).sort((a, b) => a.first_at - b.first_at);

/** Start on the location most in doubt, kept or not, or on the track's last if none is. */
function placeToStartOn(timeline) {
  const sureness = ({ probability }) => Math.max(probability, 1 - probability);
  const places = loggedPlaces(timeline);
  const [leastSure] = places.filter((place) => sureness(place) < DOUBTFUL).sort((a, b) => sureness(a) - sureness(b));
  return leastSure ?? timeline.kept.filter(isLogged).at(-1) ?? places.at(-1) ?? null;
}

/** Say why a location cannot be excluded, or return null if it can. */
function whyNotExcludable(place) {
  if (!place) return "This fish has no tower visit or survey fix.";
  if (place.source === "tower" && !STATIONS.some(({ station }) => station === place.site)) return `Add ${place.site} to the stations sheet first.`;
  return recordsOf(place).length ? null : "These stray hits can never enter the track.";
}

/** Make the rows that exclude a location: one for a visit, and one for each pass of a fix. */
function exclusionFor(place, reason) {
  const records = recordsOf(place);
  const offset = records[0].utc_offset;
  const periods = [...grouped(records, (record) => record.pass_number).values()].map((pass) => {
    const [first, last] = extent(pass.map(({ at }) => Math.round((at - offset) * 60)));
    return [first, last + 1]; // A record may have a fraction of a second.
  });
  // With its offset a time is exact when the clocks change, and Excel leaves it alone.
  const zone = `${offset < 0 ? "-" : "+"}${asDate(Math.abs(offset)).toISOString().slice(11, 16)}`;
  const written = (second) => new Date((second + offset * 60) * 1000).toISOString().slice(0, 19).replace("T", " ") + zone;
  // A folder that holds several surveys gives the later ones a date after its name.
  const isFolder = place.source === "tower" || REVIEW.survey_folders.includes(place.site);
  const site = isFolder ? place.site : place.site.replace(/ \(\d{4}-\d\d-\d\d\)$/, "");
  const rows = periods.map(([from, to]) => ({ site, from: written(from), to: written(to), reason, fish_id: place.fish_id }));
  return { kind: "exclude", fish_id: place.fish_id, place: placeId(place), where: `${place.site}, ${startOf(place)}`, periods, rows };
}

function locationPanel(timeline, place, width) {
  if (!place) return [];
  const [places, records] = [loggedPlaces(timeline), recordsOf(place)];
  const option = (one) => {
    const notes = [startOf(one), one.site, probabilityText(one.probability), one.reason && "screened out", exclusionOf(one) && "excluded"];
    return html("option", { value: one.location_id, selected: one === place ? "" : null }, notes.filter(Boolean).join(" · "));
  };
  const step = (text, by) => html("button", { type: "button", "data-step": by, disabled: places[places.indexOf(place) + by] ? null : "" }, text);
  const hasTimes = records.length > 0 && place.has_time !== 0;
  const thinned = records.length < place.records && `Showing ${number(records.length)} of the ${number(place.records)} records: each antenna's strongest from each part of the time.`;
  return [
    html("h4", {}, place.source === "tower" ? "Signals of a visit" : "Signals of a fix"),
    html("div", { class: "steps" }, step("Earlier", -1), html("select", { id: "place", "aria-label": "Location" }, places.map(option)), step("Later", 1)),
    html("p", {}, place.probability !== null && html("b", {}, `Probability ${probabilityText(place.probability)} that it is real. `), sentence(describe({ ...place, probability: null }))),
    place.source === "survey" && passMap(place, records, width),
    hasTimes && signalChart(place, records, width),
    place.evidence && html("p", {}, sentence(place.evidence)),
    html("p", { class: "quiet small" }, records.length ? thinned : "Stray hits are not charted."),
  ];
}

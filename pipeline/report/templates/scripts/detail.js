// Shows the chosen fish: its fate, evidence, track, rules tried and source lines.

function tagLine(fish) {
  const facts = [
    tagName(fish) && `Tag ${tagName(fish)}`,
    fish.external_tag && `external mark ${fish.external_tag}`,
    { F: "female", M: "male" }[fish.sex],
    fish.length_mm && `${number(fish.length_mm)} mm`,
    fish.age && `age ${fish.age}`,
  ];
  return html("p", { class: "quiet" }, facts.filter(Boolean).join(" · "));
}

function verdictOf(fish) {
  if (!fish.fate) return html("p", {}, "It has an external mark only, and so no fate.");
  const key = fateKey(fish);
  const where = placeName(fish) || fish.section;
  const caught = [fish.recapture_site && ` at ${fish.recapture_site}`, fish.recapture_date && ` on ${fish.recapture_date}`];
  return [
    html("p", { class: "fate" }, symbol(key), html("b", {}, key.label), fish.label && ` (${fish.label})`, where && ` · ${where}`),
    html("p", {}, sentence(fish.evidence), ` It is ${standing(fish.is_censored, fish.is_recaptured)}`, fish.is_recaptured && caught, "."),
    fish.probability !== null && html("p", {}, `The probability that all this is right is ${number(Math.min(fish.probability, 0.99), 2)}.`, deathOf(fish)),
    fish.is_provisional && html("p", {}, html("span", { class: "badge" }, "Provisional"), " The season is not over, and this can still change."),
    fish.needs_review && reviewOf(fish),
  ];
}

function deathOf(fish) {
  if (!fish.died_by) return null;
  if (!fish.died_after) return ` It died by ${fish.died_by}.`;
  return fish.died_after === fish.died_by ? ` It died on ${fish.died_by}.` : ` It died between ${fish.died_after} and ${fish.died_by}.`;
}

function reviewOf(fish) {
  const effect = shiftWords([[fish, { is_censored: fish.could_be_censored, is_recaptured: fish.could_be_recaptured }]]);
  const other = fish.could_be_fate &&
    ` The other decision is ${DATA.fates[fish.could_be_fate].label.toLowerCase()}, ${standing(fish.could_be_censored, fish.could_be_recaptured)}${effect ? `, which would ${effect}` : ""}.`;
  return html("p", { class: "review" }, html("b", {}, "To review. "), fish.review_reason && sentence(fish.review_reason), other);
}

function rulesOf(fish) {
  const results = rowsWith("rule_results", "fish_id", [fish.fish_id]).map((result) =>
    html("li", { class: result.is_match ? "match" : null }, html("code", {}, result.rule), html("b", {}, result.is_match ? " holds. " : " no. "), sentence(result.why)),
  );
  const override = overrideOf(fish);
  const where = override && `${override.source_file}, line ${override.source_line}`;
  const first = override && html("p", {}, override.fate === "confirmed" ? `Their result is confirmed in ${where}.` : `The override in ${where}, comes first. Without it:`);
  return results.length ? [html("h4", {}, "Rules tried"), first, html("ol", {}, results)] : [];
}

const shown = { timeline: null, place: null };

function drawTrack() {
  const { timeline, place } = shown;
  if (!timeline) return;
  const width = Math.min(Math.max(Math.round(byId("detail-chart").clientWidth / 1.08), 320), 620);
  const hadFocus = ["detail-location", "detail-map"].some((id) => byId(id).contains(document.activeElement));
  const wasOnList = document.activeElement.id === "place";
  fill(byId("detail-chart"), html("h4", {}, "Track"), trackChart(timeline, place, width));
  fill(byId("detail-location"), locationPanel(timeline, place, width));
  fill(byId("detail-map"), trackMap(timeline, place, width));
  if (hadFocus) ((wasOnList && byId("place")) || byId("detail")).focus({ preventScroll: true });
}

/** Show another location's signals. An exclusion that was being typed was about the last one. */
function showPlace(place) {
  if (!place) return;
  if (deciding?.kind === "exclude" || !deciding) closeForm();
  shown.place = place;
  drawTrack();
  const { top } = byId("detail-location").getBoundingClientRect();
  if (top < 0 || top > innerHeight - 300) byId("detail-location").scrollIntoView();
}

function stepPlace(by) {
  const places = shown.timeline ? loggedPlaces(shown.timeline) : [];
  showPlace(places[places.indexOf(shown.place) + by]);
}

function drawDecisions() {
  fill(byId("detail-decisions"), shown.timeline && decisionNotes(shown.timeline.fish));
  drawTrack();
}

let timelineIsOpen = false;

function showDetail(fish) {
  const timeline = timelineOf(fish);
  const unlisted = (fish.screened ?? 0) - timeline.screened.length;
  const lines = html(
    "details",
    { open: timelineIsOpen ? "" : null },
    html("summary", {}, `${counted(timeline.kept.length, "location")}, ${number(fish.screened ?? 0)} screened out, and their source lines`),
    timelineTable(timeline),
  );
  lines.addEventListener("toggle", () => (timelineIsOpen = lines.open));
  const rest = `Neither drawn nor listed: ${counted(unlisted, "screened hit")} with the fewest records. See screened.csv.`;
  fill(byId("detail-name"), fish.fish_id);
  fill(byId("detail-verdict"), tagLine(fish), verdictOf(fish));
  closeForm();
  Object.assign(shown, { timeline, place: placeToStartOn(timeline) });
  drawDecisions();
  fill(byId("detail-rules"), rulesOf(fish));
  fill(byId("detail-timeline"), lines, unlisted > 0 && html("p", { class: "quiet" }, rest));
  byId("decision").hidden = !fish.fate;
}

function showUnknown(name) {
  for (const part of byId("detail").querySelectorAll("div[id^=detail-]")) fill(part);
  Object.assign(shown, { timeline: null, place: null });
  byId("decision").hidden = true;
  fill(byId("detail-name"), name);
  fill(byId("detail-verdict"), html("p", { class: "absent" }, "No radio-tagged fish has this name, and no external mark that was seen again."));
}

function startDetail() {
  const showNumbered = (id) => showPlace(shown.timeline.places.find((place) => place.location_id === Number(id)));
  byId("detail").addEventListener("click", (event) => {
    const { place, step } = event.target.closest("[data-place], [data-step]")?.dataset ?? {};
    if (place) showNumbered(place);
    if (step) stepPlace(Number(step));
  });
  byId("detail-location").addEventListener("change", (event) => showNumbered(event.target.value));
  addEventListener("resize", drawTrack);
}

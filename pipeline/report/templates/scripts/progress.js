// Shows the review so far: each decision, where they would move the estimate, and saving them.

const DECIDED = { confirm: "Confirmed", override: "Overridden", exclude: "Excluded" };
// Marks a run in which a decision was undone after it was saved, so that the saved files are wrong.
const UNDONE = `${STORE}undone`;

function decisionText({ kind, rows: [row], now, where }) {
  const what = {
    confirm: () => "Confirmed",
    override: () => `Overridden as ${DATA.fates[row.fate].label.toLowerCase()}${row.reach && ` in ${row.reach}`}${now.is_censored === null ? "" : `, ${standing(now.is_censored, now.is_recaptured)}`}`,
    exclude: () => `Excluded ${where}`,
  };
  return [html("b", {}, `${what[kind]()}: `), sentence(row.reason)];
}

function undo(decision) {
  if (!decision) return;
  dropDecision(decision);
  if (decision.is_saved && !decision.setAside) remember(UNDONE, REVIEW.run);
  announce();
}

/** List the decisions on one fish, each with a button that takes it back. */
const decisionNotes = (fish) =>
  decisionsOn(fish).map((decision) => html("p", { class: "decided" }, decisionText(decision), " ", button("Undo", () => undo(decision))));

function setAsideItem(decision) {
  const fish = fishNamed(decision.fish_id);
  const canStand = fish?.fate && (decision.place ? placeOf(decision) : decision.basis === basisOf(fish));
  const again = () => keepDecision(decision) ?? announce();
  return html(
    "li",
    {},
    html("a", { href: linkTo(decision) }, decision.fish_id),
    [". ", decisionText(decision), " ", decision.setAside, " "],
    [canStand && button("Use it again", again), " ", button("Discard", () => undo(decision))],
  );
}

function saveAdvice() {
  const sheets = sheetsToSave();
  return [
    `Move ${sheets.map(savedName).join(" and ")} from your downloads to the folder that holds study.toml, under exactly `,
    sheets.length > 1 ? "those names, and run again. If one is missing, allow multiple downloads. " : "that name, and run again. ",
    sheets.map(workbookAdvice).filter(Boolean).join(" "),
  ];
}

function drawProgress() {
  const made = standingDecisions();
  const decided = new Set(made.map((decision) => decision.fish_id));
  const queue = FISH.filter((fish) => fish.needs_review);
  const done = queue.filter((fish) => decided.has(fish.fish_id)).length;
  const unsaved = made.filter((decision) => !decision.is_saved).length;
  const isUndone = recall(UNDONE) === REVIEW.run;
  const overrides = made.filter(({ kind, now }) => kind === "override" && now.is_censored !== null);
  const untold = made.filter(({ kind }) => kind !== "confirm").length - overrides.length;
  const shift = overrides.length > 0 && shiftWords(overrides.map((decision) => [fishNamed(decision.fish_id), decision.now]));
  const setAside = [...decisions.values()].filter((decision) => decision.setAside);
  const alert = (text) => html("p", { class: "review", role: "alert" }, text);
  fill(
    byId("progress"),
    html("b", {}, queue.length ? `${number(done)} of ${counted(queue.length, "close call")} decided.` : "No close calls."),
    unsaved > 0 && ` ${counted(unsaved, "decision")} not saved yet.`,
    shift && ` Your overrides would ${shift}.`,
    untold > 0 && ` The effect of ${counted(untold, shift ? "other decision" : "decision")} will show in the next run.`,
  );
  fill(
    byId("review-notes"),
    isOutdated() && alert("The report of another run has been opened. Reload this page before you go on."),
    !canRemember && alert("This browser will not remember your decisions. Save them before you close the page."),
    isUndone && alert("The files that you saved hold a decision that you have since undone. Save them again."),
    made.length > 0 && !unsaved && !isUndone && html("p", { class: "decided" }, html("b", {}, "Saved. "), saveAdvice()),
    setAside.length > 0 && [alert("These decisions from an earlier report are set aside, and will not be saved."), html("ul", {}, setAside.map(setAsideItem))],
  );
  byId("save").disabled = !(made.length || isUndone) || isOutdated();
}

function saveSheets() {
  if (byId("save").disabled) return;
  for (const sheet of sheetsToSave()) download(savedName(sheet), sheetText(sheet), "text/csv");
  for (const decision of standingDecisions()) keepDecision(decision, true);
  remember(UNDONE, undefined);
  announce();
}
